"""What the models of raw samples hand on, where a year's data are wrong, thin or nil."""

import fisheries
import numpy as np
import pandas as pd
import pytest
from test_checks_fire import objections

import assessment
from assessment.models.sampling.known_landings import landings_check
from assessment.report import sample_text

YEARS, FLEETS = (2018, 2019, 2020), ("line", "trap")
TEXTBOOK = {"releases_from": "stratified"}
TRAP_2019 = "year == 2019 and fleet == 'trap'"


def fleets(seed=0, sets=800, chances=(0.8, 0.6), by_trip=False):
    """Simulated tables of two fleets in three years, with their true landings."""
    rng, parts = np.random.default_rng(seed), []
    for year in YEARS:
        for fleet in FLEETS:
            every = fisheries.fishery(rng, sets, chances, trip_sd=0.5 * by_trip)
            tables = fisheries.observed(rng, every, 0.2, by_trip)
            tables["landings"] = pd.DataFrame({"landings": [every["retained"].sum()]})
            parts.append({key: own.assign(year=year, fleet=fleet) for key, own in tables.items()})
    return {key: pd.concat([own[key] for own in parts], ignore_index=True) for key in parts[0]}


TABLES = fleets()


def scaled(table, column, factor, where=TRAP_2019, tables=TABLES):
    rows = tables[table]
    changed = rows[column].mask(rows.eval(where), rows[column] * factor)
    return tables | {table: rows.assign(**{column: changed})}


def thinned(kept):
    """With so many sets left in one stratum of the traps in 2019."""
    sets = TABLES["sets"]
    own = sets.query(f"{TRAP_2019} and stratum == '101-200 m'")
    return TABLES | {"sets": sets.drop(own.index[kept:])}


def discards(tables, **options):
    return assessment.make_model("discards", tables, options=options)


def handed_on(model, name, posterior=None):
    table = model.outputs(posterior, np.random.default_rng(0))[f"for_assessment/{name}.csv"]
    return table.set_index("year")


def scale_row(tables):
    model = discards(tables)
    (row,) = landings_check(model.data, model.landings)
    return row


@pytest.mark.fires("landings_scale")
@pytest.mark.parametrize("factor", [0.001, 0.25, 4])
def test_one_wrong_year_of_one_fleets_landings_is_named(factor):
    row = scale_row(scaled("landings", "landings", factor))
    assert (row.status, row.target) == ("warn", "trap in 2019")
    assert row.value == pytest.approx(factor, rel=0.3)
    assert "also" not in row.advice


@pytest.mark.parametrize("kept", [0, 1])
def test_a_thin_stratum_neither_hides_a_slip_nor_makes_one(kept):
    assert scale_row(thinned(kept)).status == "pass"
    assert scale_row(scaled("landings", "landings", 1000, tables=thinned(kept))).status == "warn"


def test_the_worst_landings_are_named_first_and_then_the_others():
    tables = scaled("landings", "landings", 10, "fleet == 'line' and year < 2020")
    row = scale_row(scaled("landings", "landings", 0.001, tables=tables))
    assert row.target == "trap in 2019" and "also disagree in line in 2018, 2019." in row.advice


@pytest.mark.long
@pytest.mark.parametrize("by_trip", [False, True])
def test_true_landings_pass_beside_small_samples(by_trip):
    tables = (fleets(seed, 200, (0.5, 0.3), by_trip) for seed in range(8))
    assert {scale_row(own).status for own in tables} == {"pass"}


def test_sound_tables_are_handed_on_whole_with_no_warning():
    model = discards(TABLES, **TEXTBOOK)
    assert handed_on(model, "releases").notna().all(axis=None)
    assert set(objections(model)) <= {"textbook_agreement"}  # of a draw from the priors


@pytest.mark.fires("landings_unused")
@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (scaled("sets", "retained", 0), "saw nothing kept"),
        (scaled("landings", "landings", 0), "the landings are 0"),
        (TABLES | {"landings": TABLES["landings"].query(f"not ({TRAP_2019})")}, "has no row"),
    ],
)
def test_landings_that_cannot_be_raised_give_way_to_the_sets_and_say_so(tables, cause):
    model = discards(tables, **TEXTBOOK)
    found = objections(model)
    assert "trap in 2019 come from the observed sets alone" in found["landings_unused"]
    assert cause in found["landings_unused"]
    assert ("landings_scale" in found) == (cause != "has no row")
    seen = tables["sets"].query(TRAP_2019).groupby("stratum")[["discarded", "effort"]].sum()
    fished = tables["strata"].query(TRAP_2019).set_index("stratum")["effort"]
    by_hand = (seen["discarded"] / seen["effort"] * fished).sum()
    assert handed_on(model, "releases").loc[2019, "trap"] == pytest.approx(by_hand)
    draw = model.stock_from_priors(np.random.default_rng(0))["discarded_from_landings"]
    assert np.isnan(draw.sel(group="trap", year=[2018, 2019])).values.ravel().tolist() == [0, 1]


