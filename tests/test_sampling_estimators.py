"""Textbook estimates from raw samples, coverage design, and what is refused. Nothing is sampled."""

from itertools import combinations

import fisheries
import numpy as np
import pandas as pd
import pytest
import raw_records
from stocks import ROOT, example

import assessment
from assessment.inference.estimates import classical_table
from assessment.inference.saving import fingerprint
from assessment.models.sampling.resampling import resampled_sums

FOLDER = ROOT / "data" / "simulated_observer_sets"
SETS, STRATA = (pd.read_csv(FOLDER / f"{name}.csv") for name in ("sets", "strata"))
SURVEY = pd.DataFrame(
    {"stratum": list("aaabb"), "catch": [0, 2, 4, 10, 30], "effort": [1, 1, 2, 1, 2]}
)
AREAS = pd.DataFrame({"stratum": ["a", "b"], "area": [300, 100]})


def discards(sets=SETS, strata=STRATA, tables=None, **sections):
    return assessment.make_model(
        "discards", {"sets": sets, "strata": strata} | (tables or {}), **sections
    )


def textbook(model):
    table = classical_table(model.classical(np.random.default_rng(0)))
    return table.set_index(["quantity", "method", "group"]).sort_index()


def coverage(model):
    found = model.outputs(None, np.random.default_rng(0))
    return found["coverage.csv"], found["coverage_needed.csv"]


def test_the_observer_example_has_its_checked_totals():
    found = textbook(example("discards")).loc["total_catch"]
    expansion = found.loc["expansion", "all"]
    assert expansion[["estimate", "se"]].tolist() == pytest.approx([17_952.8, 2_155.4], abs=0.05)
    assert found.loc[("ratio", "all"), "estimate"] == pytest.approx(17_683.0, abs=0.05)
    assert expansion["upper"] - expansion["lower"] == pytest.approx(3.92 * 2_155.4, rel=0.1)


@pytest.mark.parametrize(
    ("rate", "total", "per_tonne", "tonnes"),
    [(0.069, 10_741, 23, 69), (0.048, 10_504, 20.5, 61.5), (0.095, 11_050, 25.9, 77.7)],
)
def test_haighs_worked_examples(rate, total, per_tonne, tonnes):
    caught = per_tonne * np.array([0.5, 3.5])
    sets = pd.DataFrame(
        {"retained": caught * (1 - rate), "discarded": caught * rate, "target": [1, 3]}
    )
    fishery, landings = (
        pd.DataFrame({"sets": [900], "target": 3000}),
        pd.DataFrame({"landings": [10_000]}),
    )
    found = textbook(discards(sets, fishery, {"landings": landings}))["estimate"].xs(
        "all", level="group"
    )
    assert found["total_catch", "landings"] == pytest.approx(total, abs=0.5)
    assert found["discarded", "landings"] == pytest.approx(total - 10_000, abs=0.5)
    assert found["total_catch", "target_ratio"] == pytest.approx(1000 * tonnes)
    assert found[[("discard_rate", "ratio"), ("bycatch_ratio", "ratio")]].tolist() == pytest.approx(
        [rate, per_tonne]
    )


def test_over_every_possible_sample_the_expansion_and_its_variance_are_unbiased():
    every = pd.DataFrame({"retained": [1, 2, 4, 8, 30], "discarded": 0})
    rows = pd.DataFrame(
        textbook(discards(every.iloc[list(own)], pd.DataFrame({"sets": [5]}))).loc[
            "total_catch", "expansion", "all"
        ]
        for own in combinations(range(5), 3)
    )
    assert rows["estimate"].mean() == pytest.approx(45)
    assert (rows["se"] ** 2).mean() == pytest.approx(rows["estimate"].var(ddof=0))


def test_the_bootstrap_has_the_finite_population_variance():
    units = np.array([[1.0], [2], [9]])
    sums = resampled_sums(units, 0.4, 40_000, np.random.default_rng(0))
    assert sums[1:].var() == pytest.approx(3 * 0.6 * units.var(ddof=1), rel=0.03)


