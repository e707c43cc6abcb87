"""The simulated example, from its fit to its report."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from stocks import ROOT, SIMULATED, simulated_tables
from test_report import assert_every_axis_has_its_unit

import assessment
from assessment.inference.density import Density, Target
from assessment.models.base import parameter_draws
from assessment.models.catch_at_age.replay import replays

pytestmark = pytest.mark.long

QUICK = {"sampler": {"draws": 250, "tune": 250, "target_accept": 0.9, "extensions": 0}}


@pytest.fixture(scope="module")
def fit():
    return assessment.fit(assessment.read_model(SIMULATED, QUICK))


@pytest.fixture(scope="module")
def advice(fit):
    return assessment.decide(fit)


def test_the_truth_is_recovered(fit):
    truth = pd.read_csv(ROOT / "data" / "simulated_stock" / "truth.csv", dtype={"year": "Int64"})
    both = truth.merge(fit.estimates, on=["quantity", "year"])
    assert fit.converged
    assert len(both) == len(truth)
    assert both["value"].between(both["q025"], both["q975"]).mean() > 0.85
    assert fit.posterior["msy"].median() == pytest.approx(truth["value"][0], rel=0.2)


def test_the_sampled_density_is_the_priors_and_the_stored_likelihoods(fit):
    """The graph and numpy, in their different units, give one posterior."""
    model = fit.model
    density, gaps = Density(model.blueprint(), Target.JOINT_MODE), []
    for point in np.random.default_rng(0).normal(0, 0.05, (3, density.size)):
        found = model.quantities(
            {name: row[None] for name, row in density.values(point[None]).items()}
        )
        likelihood = model.observations(found, np.random.default_rng(0))["log_likelihood"]
        total = likelihood.sum().to_dataarray().sum() - (found["recruitment_noise"] ** 2).sum() / 2
        for own in model.parameters:
            if not own.prior.is_fixed and own.name != "catchability":
                total += own.prior.log_density(parameter_draws(found, own)).item()
        gaps.append(density(point)[0] - total.item())
    assert len(likelihood) == 5
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=1e-3)


def test_avoiding_small_fish_kills_fewer_and_leaves_more(advice):
    table = (
        advice.decision.query("state == 'all'")
        .set_index(["option", "quantity", "year"])["mean"]
        .sort_index()
    )
    assert table["catch=1000", "catch", 2025] == pytest.approx(1000)
    assert table["catch=1000/avoid", "catch", 2025] == pytest.approx(1000)
    assert (
        0
        < table["catch=1000/avoid", "dead_released", 2025]
        < table["catch=1000", "dead_released", 2025] / 2
    )
    assert table["catch=1000/avoid", "biomass", 2035] > table["catch=1000", "biomass", 2035]
    assert table["rule", "p_overfishing"].max() == 0


def test_the_rules_first_catch_is_the_quota(fit, advice):
    first = advice.decision.query("option == 'rule' and state == 'all' and year == 2025").set_index(
        "quantity"
    )
    assert first.loc["catch", "median"] == pytest.approx(advice.quota, rel=1e-6)
    assert first.loc["biomass", "median"] == pytest.approx(
        fit.posterior["biomass"][..., -1].median().item()
    )
    for _, rows in advice.quota_by_survey.dropna().groupby("index"):
        assert rows["quota"].iloc[-1] > rows["quota"].iloc[0]


def test_allocation_and_retention_change_what_is_released(fit):
    def released(decision):
        model = assessment.read_model(
            SIMULATED, {"decision": {"regulations": ["release"]} | decision}
        )
        ((_, stock),) = model.stocks(fit.posterior.isel(draw=[0]))
        return stock.after_year(np.full(4, 1000.0), np.zeros(4))[1]["released"]

    assert (
        released({"allocation": {"trawl": 1}}) != released({"allocation": {"longline": 1}})
    ).all()
    assert (
        released({"allocation": {"trawl": 1}, "regulations": ["retain"], "retain_limit": 0}) == 0
    ).all()


def test_the_unit_of_catch_and_index_changes_no_ratio(fit):
    tables, pounds = simulated_tables(), 2204.62262
    changes = {
        f"data.{key}": tables[key].set_index("year") * pounds for key in ("landings", "releases")
    }
    changes |= {
        "data.indices": tables["indices"].set_index("year") * [1e-4, 37],
        "priors.b0.median": 25_000 * pounds,
    }
    other = assessment.read_model(SIMULATED, changes)
    np.testing.assert_equal(other.blueprint().data, fit.model.blueprint().data)  # so, the draws
    mode = assessment.fit(other, mode_only=True).mode
    np.testing.assert_allclose(mode["u_over_u_msy"], fit.mode["u_over_u_msy"], rtol=1e-6)
    np.testing.assert_allclose(mode["dead_released"], pounds * fit.mode["dead_released"], rtol=1e-6)


def test_a_saved_fit_gives_the_same_advice(fit, advice, tmp_path):
    assessment.save_fit(fit, tmp_path / "fit.nc")
    loaded = assessment.load_fit(tmp_path / "fit.nc")
    assert loaded.tree.equals(fit.tree)
    assert loaded.model.describe() == fit.model.describe()
    pd.testing.assert_frame_equal(assessment.decide(loaded).decision, advice.decision)


def test_data_simulated_from_the_mode_fit_again(fit):
    simulation = assessment.simulate(fit, seed=3)
    changes = {f"data.{key}": table for key, table in simulation.tables.items()}
    again = assessment.fit(assessment.read_model(SIMULATED, changes), mode_only=True)
    assert simulation.truth.set_index("quantity").loc["msy", "value"] == fit.mode["msy"]
    assert again.mode["msy"] == pytest.approx(fit.mode["msy"].item(), rel=0.2)


def test_the_mode_integrates_the_deviations_out_when_their_sd_is_estimated(fit):
    """The joint mode of standardised deviations would put the sd far above the truth of 0.5."""
    vague = {"priors.recruitment_sd": {"dist": "lognormal", "median": 0.5, "sd_log": 2}}
    found = assessment.fit(assessment.read_model(SIMULATED, vague), mode_only=True)
    assert found.converged
    assert found.mode["recruitment_sd"] == pytest.approx(0.5, abs=0.15)


@pytest.mark.fires("landings_not_met")
def test_a_stock_that_cannot_supply_the_landings_is_counted(fit):
    small = fit.posterior.isel(draw=[0, 1]).copy(deep=True)
    small["b0"][0] = 3000
    draws = list(replays(fit.model.layout, small))
    values = {
        "parameters": np.array([own.values[:-1] for own in draws]),
        "recruitment_noise": small["recruitment_noise"].to_numpy().reshape(8, -1),
        "catchability_scaled": np.ones((8, 3)),
    }
    row = fit.model.checks(fit.model.quantities({name: own[None] for name, own in values.items()}))[
        0
    ]
    assert (row.check, row.value, row.status) == ("landings_not_met", 2, "warn")


def test_the_report_has_every_figure_with_its_units(fit, advice, opened):
    figures = assessment.figures(fit, advice)
    own = {
        "age_fits",
        "length_fits",
        "release_fits",
        "tag_fits",
        "selectivity",
        "catch_fate",
        "recruitment",
        "yield_curve",
    }
    assert own < set(figures)
    assert_every_axis_has_its_unit(figures)
    page = opened(fit, advice)
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 1000)") == [True] * len(
        figures
    )
    assert "Catch 1,000 t, avoid" in page.inner_text("body")


def test_a_mode_alone_has_its_figures(fit):
    at_mode = replace(fit, tree=fit.tree.filter(lambda node: node.name in (None, "mode")), runs=())
    assert len(assessment.figures(at_mode)) == 12


def test_sensitivity_and_a_retrospective(fit, advice):
    cases = {
        "no_cpue": {"data.drop": ["longline"]},
        "steep": {"priors.steepness.mean": 0.85},
    }
    settings = {
        "cases": cases,
        "estimate": "mode",
        "prior_draws": 30,
        "profiles": {"natural_mortality": [0.12, 0.18, 0.27]},
    }
    study = assessment.sensitivity(fit, settings)
    steepness = (
        study.tables["sensitivity"].query("quantity == 'steepness'").set_index("case")["mode"]
    )
    assert study.passed and steepness["steep"] > steepness["base"]
    sources = set(study.tables["power_scaling"].query("kind == 'data'")["component"])
    assert {"survey", "age_composition: survey", "releases: trawl"} <= sources
    total = study.tables["profiles"].query("component == 'total'").set_index("value")["change"]
    assert total.idxmin() == 0.18  # the truth

    peels = assessment.retrospective(fit, {"peels": 2, "estimate": "mode"})
    hindcast = peels.tables["hindcast"]
    assert (
        peels.passed
        and peels.tables["mohn_rho"].query("quantity == 'biomass'")["relative_error"].abs().max()
        < 0.2
    )
    assert (
        len(hindcast) > 2 and np.log(hindcast["predicted"] / hindcast["observed"]).abs().max() < 0.6
    )
    assert {"tornado", "profiles", "hindcast"} <= set(
        assessment.figures(fit, advice, [study, peels])
    )
