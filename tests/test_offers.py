"""The readings that a refusal offers: standard errors, catch rates and converted units."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tabling import CATCH, CV, SURVEY, YEARS, offered, read, refusal_of, series, stock, table

import assessment
from assessment.inference.saving import fingerprint, rebuilt, stored_spec
from assessment.inputs.units import stated_unit
from assessment.studies.cases import variant

LOG_SE = np.sqrt(np.log(1 + CV**2))  # of a lognormal
EFFORT, LINE = series(11, 5000), series(12, 200)
POUND = 0.45359237


@pytest.mark.parametrize(
    "beside",
    [
        {"CV": CV},
        {"C.V. (%)": 100 * CV},
        {"Std. Error": CV * SURVEY},
        {"variance": (CV * SURVEY) ** 2},
        {"log.se": LOG_SE},
        {"sd": LOG_SE},
        {"var_log": LOG_SE**2},
        {"upper": SURVEY * np.exp(1.959964 * LOG_SE), "lower": SURVEY / np.exp(1.959964 * LOG_SE)},
        {"LCL": SURVEY * (1 - 1.959964 * CV), "UCL": SURVEY * (1 + 1.959964 * CV)},
    ],
    ids=lambda own: " ".join(own),
)
def test_errors_beside_an_index_become_its_standard_errors(beside):
    indices = table({"acoustic": series(9, 7), "Bay survey": SURVEY, **beside})
    found = read(indices=indices, **offered(refusal_of(read, indices=indices), ".errors"))
    assert found["indices"].columns == found["index_se"].columns == ("acoustic", "Bay survey")
    np.testing.assert_allclose(found["index_se"].values.T, [0 * CV, LOG_SE], rtol=1e-6)


@pytest.mark.parametrize(
    ("names", "z"),
    [
        *((own, 1.644854) for own in (("5%", "95%"), ("q05", "q95"), ("L90", "U90"))),
        (("P25", "P75"), 0.674490),
        (("X2.5.", "X97.5."), 1.959964),
        (("-1 SE", "+1 SE"), 1),
    ],
)
def test_the_level_of_limits_is_taken_from_their_headers(names, z):
    limits = dict(
        zip(names, (SURVEY / np.exp(z * LOG_SE), SURVEY * np.exp(z * LOG_SE)), strict=True)
    )
    indices = table({"survey": SURVEY, **limits})
    found = read(indices=indices, **offered(refusal_of(read, indices=indices), ".errors"))
    np.testing.assert_allclose(found["index_se"].values[:, 0], LOG_SE, rtol=1e-4)


def test_errors_that_follow_all_the_indices_go_to_them_in_order():
    indices = table({"spring": SURVEY, "fall": LINE, "log se 1": CV, "log se 2": CV / 3})
    model = stock(indices=indices, **offered(refusal_of(read, indices=indices), ".errors"))
    np.testing.assert_allclose(model.data.index_se.T, [CV, CV / 3])
    assert f"Standard errors of its log: {CV.min():g} to {CV.max():g}." in " ".join(
        model.describe()
    )


def test_repeated_headers_are_told_apart_by_their_series_or_their_heading(tmp_path):
    rows, path = table({"a": SURVEY, "b": CV, "c": LINE, "d": CV / 2}), tmp_path / "table.csv"
    path.write_text("Year,Spring,log SE,Fall,log SE\n" + rows.to_csv(header=False))
    found = read(indices=path, **offered(refusal_of(read, indices=path), ".errors"))
    assert found["indices"].columns == ("Spring", "Fall")
    np.testing.assert_allclose(found["index_se"].values.T, [CV, CV / 2])
    rows = table({"a": CATCH, "b": LINE, "c": EFFORT, "d": CV})
    path.write_text(",Catch,,Effort,\nYear,Trawl,Line,Trawl,Line\n" + rows.to_csv(header=False))
    found = read(path, path, **offered(refusal_of(read, path), ".use", ".rates"))
    assert found["landings"].columns == ("Catch Trawl", "Catch Line")
    np.testing.assert_allclose(found["indices"].values.T, [CATCH / EFFORT, LINE / CV])


def test_an_offered_rate_takes_the_catch_of_its_own_fleet():
    landings = table({"trawl": CATCH, "line": LINE})
    for indices in (
        table({"trawl effort": EFFORT, "line effort": CV}),
        table({"Trawl catch": CATCH, "Trawl days": EFFORT, "Line catch": LINE, "Line days": CV}),
    ):
        lines = offered(refusal_of(read, landings, indices), ".rates", "indices.use")
        found = read(landings, indices, **lines)["indices"]
        np.testing.assert_allclose(found.values.T, [CATCH / EFFORT, LINE / CV])


def test_the_offered_values_of_a_long_table_are_no_code_and_scenarios_are_not_summed():
    fleets = {"a": CATCH, "b": LINE}
    long = pd.concat(table({"part": 1, "fleet": at, "obs": own}) for at, own in fleets.items())
    found = read(long, **offered(refusal_of(read, long), ".value"))["landings"]
    np.testing.assert_allclose(found.values.T, [CATCH, LINE])
    runs = long.drop(columns="part").rename(columns={"fleet": "Scenario"})
    assert read(runs, **offered(refusal_of(read, runs), ".use"))["landings"].columns == ("a",)


def test_derived_errors_are_fitted_saved_and_varied_like_a_table_of_them():
    reading = {"indices": {"errors": {"survey": {"log_se": "s"}}}}
    model = stock(indices=table({"survey": SURVEY, "s": CV}), reading=reading)
    tables = {
        "landings": {"catch": CATCH},
        "indices": {"survey": SURVEY},
        "index_se": {"survey": CV},
    }
    plain = assessment.make_model("production", {key: table(own) for key, own in tables.items()})
    assert fingerprint(model) == fingerprint(plain)
    assert fingerprint(rebuilt(stored_spec(model), model.tables, "saved")) == fingerprint(plain)
    doubled = {"data": {"indices": table({"survey": SURVEY, "s": 2 * CV})}}
    np.testing.assert_allclose(variant(model, doubled, "", "case", "a").data.index_se[:, 0], 2 * CV)


def test_a_long_table_gives_each_series_its_errors_or_its_rate():
    wide = {
        "index": (SURVEY, LINE),
        "cv": (CV, CV / 2),
        "catch": (CATCH, LINE),
        "days": (EFFORT, CV),
    }
    long = pd.concat(
        table({"survey": name, **{key: own[at] for key, own in wide.items()}})
        for at, name in enumerate(("spring", "autumn"))
    )
    own = long[["survey", "index", "cv"]]
    errors = read(indices=own, **offered(refusal_of(read, indices=own), ".errors"))["index_se"]
    np.testing.assert_allclose(errors.values[:, 1], np.sqrt(np.log(1 + CV**2 / 4)))
    own = long[["survey", "catch", "days"]]
    rates = read(indices=own, **offered(refusal_of(read, indices=own), ".rates"))["indices"]
    assert rates.columns == ("spring", "autumn")
    np.testing.assert_allclose(rates.values.T, [CATCH / EFFORT, LINE / CV])


def test_catch_and_effort_become_a_catch_rate():
    effort = EFFORT.where(YEARS > 1999)
    alone = table({"effort": effort})
    rate = read(indices=alone, **offered(refusal_of(read, indices=alone), ".rates"))["indices"]
    np.testing.assert_allclose(rate.values[:, 0], CATCH / effort)
    both = table({"trawl catch": CATCH, "trawl hours": effort, "line catch": LINE, "line days": CV})
    found = read(both, both, **offered(refusal_of(read, both), ".use", ".rates"))
    assert found["landings"].columns == ("trawl catch", "line catch")
    assert found["indices"].columns == ("trawl_cpue", "line_cpue")
    np.testing.assert_allclose(found["indices"].values.T, [CATCH / effort, LINE / CV])
    reading = {"indices": {"rates": {"line": {"effort": "effort", "catch": "Line"}}}}
    rate = read(table({"trawl": CATCH, "line": LINE}), alone, reading=reading)["indices"]
    np.testing.assert_allclose(rate.values[:, 0], LINE / effort)


@pytest.mark.parametrize(
    ("beside", "reading", "cause"),
    [
        (CV.where(YEARS != 2001), {"errors": {"a": {"cv": "b"}}}, "'a' has a value, and 'b' none"),
        (-CV, {"errors": {"a": {"se": "b"}}}, "'b' is negative"),
        (CV, {"errors": {"a": {"limits": ["a", "b"]}}}, "no column of numbers"),
        (CV, {"errors": {"a": {"cv": "b", "se": "b"}}}, "exactly one of"),
        (CV, {"errors": {"z": {"cv": "b"}}}, "errors names 'z'"),
        (100 * CV, {"errors": {"a": {"log_se": "b"}}}, "too large for the log scale"),
        (CV * (YEARS != 2001), {"rates": {"r": {"effort": "b"}}}, "'b' is 0, and the landings of"),
        (CV, {"rates": {"r": {"effort": "b", "catch": "pot"}}}, "rates.r.catch names 'pot'"),
        (CV, {"fleet": "a"}, "does not apply"),
    ],
)
def test_what_cannot_be_derived_is_refused(beside, reading, cause):
    indices = table({"a": SURVEY, "b": beside})
    assert cause in refusal_of(stock, indices=indices, reading={"indices": reading})


@pytest.mark.parametrize(
    ("header", "kilograms"),
    [
        *((own, 1000) for own in ("a (t)", "a_t", "CATCH_T", "a [mt]", "Tonnes", "a (t/yr)")),
        *(
            (own, 1e6)
            for own in (
                "a ('000 t)",
                "a (kt)",
                "a (10\u00b3 t)",
                "a in 1000 tonnes",
                "tonnes (thousands)",
            )
        ),
        *(
            (own, 1)
            for own in (
                "a (kg)",
                "catchKg",
                "a.kg",
                "a\uff08kg\uff09",
                "kg landed",
                "a (kg, live weight)",
            )
        ),
        *((own, 1e6) for own in ("a (milliers de tonnes)", "a (Tsd. t)", "Catch...000.t.")),
        *((own, 1e6) for own in ("a (тыс. т)", "a (千トン)")),
        *((own, POUND) for own in ("a (lb gw)", "a (lbs gutted)", "LIVLB")),
        ("a (M lbs)", 1e6 * POUND),
        ("Kg. Baru", None),
        ("a (million lb)", 1e6 * POUND),
        ("a (x1000 lbs)", 1000 * POUND),
        ("a (short tons)", 907.18474),
        *((own, None) for own in ("4T", "Area T", "MT", "7 g", "pound net", "kg/h", "a (N)")),
        *((own, None) for own in ("vessels over 50 tons", "boats 100 t", "a (1000 m)", "Mt Hope")),
    ],
)
def test_a_unit_is_told_from_a_name(header, kilograms):
    unit = stated_unit(header)
    assert (unit and unit.size) == (kilograms and pytest.approx(kilograms))


KILOGRAMS = {"t": 1000, "kg": 1, "lb": POUND, "1000 t": 1e6, "tonnes": 1000}


@given(
    st.lists(st.sampled_from(list(KILOGRAMS)), min_size=3, max_size=3),
    st.sampled_from(["header", "row", "above", "long", "sideways"]),
)
def test_stated_units_are_refused_until_the_spec_agrees_and_then_converted(
    tmp_path_factory, units, layout
):
    *stated, wanted = units
    fleets = dict(zip(("trawl", "line"), stated, strict=True))
    tonnes = table({"trawl": CATCH, "line": LINE})
    values = tonnes * 1000 / [KILOGRAMS[own] for own in stated]
    rows = values.to_csv(header=False)
    long = values.reset_index().melt("year", var_name="fleet")
    text = {
        "header": "year,trawl ({}),line [{}]\n".format(*stated) + rows,
        "row": "year,trawl,line\n,{},{}\n".format(*stated) + rows,
        "above": ",({}),({})\nyear,trawl,line\n".format(*stated) + rows,
        "long": long.assign(unit=long["fleet"].map(fleets)).to_csv(index=False),
        "sideways": values.T.assign(units=stated).to_csv(index_label="fleet"),
    }[layout]
    (path := tmp_path_factory.getbasetemp() / "units.csv").write_text(text)
    spec = {"units": wanted, "reading": {"all": {"decimal": "."}}}
    if len({KILOGRAMS[own] for own in units}) > 1:
        spec["reading"] |= offered(refusal_of(read, path, **spec), ".use")["reading"]
    np.testing.assert_allclose(
        read(path, **spec)["landings"].values, tonnes * 1000 / KILOGRAMS[wanted]
    )


def test_units_with_no_unit_in_the_spec_in_a_title_or_that_cannot_be_converted(tmp_path):
    mixed = table({"trawl (t)": CATCH, "line (kg)": 1000 * LINE})
    agreed = offered(refusal_of(read, mixed), "units", ".use")
    np.testing.assert_allclose(read(mixed, **agreed)["landings"].values[:, 1], LINE)
    assert (
        "is in t, which the spec's units do not say" in read(mixed.iloc[:, :1])["landings"].notes[0]
    )
    (path := tmp_path / "titled.csv").write_text(
        "Landings in pounds\n" + table({"a": CATCH}).to_csv()
    )
    assert "'a' is in pounds" in refusal_of(read, path, units="t")
    path.write_text(table({"a": CATCH}).to_csv() + "\nNote: all figures in kg\n")
    assert "'a' is in kg" in refusal_of(read, path, units="t")
    assert "only partly understood" in refusal_of(read, table({"a (lakh t)": CATCH}), units="t")
    agreed = {"units": "t", "reading": {"landings": {"use": ["a"]}}}
    assert "taken as 1000 kg" in read(table({"a (lakh t)": CATCH}), **agreed)["landings"].notes[0]
    counted = table({"trawl (t)": CATCH, "sport (1000 fish)": LINE})
    reading = {"landings": {"use": list(counted)}}
    assert "cannot be converted" in refusal_of(read, counted, units="t", reading=reading)


def test_a_unit_that_changes_over_the_years_is_converted_in_landings_and_refused_in_an_index():
    is_early = YEARS < 2005
    mixed = table({"a": LINE * np.where(is_early, 1000, 1), "unit": np.where(is_early, "kg", "t")})
    found = read(mixed, units="t", reading={"landings": {"use": ["a"]}})
    np.testing.assert_allclose(found["landings"].values[:, 0], LINE)
    assert "its unit changes (kg, t)" in refusal_of(read, indices=mixed)


def test_the_weights_in_records_are_converted_too():
    sets = pd.DataFrame({"kept (kg)": [10.0, 20, 0, 5], "discards (lb)": [1.0, 0, 4, 2]})
    data = {"sets": sets, "strata": pd.DataFrame({"sets": [40]})}
    said = refusal_of(assessment.make_model, "discards", data, units="kg")
    model = assessment.make_model("discards", data, units="kg", **offered(said, ".use"))
    np.testing.assert_allclose(model.tables["sets"].columns["discarded"], POUND * sets.iloc[:, 1])