def test_repeating_each_trips_sets_adds_no_precision():
    trips = SETS.assign(trip=SETS["set"])
    repeated = pd.concat([trips.assign(set=trips["set"] + 1000 * own) for own in range(4)])
    larger = STRATA.assign(sets=4 * STRATA["sets"], effort=4 * STRATA["effort"])
    cvs = []
    for model in (
        discards(),
        discards(repeated, larger),
        discards(repeated.drop(columns="trip"), larger),
    ):
        row = textbook(model).loc["total_catch", "expansion", "all"]
        cvs.append(row["se"] / row["estimate"])
    assert np.divide(cvs[1:], cvs[0]) == pytest.approx([1, 0.5], rel=0.12)


def test_species_fleets_and_years_each_equal_a_model_of_their_own():
    parts = {(2001, "hook"): 1, (2001, "trap"): 2, (2002, "hook"): 3}
    sets = pd.concat(
        SETS.assign(
            year=year,
            fleet=fleet,
            retained=times * SETS["retained"],
            discarded=times * SETS["discarded"],
        )
        for (year, fleet), times in parts.items()
    )
    strata = pd.concat(STRATA.assign(year=year, fleet=fleet) for year, fleet in parts)
    has_catch = sets["retained"] + sets["discarded"] > 0
    sets = pd.concat(
        [
            sets.assign(species=np.where(has_catch, "cod", "")),
            sets[has_catch].assign(species="ling", retained=1, discarded=0),
        ]
    )
    found = (
        textbook(discards(sets, strata))
        .loc["total_catch", "expansion"]
        .set_index("year", append=True)
    )
    assert found.loc[("cod / trap", 2001), ["estimate", "se"]].tolist() == pytest.approx(
        [2 * 17_952.8, 2 * 2_155.4], rel=1e-4
    )
    assert found.loc[("cod", 2001), "se"] == pytest.approx(np.sqrt(5) * 2_155.4, rel=1e-4)
    empty = textbook(discards()).loc[("empty_share", "expansion", "all"), "estimate"]
    assert found.loc[("ling", 2002), "estimate"] == pytest.approx(2018 * (1 - empty))


def test_the_order_of_rows_changes_nothing():
    shuffled = discards(SETS.sample(frac=1, random_state=0), STRATA[::-1])
    pd.testing.assert_frame_equal(textbook(shuffled), textbook(discards()))
    for name, own in shuffled.blueprint().data.items():
        np.testing.assert_array_equal(own, discards().blueprint().data[name])


def test_logs_against_observers():
    logs = pd.DataFrame({"logged": [1, 2, 3, 6], "observed": [3, 5, 7, 13]})
    found = textbook(discards(tables={"logs": logs})).loc["observed_over_logged", "estimate"]
    assert found.tolist() == pytest.approx([28 / 12, 2])


@pytest.mark.parametrize("kept", [0, 1])
def test_a_stratum_with_one_set_or_none_is_named_and_has_no_variance(kept):
    model = discards(SETS.drop(SETS.index[SETS["stratum"] == "0-100 m"][kept:]))
    assert f"{['No set was', 'Only one set was'][kept]} observed in 0-100 m" in " ".join(
        model.describe()
    )
    found = textbook(model).loc["total_catch", "expansion"]
    assert found["se"].isna().tolist() == [True, False, False, False, True]
    assert found["estimate"].isna().sum() == 2 * (1 - kept)


def test_a_census_has_no_error():
    strata = SETS.groupby("stratum").agg(sets=("set", "size"), effort=("effort", "sum"))
    row = textbook(discards(strata=strata)).loc["discarded", "ratio", "all"]
    assert row[["lower", "estimate", "upper", "se"]].tolist() == pytest.approx(
        [SETS["discarded"].sum()] * 3 + [0]
    )


