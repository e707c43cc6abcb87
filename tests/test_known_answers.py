"""Whole fits against closed forms and simulated truth."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import optimize, stats
from stocks import simulated_stock

import assessment

LANDINGS, INDICES, _ = simulated_stock(5, years=25)
LOG_CPUE = np.log(INDICES["cpue"].to_numpy())
STEPS = np.minimum.outer(np.arange(25), np.arange(25))  # covariance of a random walk from zero


def random_walk(**options):
    """A stock so large and slow that its log biomass is a random walk, and the model Gaussian."""
    priors = {"b0": 1e14, "r": 1e-10, "process_sd": {"dist": "halfnormal", "sd": 0.2}}
    return assessment.production_model(
        LANDINGS,
        INDICES[["cpue"]],
        priors=priors | {"index_sd": 0.15, "initial_depletion": 1},
        **options,
    )


def log_marginal(process_sd, log_level):
    covariance = process_sd**2 * STEPS + 0.15**2 * np.eye(25)
    likelihood = stats.multivariate_normal.logpdf(LOG_CPUE - log_level, cov=covariance)
    return likelihood + stats.halfnorm.logpdf(process_sd, scale=0.2)


def test_the_laplace_mode_is_exact_for_a_gaussian_model():
    mode = assessment.fit(random_walk(), mode_only=True).mode
    exact = optimize.fmin(lambda at: -log_marginal(*at), [0.1, LOG_CPUE[0]], xtol=1e-9, disp=False)
    assert mode["process_sd"].item() == pytest.approx(exact[0], rel=1e-4)
    assert np.log(mode["catchability"].item() * 1e14) == pytest.approx(exact[1], abs=1e-4)


@pytest.fixture(scope="module")
def exact_process_sd():
    """The posterior mean and sd of process_sd, by quadrature."""
    sds, levels = np.linspace(0.002, 0.4, 100), LOG_CPUE[0] + np.linspace(-0.8, 0.8, 33)
    weights = np.exp([[log_marginal(sd, level) for level in levels] for sd in sds]).sum(axis=1)
    mean = np.average(sds, weights=weights)
    return mean, np.sqrt(np.average((sds - mean) ** 2, weights=weights))


def test_the_posterior_matches_quadrature(exact_process_sd):
    mean, sd = exact_process_sd
    draws = assessment.fit(random_walk()).posterior["process_sd"]
    assert draws.mean() == pytest.approx(mean, abs=4 * sd / np.sqrt(1000))
    assert draws.std() == pytest.approx(sd, rel=0.1)


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
@pytest.mark.long
def test_pymc_samples_the_built_model_by_itself(exact_process_sd):
    mean, sd = exact_process_sd
    # Uncompiled: PyMC would compile five functions, which takes longer than these few draws.
    with random_walk().build(), pytensor.config.change_flags(mode="FAST_COMPILE"):
        tree = pm.sample(
            150, tune=150, chains=1, nuts_sampler="pymc", random_seed=1, progressbar=False
        )
        predicted = pm.sample_posterior_predictive(tree, random_seed=1, progressbar=False)
    assert tree.posterior["process_sd"].mean() == pytest.approx(mean, abs=4 * sd / np.sqrt(75))
    assert predicted.posterior_predictive["log_index_scaled"].shape == (1, 150, 25)


def test_a_vanishing_process_error_is_no_funnel():
    steady = INDICES[["cpue"]] * 0 + np.exp(np.random.default_rng(0).normal(0, 0.1, (25, 1)))
    priors = {parameter.name: parameter.written for parameter in random_walk().parameters}
    fit = assessment.fit(assessment.production_model(LANDINGS, steady, priors=priors))
    assert fit.posterior["process_sd"].quantile(0.05) < 0.003
    assert fit.runs[-1].unmet == ()
    assert fit.mode["process_sd"] < 1e-3


def test_default_priors_recover_simulated_truth():
    covered = []
    for seed in range(4):
        landings, indices, biomass = simulated_stock(seed)
        fit = assessment.fit(assessment.production_model(landings, indices))
        assert fit.converged
        posterior = fit.posterior
        assert posterior["msy"].median() == pytest.approx(3750, rel=0.15)
        low, high = posterior["biomass"][..., :-1].quantile([0.025, 0.975], ("chain", "draw"))
        covered.append((low < biomass) & (biomass < high))
    assert np.mean(covered) > 0.8


def test_simulated_indices_scatter_about_the_truth_as_stated():
    priors = {"b0": 6e4, "r": 0.3, "process_sd": 0.05, "index_sd": 0.2, "catchability": 0.01}
    model = assessment.production_model(LANDINGS, INDICES, priors=priors)
    residuals, errors = [], []
    for seed in range(30):
        simulation = assessment.simulate(model, seed=seed)
        indices = simulation.tables["indices"].set_index("year")
        biomass = simulation.truth.query("quantity == 'biomass'")["value"].to_numpy()[:-1]
        assert indices.isna().equals(INDICES.isna())
        residuals += list(np.log(indices["cpue"] / (0.01 * biomass)))
        left = biomass * (1 + 0.3 * (1 - biomass / 6e4)) - LANDINGS["fleet"].to_numpy()
        errors += list(np.log(biomass[1:] / left[:-1]))
    assert (np.mean(residuals), np.std(residuals)) == pytest.approx((0, 0.2), abs=0.025)
    assert (np.mean(errors), np.std(errors)) == pytest.approx((0, 0.05), abs=0.007)
