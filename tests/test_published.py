"""Figures from Cox, Kronlund and Lacko (2011), a separate implementation, and JABBA."""

import numpy as np
import pandas as pd
import pytest
from stocks import JABBA, ROOT, SABLEFISH, SABLEFISH_SETTINGS, sablefish_tables

import assessment

KEY_QUANTITIES = ["msy", "u_msy", "b_msy", "quota"]


def at_mode(model):
    mode = assessment.fit(model, mode_only=True).mode
    return [mode[name].item() for name in KEY_QUANTITIES]


def test_the_published_2011_quota():
    landings, indices = sablefish_tables()
    indices.loc[2010, "strs_survey"] = 18.329
    rule = {"lower": 0.4, "upper": 0.6}
    found = at_mode(assessment.production_model(landings, indices, rule=rule, **SABLEFISH_SETTINGS))
    assert found[-1] == pytest.approx(2106, rel=0.015)
    np.testing.assert_allclose(found, [3630, 0.104, 34_900, 2100], rtol=0.005)


def test_the_quota_by_survey_value_is_the_papers_figure_12(sablefish_advice):
    quotas = sablefish_advice.quota_by_survey.set_index("relative")["quota"]
    assert quotas[1] == pytest.approx(2106, rel=0.015)
    assert quotas.is_monotonic_increasing
    assert quotas[1.2] < 2340 < quotas[1.6]  # the paper: a 40 to 50% rise would hold the quota


@pytest.mark.parametrize(
    ("prior_set", "expected"),
    [("hi_tune", [3650, 0.105, 34_800, 2240]), ("low_tune", [4040, 0.165, 24_600, 2215])],
)
def test_the_sablefish_mode(prior_set, expected):
    model = assessment.read_model(SABLEFISH, {"priors.from": ROOT / "priors" / f"{prior_set}.toml"})
    np.testing.assert_allclose(at_mode(model), expected, rtol=0.005)


def test_the_sablefish_posterior(sablefish):
    # Four standard errors of a quantile from 1,000 effective draws, on the scale of probability.
    reference = {
        "msy": (2190, 3935, 6510),
        "u_msy": (0.010, 0.067, 0.142),
        "b_msy": (28_700, 59_000, 338_000),
        "quota": (350, 3600, 9300),
    }
    for name, points in reference.items():
        for share, point in zip((0.025, 0.5, 0.975), points, strict=True):
            error = 4 * np.sqrt(share * (1 - share) / 1000)
            assert (sablefish.posterior[name] < point).mean() == pytest.approx(share, abs=error)


def test_sablefish_converges_by_default(sablefish):
    import arviz as az

    varying = sablefish.posterior.sel(year=slice(1966, 2010)).drop_vars("m")
    assert az.rhat(varying).max().to_dataarray().max() <= 1.01
    for method in ({"method": "bulk"}, {"method": "tail", "prob": (0.05, 0.95)}):
        assert az.ess(varying, **method).min().to_dataarray().min() >= 400
    assert not sablefish.tree["sample_stats"]["diverging"].any()


@pytest.mark.parametrize(
    ("catch", "expected"),
    [
        (0, [1, 0.97, 0.91, 0.07]),
        (2350, [0.97, 0.81, 0.67, 0.25]),
        (5000, [0.69, 0.45, 0.32, 0.79]),
    ],
)
def test_the_sablefish_risks(sablefish_advice, catch, expected):
    table = sablefish_advice.decision.set_index(["option", "state", "year", "quantity"])["mean"]
    risks = ["p_above_limit", "p_healthy", "p_above_b_msy", "p_decline"]
    found = [table[f"catch={catch}", "all", 2021, name] for name in risks]
    np.testing.assert_allclose(found, expected, atol=0.03)


def beside_jabba(folder, case, changes):
    tables = {
        f"data.{name}": folder / f"{name}.csv" for name in ("landings", "indices", "index_se")
    }
    fit = assessment.fit(assessment.read_model(JABBA, tables | changes | {"options.shape": case}))
    assert not set(fit.runs[-1].unmet) - {"divergences"}
    assert fit.converged
    theirs = pd.read_csv(folder / "jabba_results.csv").query("case == @case").set_index("quantity")
    last_year = fit.posterior.isel(year=-2).median()
    names = {"K": "b0", "F_MSY": "u_msy", "F_over_F_MSY": "u_over_u_msy"}
    return {
        name: last_year[names.get(name, name.lower())].item() / median
        for name, median in theirs["median"].items()
    }


@pytest.mark.parametrize("case", ["schaefer", "fox", "pella"])
def test_swordfish_has_jabbas_medians(reference_data, case):
    changes = {"priors.b_msy_over_b0": 0.4} if case == "pella" else {}
    ratios = beside_jabba(reference_data / "atlantic_swordfish", case, changes)
    assert len(ratios) == 8
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.07)


@pytest.mark.parametrize("case", ["schaefer", "fox"])
def test_blue_marlin_has_jabbas_msy(reference_data, case):
    changes = {"priors.b0.median": 72_000, "priors.r.median": 0.2, "priors.r.sd_log": 0.5}
    ratios = beside_jabba(reference_data / "atlantic_blue_marlin", case, changes)
    assert ratios["MSY"] == pytest.approx(1, abs=0.15)