def test_simulated_cvs_are_those_of_the_finite_population_formula():
    curves, needed = coverage(discards(coverage={"population": "observed", "trials": 4000}))
    strata = (
        (SETS["retained"] + SETS["discarded"]).groupby(SETS["stratum"]).agg(["size", "var", "sum"])
    )
    whole = curves.query("group == 'all'").set_index("coverage")
    for level in (0.1, 0.5, 0.9):
        taken = np.round(level * strata["size"])
        formula = (
            np.sqrt((strata["size"] * (strata["size"] - taken) / taken * strata["var"]).sum())
            / strata["sum"].sum()
        )
        assert whole.loc[level, "cv_formula"] == pytest.approx(formula)
        assert whole.loc[level, "cv"] == pytest.approx(formula, rel=0.05)
    assert not curves.query("coverage == 1")[["cv", "cv_formula", "p_missed"]].any(axis=None)
    for row in needed.query("group == 'all'").itertuples():
        assert np.interp(row.coverage, whole.index, whole["cv_formula"]) == pytest.approx(
            row.target_cv, rel=0.06
        )


def test_the_design_is_for_the_whole_fishery():
    curves, _ = coverage(discards())
    strata = (SETS["retained"] + SETS["discarded"]).groupby(SETS["stratum"])
    variance = strata.var(ddof=0).to_numpy() @ STRATA["sets"] * (1 - 0.2) / 0.2
    row = curves.query("group == 'all' and coverage == 0.2").iloc[0]
    assert row[["sets", "cv"]].tolist() == pytest.approx([404, variance**0.5 / 17_952.8], rel=0.12)


def test_one_catch_is_missed_as_often_as_its_set_or_trip_is():
    sets = pd.DataFrame({"retained": [5] + [0] * 99, "discarded": 0, "trip": np.arange(100) // 5})
    for own in (sets, sets.drop(columns="trip")):
        curves, _ = coverage(discards(own, pd.DataFrame({"sets": [100]})))
        np.testing.assert_allclose(curves["p_missed"], 1 - curves["coverage"], atol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"strata": STRATA.assign(sets=[10, 728, 389, 634])},
            "row 0: the fishery's number of sets here is 10, but 80",
        ),
        ({"strata": STRATA.assign(effort=STRATA["effort"] / 1000)}, "effort.*in the same unit"),
        ({"strata": STRATA[1:]}, "has no row for stratum '0-100 m'"),
        ({"strata": pd.concat([STRATA, STRATA[:1]])}, "an earlier row has the same stratum"),
        (
            {"sets": SETS.assign(discarded=-SETS["discarded"])},
            "row 1, column 'discarded': -3.7 is negative",
        ),
        ({"sets": SETS.assign(year=2001)}, "there is no column 'year'"),
        ({"sets": pd.concat([SETS, SETS[:1]])}, "an earlier row has the same stratum, set"),
        ({"sets": SETS.drop(columns="set").assign(species="a")}, "Add a column 'set'"),
        ({"sets": SETS.assign(retained=0, discarded=0)}, "priors.catch_size: no set caught"),
        (
            {"tables": {"landings": pd.DataFrame({"year": [1990], "landings": 5})}},
            "no such species, fleet or year",
        ),
        ({"priors": {"trip_sd": 1}}, "priors.trip_sd: this key is unused"),
        ({"coverage": {"target_cvs": [20]}}, "target_cvs: 20 is not allowed"),
    ],
)
def test_sets_that_do_not_fit_their_fishery_are_refused(change, message):
    with pytest.raises(assessment.InputError, match=message):
        discards(**change)


def test_the_stratified_mean_and_ratio_by_hand():
    found = textbook(assessment.make_model("survey_index", {"sets": SURVEY, "strata": AREAS}))
    index = found.loc["index", "stratified", "all"]
    assert index["estimate"] == pytest.approx(300 * 4 / 3 + 100 * 12.5)
    assert index["se"] ** 2 == pytest.approx(300**2 * (4 / 3) / 3 + 100**2 * 12.5 / 2)
    assert found.loc[("index", "bootstrap", "all"), "se"] == pytest.approx(index["se"], rel=0.07)
    assert found.loc[("catch_rate", "ratio", "b"), "estimate"] == pytest.approx(40 / 3)


