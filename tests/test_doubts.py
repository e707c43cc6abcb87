"""A column of a yearly table that may not be data is refused by name, and a real one is not."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tabling import (
    CATCH,
    CV,
    SURVEY,
    YEARS,
    assert_same,
    offered,
    read,
    refusal_of,
    series,
    stock,
    table,
)

import assessment
from assessment.inference.simulation import on_tables
from assessment.inputs.grids import Source
from assessment.inputs.yearly_layouts import read_yearly

QUOTAS = [
    *("TAC", "tac", "T.A.C.", "Agreed TAC", "TAC (t)", "agreedTAC", "TAC_Celtic_Sea", "TACC"),
    *("Quota", "EU quota", "ABC", "OFL", "ACL", "catch limit", "ICES advice", "Cuota", "kvote"),
    *("Total allowable catch", "harvest guideline", "allocation", "OY", "TCEY", "Aflamark"),
]
EFFORTS = [
    *("effort", "Effort (days)", "fishing_effort", "trawleffort", "days at sea", "DaysAtSea"),
    *("kW days", "kWdays", "hours fished", "trawl hours", "hooks", "1000 hooks", "pot lifts"),
    *("trips", "hauls", "No. of vessels", "n_boats", "vessels", "sets", "esfuerzo", "Aufwand"),
]
ERRORS = [
    *("se", "SE", "sd", "cv", "CV", "C.V.", "CV (%)", "log.se", "se_log", "logSE", "logsd"),
    *("Std. Error", "Standard deviation", "stdev", "stderr", "sigma", "variance", "var", "RSE"),
    *("PSE", "SEM", "error", "Coefficient of variation", "s.e.", "uncertainty", "\u03c3", "std"),
]
LIMITS = [
    *(("Low", "High"), ("lower", "upper"), ("LCL", "UCL"), ("lwr", "upr"), ("min", "max")),
    *(("2.5%", "97.5%"), ("q025", "q975"), ("L95", "U95"), ("ci_low", "ci_high"), ("lb", "ub")),
    *(("Lower 95% CI", "Upper 95% CI"), ("conf.low", "conf.high"), ("p5", "p95"), ("5%", "95%")),
    ("nedre", "\u00f8vre"),  # known by their numbers alone
]
NOT_CATCHES = [
    *("CPUE", "lpue", "catch rate", "kg/hour", "SSB", "biomass", "index", "Recruitment"),
    *("price", "Value (EUR)", "value", "% of TAC", "cumulative", "SST", "temperature", "depth"),
]
NOT_INDICES = ["catch", "Landings", "ct", "yield", "discards", "SST", "depth", "n", "stations"]
PLACES = [
    *("Tacoma", "Lowestoft", "Highlands", "SE Alaska", "Alaska SE", "Lower Cook Inlet", "Seattle"),
    *("Upper Bay", "High Seas", "Days Bay", "Cape Tac", "Port Effort", "Time Bay", "Low Head"),
    *("SD 25", "SD22-24", "Hook Head", "hook and line", "hooks and lines", "Sandy Hook", "4T"),
    *("set net", "day boats", "small boats", "pots", "traps", "FAD sets", "Totland", "Sumburgh"),
    *("Cap Blanc", "Thousand Islands", "Mt Desert", "pound net", "Minho", "Maxwell", "Var coast"),
    *("std_survey", "quota fleet", "USA/Canada", "Stock Island", "Yearsley", "Sète", "Åland"),
    *("all other gears", "Long Island", "Upper Columbia", "CI gillnet", "recreational", "底曳網"),
]
FAMILIES = [
    *(("NE", "SE", "SW"), ("DK", "SE", "FI"), ("trawl CP", "trawl CV"), ("quota", "non-quota")),
    *(("MA", "RI", "CT", "ID"), ("pots", "traps", "hooks"), ("Var", "Gard", "Aude")),
    *(
        ("landings", "BMS landings", "bycatch"),
        ("quarter 1", "quarter 2"),
        ("Q1", "Q3"),
        ("N", "S"),
        ("F", "M"),
        ("BT", "OT"),
    ),
    *(("landings", "discards"), ("reported", "unreported"), ("trawl total", "line total")),
    *(("Upper", "Lower"), ("SE survey", "NW survey"), ("area 1", "area 2", "area 3")),
    *(
        ("area 50", "area 90"),
        ("catch1", "catch2"),
        ("landings north", "landings south"),
        ("stock 1", "stock 2"),
    ),
]
SURVEYS = [
    *("catch rate", "catch per hour", "kg/tow", "CPUE (kg per 1000 hooks)", "catch/effort"),
    *("survey catch", "mean catch", "cpue_std", "IBTS Q1", "first quarter", "young of year"),
    *("total biomass", "SSB", "abundance", "Catch per unit effort", "survey2", "numbers per set"),
    *("recruitment index", "old survey", "shallow depth", "night survey", "deep index"),
]
OTHER = series(4, 300)
TRAWL, LINE = series(5, 700), series(6, 250)


def assert_is_settled_by_its_line(key, clean, strays):
    """The refusal names the strays alone, and its line gives the clean table."""
    columns = table(clean | strays)
    said = refusal_of(read, **{key: columns})
    assert all(f"'{name}'" in said.partition(": ")[0] for name in strays), said
    settled = read(**{key: columns}, **offered(said, ".use"))
    assert_same(settled, read(**{key: table(clean)}))
    assert "does not list is left out" in settled[key].notes[-1]


@pytest.mark.parametrize("name", [*QUOTAS, *EFFORTS, *NOT_CATCHES])
def test_what_is_named_like_no_catch_is_not_summed(name):
    assert_is_settled_by_its_line("landings", {"catch": CATCH}, {name: OTHER})
    if name != "vessels":  # beside fleets, it may be one
        assert_is_settled_by_its_line("landings", {"trawl": TRAWL, "line": LINE}, {name: OTHER})


@pytest.mark.parametrize("name", [*QUOTAS, *EFFORTS, *NOT_INDICES])
def test_what_is_named_like_no_index_is_not_fitted(name):
    assert_is_settled_by_its_line("indices", {"survey": SURVEY}, {name: OTHER})


@pytest.mark.parametrize("name", ERRORS)
@pytest.mark.parametrize("values", [CV, CV * SURVEY], ids=["relative", "absolute"])
def test_errors_are_no_series_under_any_of_their_names(name, values):
    assert_is_settled_by_its_line("indices", {"index": SURVEY}, {name: values})
    assert_is_settled_by_its_line("indices", {"Kodiak": SURVEY}, {name: values})
    assert_is_settled_by_its_line("landings", {"catch": CATCH}, {name: values})
    surveys = {"ibts index": SURVEY, "bts index": series(7, 3)}
    assert_is_settled_by_its_line("indices", surveys, {f"ibts {name}": values})


@pytest.mark.parametrize(("low", "high"), LIMITS)
@pytest.mark.parametrize("scale", ["log", "plain"])
def test_limits_are_no_series(low, high, scale):
    factors = [np.exp(own) if scale == "log" else 1 + own for own in (-2 * CV, 2 * CV)]
    for key, name, values in (("indices", "Kodiak", SURVEY), ("landings", "sport", CATCH)):
        strays = {low: values * factors[0], high: values * factors[1]}
        assert_is_settled_by_its_line(key, {name: values}, strays)


@pytest.mark.parametrize(
    ("key", "clean", "strays"),
    [
        *(
            (key, {"a": TRAWL, "b": LINE, "c": OTHER}, {"d": values})
            for key in ("landings", "indices")
            for values in (
                *(YEARS + 0.0, YEARS + 0.75, YEARS + 1, YEARS * 10_000 + 615, range(len(YEARS))),
                *(LINE, LINE * 1000, (LINE * 2.20462).round(), LINE.where(YEARS < 2016, OTHER)),
                *(TRAWL + OTHER, (TRAWL + LINE + OTHER).round(), LINE * series(8, 1, 0) ** 0.05),
            )
        ),
        ("landings", {"UK": TRAWL, "France": LINE}, {"Total international": 2 * TRAWL + LINE}),
        ("landings", {"landings": CATCH}, {"catch": CATCH + OTHER}),
        ("landings", {"WG estimate": CATCH + OTHER}, {"official": CATCH}),
        ("landings", {"catch": CATCH}, {"discards": OTHER}),
        ("landings", {"trawl (revised)": TRAWL + OTHER}, {"trawl": TRAWL}),
        ("landings", {"Catch": CATCH}, {"Trawl": 0.6 * CATCH + 9, "Pot": 0.2 * CATCH - 9}),
        ("landings", {"Catch": CATCH}, {"of which Norway": LINE, "Trawl catch": OTHER}),
        ("landings", {"Catch": CATCH}, {"Ráðgjöf": series(9, 1400)}),
        ("landings", {"c": (TRAWL + LINE) * (1 + CV / 4)}, {"a": TRAWL, "b": LINE}),
        ("landings", {"a": TRAWL, "b": LINE}, {"c": np.repeat([1500, 2500, 2000], 8)}),
        ("landings", {"ICES landings": CATCH, "ICES discards": LINE}, {"Official": CATCH * 0.9}),
        ("indices", {"est": SURVEY}, {"log_est": np.log(SURVEY), "se_natural": CV * SURVEY}),
        ("indices", {"Estimate_metric_tons": TRAWL}, {"SD_mt": CV * TRAWL}),
        ("indices", {"Biomass": SURVEY}, {"hajonta": CV, "Bottom temp": OTHER}),
        ("landings", {"ct": CATCH}, {"bt": OTHER}),
        ("landings", {"catch": CATCH}, {"F": CV}),
        ("landings", {f"port {own}": series(own, 50) for own in range(20)}, {"north": None}),
        ("indices", {"standardised cpue": SURVEY * (0.3 + CV)}, {"nominal cpue": SURVEY}),
        ("indices", {"survey": SURVEY}, {"scaled": SURVEY / SURVEY.mean()}),
        ("indices", {"survey": SURVEY}, {"month": (CV * 30).round(), "survey time": CV}),
        ("indices", {"a": TRAWL, "b": LINE}, {"combined": (TRAWL + LINE) / 2}),
        ("indices", {"index1": SURVEY, "index2": OTHER}, {"sd1": CV, "sd2": CV[::-1].to_numpy()}),
        ("indices", {"survey": SURVEY}, {"surveyCV": CV, "surveyse": CV * SURVEY}),
        ("indices", {"survey": SURVEY}, {"copy": CATCH}),
    ],
)
def test_a_column_that_follows_from_the_years_or_the_others_is_refused(key, clean, strays):
    if "north" in strays:
        strays = {"north": sum(list(clean.values())[3:17])}
    assert_is_settled_by_its_line(key, clean, strays)


@pytest.mark.parametrize("name", PLACES)
def test_a_fleet_or_a_survey_may_be_named_for_any_place(name):
    for others in ({"trawl": TRAWL, "line": LINE}, {"catch": CATCH}, {}):
        assert name in read(table(others | {name: OTHER}))["landings"].columns
    for others in ({"Kodiak": SURVEY}, {"survey": SURVEY}, {}):
        assert name in read(indices=table(others | {name: OTHER}))["indices"].columns


@pytest.mark.parametrize("names", FAMILIES)
def test_words_that_belong_to_a_family_of_fleets_are_names(names):
    fleets = {name: series(at + 10, 800 / 2.7**at) for at, name in enumerate(names)}
    assert read(table(fleets))["landings"].columns == names


@pytest.mark.parametrize("name", SURVEYS)
def test_an_index_may_be_named_for_what_it_measures(name):
    for others in ({"acoustic": SURVEY}, {}):
        assert name in read(indices=table(others | {name: OTHER}))["indices"].columns


def test_separate_fleets_and_surveys_hardly_ever_look_alike_by_chance():
    """Of like size, on one trend, and with as little noise as a good survey has."""
    rng, alarms = np.random.default_rng(0), 0
    for seed in range(0, 1200, 6):
        levels = rng.lognormal(5, rng.choice([0, 0.3, 1]), rng.integers(2, 7))
        columns = table({f"x{at}": series(seed + at, own, 0.1) for at, own in enumerate(levels)})
        try:
            read(columns), read(indices=columns)
        except assessment.InputError:
            alarms += 1
    assert alarms <= 2  # of 200


def test_a_catch_may_be_split_between_gears_in_fixed_shares():
    for shares in ((0.55, 0.45), (0.6, 0.3, 0.1), (0.45, 0.33, 0.22)):
        gears = dict(zip(("trawl", "longline", "pot"), np.outer(shares, CATCH), strict=False))
        np.testing.assert_allclose(stock(table(gears)).data.landings, CATCH)


def test_use_settles_any_doubt_in_favour_of_a_column_and_dropping_an_index_does_too(tmp_path):
    landings, indices = table({"TAC": CATCH, "b": CATCH}), table({"se": SURVEY, "b": CATCH})
    reading = {"landings": {"use": ["tac", "b"]}, "indices": {"use": ["se", "b"]}}
    model = assessment.production_model(landings, indices, reading=reading)
    assert (model.data.fleets, model.data.index_names) == (("TAC", "b"), ("se", "b"))
    drawn = assessment.simulate(model).tables
    assert on_tables(model, drawn).data.index_names == ("se", "b")
    data = {"landings": landings[["b"]], "indices": table({"a": SURVEY, "a_cv": CV})}
    dropped = assessment.make_model("production", data | {"drop": ["a_cv"]})
    assert dropped.data.index_names == ("a",)
    said = refusal_of(stock, reading={"landings": {"use": ["cach"]}})
    assert "reading.landings.use names 'cach'" in said and "'catch'" in said


def test_one_file_for_two_tables_needs_the_columns_of_both():
    both = table({"north": CATCH, "Kodiak": SURVEY})
    reading = {"indices": {"use": ["Kodiak"]}}
    assert "as landings" in refusal_of(stock, both, both, reading=reading)
    model = stock(both, both, reading=reading | {"landings": {"use": ["north"]}})
    assert (model.data.fleets, model.data.index_names) == (("north",), ("Kodiak",))
    data = {
        "landings": table({"a": CATCH}),
        "indices": table({"b": CV}),
        "index_se": table({"b": CV}),
    }
    assert "as index_se" in refusal_of(assessment.make_model, "production", data)


def test_a_second_header_row_says_what_a_column_is(tmp_path):
    rows = table({"a": SURVEY, "b": CV}).to_csv(header=False)
    for header in ("year,north,south\n,kg/h,CV\n", ",Index,Effort\nyear,north,south\n"):
        (path := tmp_path / "indices.csv").write_text(header + rows)
        assert "column 'south'" in refusal_of(stock, indices=path)


def laid_out(columns, layout):
    wide = table(columns)
    if layout == "long":
        return wide.reset_index().melt("year", var_name="fleet", value_name="amount")
    return wide.T.rename_axis(index="fleet", columns=None) if layout == "sideways" else wide


@given(
    st.sampled_from(["landings", "indices"]),
    st.sampled_from(["wide", "long", "sideways"]),
    st.lists(st.sampled_from(PLACES), min_size=1, max_size=4, unique=True),
    st.sampled_from([*QUOTAS, *EFFORTS[:10], "sum", "repeat", "years", "cv"]),
    st.integers(0, 1000),
)
def test_a_stray_column_anywhere_is_named_and_its_line_gives_the_clean_table(
    key, layout, names, stray, seed
):
    clean = {name: series(seed + at, 100 * 3**at) for at, name in enumerate(names)}
    values = {"repeat": clean[names[0]], "years": YEARS + 0.0, "cv": CV}
    if stray == "sum":
        stray, values = "Total", {"Total": sum(clean.values())}
    order = [*clean]
    order.insert(len(order) if stray in ("repeat", "Total") else seed % (len(order) + 1), stray)
    columns = clean | {stray: values.get(stray, series(seed + 9, 500))}
    given = {key: laid_out({name: columns[name] for name in order}, layout)}
    try:
        found = read(**given)
        assert f"('{stray}')" in " ".join(found[key].notes)  # a row of totals is left out
    except assessment.InputError as error:
        assert f"'{stray}'" in str(error)
        found = read(**given, **offered(str(error), ".use"))
    assert_same(found, read(**{key: table(clean)}))


def test_real_landings_and_indices_raise_no_doubt(reference_data):
    paths = [
        own for key in ("landings", "indices") for own in reference_data.parent.rglob(f"{key}.csv")
    ]
    assert len(paths) > 50
    for path in paths:
        found = read_yearly(Source(path, "", path.stem))
        assert list(found.columns) == list(pd.read_csv(path).columns[1:])
