"""Zeros in the data, and in what the age model expects, give a finite density or a clear error."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stocks import ROOT

import assessment
from assessment.inference import waiting
from assessment.inference.density import Density, Target
from assessment.models import compositions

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