def test_the_agencys_stratified_survey(reference_data):
    folder = reference_data / "stratified_survey"
    expected = pd.read_csv(folder / "expected.csv", index_col="basis")
    for area in ("area_older", "area"):
        data = {key: folder / f"{key}.csv" for key in ("sets", "strata")}
        reading = {"strata": {"columns": {"area": area}}}
        model = assessment.make_model(
            "survey_index", data, options={"response": "density"}, reading=reading
        )
        found, own = (
            textbook(model).loc["index", "stratified", "all"],
            expected.loc[f"recomputed_{area}"],
        )
        assert found["estimate"] == pytest.approx(own["biomass"], abs=0.5)
        assert found["se"] / found["estimate"] == pytest.approx(own["cv"], abs=5e-6)
    assert found["estimate"] == pytest.approx(expected.loc["published", "biomass"], rel=0.01)


def test_hooks_are_counted_by_their_spacing():
    sets = pd.DataFrame({"catch": [50, 50], "hooks": 100, "spacing": 2})
    found = textbook(assessment.make_model("survey_index", {"sets": sets}))
    assert found.loc[("index", "stratified", "all"), "estimate"] == pytest.approx(
        0.5 / 1.49640, rel=1e-5
    )


def test_the_glm_takes_out_a_drift_that_misleads_the_mean():
    abundance = pd.Series([1, 0.7, 0.5], [2001, 2002, 2003])
    sets = fisheries.survey(np.random.default_rng(0), abundance, 2000, drift=1)
    options = {"factors": ["Locality"], "covariates": ["depth"], "resamples": 100}
    found = textbook(assessment.make_model("survey_index", {"sets": sets}, options=options)).loc[
        "index"
    ]
    glm, plain = (
        found.loc[[(name, "all")], "estimate"].to_numpy() for name in ("glm", "stratified")
    )
    np.testing.assert_allclose(
        glm, abundance * fisheries.expected_rate(sets["locality"], sets["depth"]).mean(), rtol=0.08
    )
    assert plain[-1] > plain[0]


def test_textbook_growth_finds_the_truth():
    model = assessment.make_model(
        "growth", {"fish": fisheries.fish(np.random.default_rng(0), 3000)}
    )
    for row in textbook(model).reset_index().itertuples():
        truth = (fisheries.GROWTH[row.group] | fisheries.BOTH_SEXES)[row.quantity]
        assert (
            abs(row.estimate - truth) < (0.003 if np.isnan(row.se) else 4 * row.se) < 0.25 * truth
        )


@pytest.mark.parametrize(
    ("model", "data", "options", "message"),
    [
        ("survey_index", {"sets": SURVEY, "strata": AREAS[:1]}, {}, "no row for stratum 'b'"),
        ("survey_index", {"sets": SURVEY.assign(effort=0)}, {}, "the effort is 0"),
        ("survey_index", {"sets": SURVEY}, {"covariates": ["depth"]}, "no column is named 'depth'"),
        ("survey_index", {"sets": SURVEY}, {"factors": ["stratum"]}, "named twice"),
        (
            "survey_index",
            {"sets": SURVEY.assign(t=[1, 2, 3, -99, 5])},
            {"covariates": ["t"]},
            "looks like a code",
        ),
        (
            "growth",
            {"fish": pd.DataFrame({"age": range(9), "length": 5, "sex": 1})},
            None,
            "'1' is not a sex",
        ),
        ("growth", {"fish": pd.DataFrame({"age": range(9), "mature": 3})}, None, "neither 0 nor 1"),
        (
            "growth",
            {"fish": pd.DataFrame({"age": range(9), "weight": 3})},
            None,
            "fewer than 5 fish",
        ),
    ],
)
def test_bad_surveys_and_fish_are_refused(model, data, options, message):
    with pytest.raises(assessment.InputError, match=message):
        assessment.make_model(model, data, **({} if options is None else {"options": options}))


def test_the_coverage_settings_need_no_new_fit():
    assert fingerprint(discards(coverage={"trials": 100})) == fingerprint(discards())


def test_the_shipped_records_are_the_stated_draw():
    for name, table in raw_records.tables().items():
        shipped = pd.read_csv(raw_records.FOLDER / f"{name}.csv")
        pd.testing.assert_frame_equal(table.reset_index(drop=True), shipped, check_dtype=False)
