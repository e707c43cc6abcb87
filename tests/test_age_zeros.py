"""Zeros in the data, and in what the age model expects, give a finite density or a clear error."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stocks import ROOT
from test_age_model import truth_of

import assessment
from assessment.inference import waiting
from assessment.inference.density import Density, Target
from assessment.models import compositions
from assessment.models.catch_at_age.feasibility import unlanded_sample_checks

CASE = ROOT / "tests" / "cases" / "models" / "sublegal-ages-are-zero"
SPEC = CASE / "spec.toml"
AGES, LANDINGS = (pd.read_csv(CASE / f"{name}.csv") for name in ("ages", "landings"))
GEAR = {"selectivity": {"at50": 48, "width": 10}}


def assert_the_gradient_is_right(changes):
    density = Density(assessment.read_model(SPEC, changes).blueprint(), Target.POSTERIOR)
    point = np.random.default_rng(0).normal(0, 0.1, density.size)
    steps = 1e-5 * np.eye(density.size)
    value, gradient = density(point)
    assert np.isfinite(value)
    slopes = (density.at(point + steps)[0] - density.at(point - steps)[0]) / 2e-5
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-5)


@pytest.mark.long
def test_no_fish_in_ages_under_the_size_limit_gives_a_converged_fit(assess, tmp_path):
    result = assess("fit", SPEC, "--out", tmp_path)
    assert result.status == 0, result.err
    fit = assessment.load_fit(tmp_path / "fit.nc")
    assert [run.unmet for run in fit.runs] == [()]
    without = assessment.read_model(SPEC, {"data.ages": AGES.query("age > 3")})
    np.testing.assert_allclose(
        fit.mode["biomass"], assessment.fit(without, mode_only=True).mode["biomass"], rtol=1e-4
    )


@pytest.mark.long
@pytest.mark.parametrize("family", ["dirichlet_multinomial", "multivariate_logistic"])
def test_the_other_likelihoods_bear_those_ages_and_a_sample_of_one_age(family):
    one_age = AGES.assign(count=AGES["count"].where((AGES["year"] > 2005) | (AGES["age"] == 5), 0))
    assert_the_gradient_is_right({"options.age_likelihood": family, "data.ages": one_age})


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"data.landings": LANDINGS.eval("line = line * (year != 2009)")},
        {"data.landings": LANDINGS.eval("line = line * (2001 < year < 2013)")},
        {"data.landings": LANDINGS.assign(net=0), "fleets.net": GEAR},
        {"fleets.line.selectivity": {"at50": 48, "width": 0.01}},
    ],
    ids=["a sampled year", "both ends", "a fleet", "a knife edge"],
)
def test_a_catch_of_zero_has_a_gradient(changes):
    assert_the_gradient_is_right(changes)


@pytest.mark.parametrize("family", ["multinomial", "dirichlet_multinomial"])
def test_a_class_with_no_fish_seen_or_expected_adds_nothing(family):
    counts, shares, used = np.array([0, 12, 8]), np.array([0, 0.7, 0.3]), np.ones(3)
    found = compositions.log_likelihood(
        family, counts / 20, compositions.proportions(shares, used), used, *np.array([20, 0.5])
    )
    if family == "multinomial":
        assert found == pytest.approx(stats.binom.logpmf(12, 20, 0.7))
    else:
        assert found == pytest.approx(stats.betabinom.logpmf(12, 20, 7, 3))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"data.ages": AGES.eval("count = count * (year != 2009)")},
            r"\(line, 2009\): the sample holds no fish",
        ),
        (
            {"data.ages": AGES.eval("count = count + 1")},
            r"\(line, 2005\): the model cannot give this fleet fish of age 1",
        ),
        (
            {
                "fleets.line.selectivity": GEAR["selectivity"]
                | {"shape": "dome", "at50": 30, "plateau": 5, "fall": 0.01}
            },
            "fleets.line.selectivity: the fleet has landings in 2000, but it would keep none",
        ),
    ],
)
def test_a_zero_that_contradicts_the_data_is_refused(changes, message):
    with pytest.raises(assessment.InputError, match=message):
        assessment.read_model(SPEC, changes)


def test_an_impossible_fish_is_named_by_its_own_row_and_cause(tmp_path):
    def refused(ages, **changes):
        ages.to_csv(tmp_path / "ages.csv", index=False)
        with pytest.raises(assessment.InputError) as error:
            assessment.read_model(SPEC, {"data.ages": tmp_path / "ages.csv"} | changes)
        return str(error.value)

    (at,) = AGES.query("year == 2009 and age == 2").index
    message = refused(AGES.assign(count=AGES["count"].mask(AGES.index == at, 1)))
    assert f"row {at + 2} (line, 2009)" in message and "under its size limit" in message

    lengths = pd.DataFrame(
        {"year": 2009, "fleet": "line", "length": [55, 60, 65, 900], "count": [9, 9, 9, 1]}
    )
    lengths.to_csv(tmp_path / "lengths.csv", index=False)
    changes = {"data.lengths": tmp_path / "lengths.csv", "biology.length_cv": 0.05}
    message = refused(AGES, **changes)
    assert "lengths.csv, row 5 (line, 2009)" in message and "length 900" in message
    assert "limit" not in message

    lengths.assign(length=[30, 45, 55, 60]).to_csv(tmp_path / "lengths.csv", index=False)
    message = refused(AGES, **changes)
    assert "row 2 (line, 2009)" in message and 'lengths_of = "catch"' in message


@pytest.mark.fires("samples_without_landings")
@pytest.mark.parametrize("sampled", ["landings", "catch"])
def test_samples_of_a_year_with_no_landings_are_flagged(sampled):
    def advice(landings):
        changes = {"data.landings": landings, "fleets.line.ages_of": sampled}
        model = assessment.read_model(SPEC, changes)
        (row,) = (
            row for row in model.checks(truth_of(model)) if row.check == "samples_without_landings"
        )
        assert row.status == "pass" or row.advice in model.describe()
        return row.advice

    assert not advice(LANDINGS.eval("line = line * (year != 2002)"))  # it has no sample
    idle = LANDINGS.assign(line=LANDINGS["line"].mask(LANDINGS["year"].isin([2002, 2005, 2009]), 0))
    assert "ages of line in 2005, 2009, when its landings are 0" in advice(idle)


@pytest.mark.parametrize(("landed", "warns"), [(0, False), (0.002, False), (0.5, True)])
def test_only_a_survey_with_a_slight_catch_may_leave_it_unrecorded(landed, warns):
    landings = LANDINGS.eval(f"survey = {landed} * line * (year != 2009)")
    changes = {"data.landings": landings, "data.ages": AGES.assign(fleet="survey")}
    indices = pd.read_csv(CASE / "indices.csv").rename(columns={"line": "survey"})
    changes |= {"data.indices": indices, "fleets.survey": GEAR}
    rows = unlanded_sample_checks(assessment.read_model(SPEC, changes).layout.data)
    assert any(row.status == "warn" for row in rows) == warns


@pytest.mark.long
def test_data_with_no_probability_at_the_start_are_named():
    """A knife edge above the size limit leaves the fleet nothing to release."""
    changes = {
        "fleets.line.selectivity": {"at50": 55, "width": 0.001},
        "data.releases": pd.DataFrame({"year": [2007], "line": [20]}),
    }
    with pytest.raises(assessment.InputError, match=r"releases.*\(fleet line, year 2007\)"):
        assessment.fit(assessment.read_model(SPEC, changes))


def test_a_chain_that_fails_is_an_error_with_its_reason():
    class Failing:
        def wait(self):
            raise RuntimeError("All initialization points failed\n\nStack backtrace: 0")

    with pytest.raises(assessment.InputError, match=r"\(All initialization points failed\)"):
        waiting.finished_trace(lambda _: Failing(), object())