@pytest.mark.fires("handed_on_gaps")
@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (scaled("sets", "discarded", 0), "no discards were seen"),
        (thinned(0), "no set was observed"),
        (thinned(1), "only one observed set"),
    ],
)
def test_a_blank_in_the_textbook_releases_is_explained(tables, cause):
    model = discards(tables, **TEXTBOOK)
    blanks = handed_on(model, "releases").isna().stack()
    assert blanks[blanks].index.tolist() == [(2019, "trap")]
    advice = objections(model)["handed_on_gaps"]
    assert advice.count("blank for") == 1 and "blank for trap in 2019," in advice
    assert cause in advice and 'releases_from = "posterior"' in advice


def test_a_year_that_a_fleet_did_not_fish_is_no_gap():
    model = discards(
        {key: own.query(f"not ({TRAP_2019})") for key, own in TABLES.items()}, **TEXTBOOK
    )
    assert set(objections(model)) <= {"textbook_agreement"}


@pytest.mark.fires("no_discards_seen")
def test_years_with_no_discards_seen_are_named():
    tables = scaled("sets", "discarded", 0, "fleet == 'trap' and year > 2018")
    assert "seen in trap in 2019, 2020." in objections(discards(tables))["no_discards_seen"]


@pytest.mark.fires("handed_on_gaps")
def test_a_posterior_that_reaches_zero_is_blank_and_says_so():
    model = discards(TABLES)
    draw = model.stock_from_priors(np.random.default_rng(0))
    draws = draw.isel(draw=[0] * 4).assign_coords(draw=range(4)).copy(deep=True)
    draws["discarded_from_landings"].loc[{"group": "trap", "year": 2019, "draw": [0, 1]}] = 0
    assert np.isnan(handed_on(model, "releases", draws).loc[2019, "trap"])
    (row,) = (row for row in model.checks(draws) if row.check == "handed_on_gaps")
    assert row.value == 1 and "blank for trap in 2019," in row.advice


def survey(change):
    rng = np.random.default_rng(0)
    sets = pd.DataFrame(
        {"year": np.repeat(range(2011, 2019), 20), "stratum": ["a", "b"] * 80}
    ).assign(catch=rng.gamma(2, 5, 160))
    tables = {"sets": change(sets), "strata": pd.DataFrame({"stratum": ["a", "b"], "area": 10})}
    return assessment.make_model("survey_index", tables, options={"index_from": "stratified"})


@pytest.mark.fires("handed_on_gaps")
@pytest.mark.parametrize(("kept", "cause"), [(0, "has no set"), (1, "only one set")])
def test_a_blank_in_the_stratified_index_is_explained(kept, cause):
    model = survey(
        lambda sets: sets.drop(sets.query("year == 2015 and stratum == 'a'").index[kept:])
    )
    assert handed_on(model, "indices")["survey"].isna().tolist() == [0, 0, 0, 0, 1, 0, 0, 0]
    advice = objections(model)["handed_on_gaps"]
    assert "blank for 2015," in advice and cause in advice
    assert "handed_on_gaps" not in objections(survey(lambda sets: sets))


def test_a_survey_year_with_no_catch_reaches_the_assessment_as_zero():
    model = survey(lambda sets: sets.eval("catch = catch * (year != 2015)"))
    assert "is 0 for 2015," in objections(model)["handed_on_gaps"]
    index, errors = (handed_on(model, name) for name in ("indices", "index_se"))
    landings = pd.DataFrame({"fleet": np.arange(1.0, 9)}, index.index)
    with pytest.raises(assessment.InputError, match="detection_limit"):
        assessment.production_model(landings, index, errors)
    stock = assessment.production_model(landings, index, errors, options={"detection_limit": 1})
    assert stock.data.years[stock.data.is_undetected[:, 0]].tolist() == [2015]


@pytest.mark.long
def test_the_findings_point_to_gaps_and_never_ask_for_no_observers():
    tables = scaled("sets", "discarded", 0, tables=fleets(sets=10_000))
    text = " ".join(
        sample_text.findings(assessment.fit(discards(tables, **TEXTBOOK), mode_only=True))
    )
    assert "Read the warning handed_on_gaps" in text and "can read" not in text
    assert "under 1% for a CV of 0.3" in text and " 0%" not in text
