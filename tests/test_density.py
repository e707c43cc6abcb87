"""The compiled density against the model's equations, written out again with scipy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from stocks import example, simulated_stock

import assessment
from assessment.inference.density import Density, Target
from assessment.inference.laplace import Marginal

LANDINGS, INDICES, _ = simulated_stock(3, years=14)
CATCH = LANDINGS["fleet"].to_numpy()
ERRORS = pd.DataFrame(np.linspace(0.05, 0.2, 28).reshape(14, 2), INDICES.index, INDICES.columns)


def every_option():
    return assessment.production_model(
        LANDINGS,
        INDICES,
        ERRORS,
        options={"shape": "pella", "index_sd_floor": 0.1, "catch_cv": 0.2, "depletion_year": 1990},
        priors={
            "b0": {"dist": "loguniform", "lower": 1e4, "upper": 1e6},
            "r": {"dist": "gamma", "shape": 9, "rate": 20},
            "b_msy_over_b0": {"dist": "beta", "mean": 0.4, "sd": 0.1},
            "initial_depletion": {"dist": "normal", "mean": 1, "sd": 0.5, "lower": 0.2},
            "depletion": {"dist": "uniform", "lower": 0.2, "upper": 0.45},
            "process_variance": {"dist": "inverse_gamma", "shape": 4, "scale": 0.01},
            "index_sd": {"cpue": {"dist": "halfnormal", "sd": 0.3}, "survey": 0},
            "catchability": {
                "cpue": {"dist": "uniform"},
                "survey": {"dist": "lognormal", "median": 1, "cv": 0.5},
            },
        },
    )


def natural_values(model, density, point):
    values = density.values(point[None])
    found = model.quantities({name: row[None] for name, row in values.items()})
    found = found.isel(chain=0, draw=0)
    scalars = ["b0", "r", "b_msy_over_b0", "initial_depletion", "process_variance"]
    return np.concatenate(
        [
            [found[name] for name in scalars],
            found["index_sd"][:1],
            found["catchability"],
            np.log(found["catch"][:-1] / CATCH),
            np.log(found["biomass"]),
        ]
    )


def plain_log_posterior(values):
    b0, r, peak, initial, variance, cpue_sd, *catchability = values[:8]
    catch_error, log_biomass = values[8:22], values[22:]
    biomass = np.exp(log_biomass)
    m = optimize.brentq(lambda m: m ** (-1 / (m - 1)) - peak, 0.01, 30, xtol=1e-14)
    left = biomass + r / (m - 1) * biomass * (1 - (biomass / b0) ** (m - 1))
    expected = np.append(initial * b0, left[:-1] - CATCH * np.exp(catch_error))
    indices = np.outer(biomass[:-1], catchability)
    sd = np.sqrt(ERRORS**2 + 0.1**2 + np.array([cpue_sd, 0]) ** 2)
    return (
        -np.log(b0)
        + stats.gamma.logpdf(r, 9, scale=1 / 20)
        + stats.beta.logpdf(peak, 9.2, 13.8)
        + stats.norm.logpdf(initial, 1, 0.5)
        + stats.uniform.logpdf(biomass[9] / b0, 0.2, 0.25)
        + stats.invgamma.logpdf(variance, 4, scale=0.01)
        + stats.halfnorm.logpdf(cpue_sd, scale=0.3)
        + stats.lognorm.logpdf(catchability[1], np.sqrt(np.log(1.25)))
        + stats.norm.logpdf(catch_error, 0, np.sqrt(np.log(1.04))).sum()
        + stats.norm.logpdf(log_biomass, np.log(expected), np.sqrt(variance)).sum()
        + np.nansum(stats.norm.logpdf(np.log(INDICES), np.log(indices), sd))
    )


def slopes(function, point, step=1e-6):
    steps = step * np.eye(len(point))
    return np.array([function(point + at) - function(point - at) for at in steps]) / (2 * step)


def random_points(size, count):
    return np.random.default_rng(0).normal(0, 0.25, (count, size))


@pytest.mark.long
def test_the_sampled_density_is_the_posterior_times_the_jacobian():
    model = every_option()
    density = Density(model.blueprint(), Target.POSTERIOR)
    gaps = []
    for point in random_points(density.size, 5):
        jacobian = slopes(lambda at: natural_values(model, density, at), point)
        plain = plain_log_posterior(natural_values(model, density, point))
        gaps.append(density(point)[0] - plain - np.linalg.slogdet(jacobian)[1])
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=1e-5)


def test_the_density_of_the_mode_has_no_jacobian_and_takes_loguniform_as_flat():
    model = every_option()
    density = Density(model.blueprint(), Target.JOINT_MODE)
    gaps = []
    for point in random_points(density.size, 5):
        values = natural_values(model, density, point)
        # The last process error is in units of its sd, so that it cannot move the mode.
        log_scales = np.log(values[0]) + np.log(values[4]) / 2
        gaps.append(density(point)[0] - plain_log_posterior(values) - log_scales)
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=1e-5)


@pytest.mark.parametrize("target", Target)
def test_the_gradient_matches_finite_differences(target):
    density = Density(every_option().blueprint(), target)
    points = random_points(density.size, 4)
    points[-1, density.slices["initial_depletion"]] = 1.6  # near the overshoot
    for point in points:
        expected = slopes(lambda at: density(at)[0], point)
        np.testing.assert_allclose(density(point)[1], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.long
def test_the_samplers_own_coordinates_keep_the_posterior():
    """With default priors, it follows the balance of production and catch. The mode does not."""
    model = assessment.production_model(LANDINGS, INDICES, priors={"initial_depletion": 0.4})
    assert model.blueprint().structure.follows_balance
    density, gaps = Density(model.blueprint(), Target.POSTERIOR), []

    def logs(point):
        found = model.quantities(
            {name: row[None] for name, row in density.values(point[None]).items()}
        )
        names = ("msy", "u_msy", "process_sd", "index_sd", "catchability")
        parts = [*(found[name] for name in names), found["biomass"][..., 1:]]
        return np.log(np.concatenate([np.ravel(own) for own in parts]))

    for point in random_points(density.size, 3) * 3:
        msy, u_msy, process_sd, *rest = np.exp(own := logs(point))
        b0 = 2 * msy / u_msy
        biomass = np.append(0.4 * b0, rest[4:])[:-1]
        left = biomass + 2 * u_msy * biomass * (1 - biomass / b0) - CATCH
        expected = np.log(np.outer(biomass, rest[2:4]))
        medians, sds = [CATCH.mean(), 0.1, 0.07, 0.2, 0.2], [1, 0.7, 0.5, 0.7, 0.7]
        plain = stats.norm.logpdf(own[:5], np.log(medians), sds).sum()
        plain += stats.norm.logpdf(own[7:], np.log(left), process_sd).sum()
        plain += np.nansum(stats.norm.logpdf(np.log(INDICES), expected, rest[:2]))
        gaps.append(density(point)[0] - plain - np.linalg.slogdet(slopes(logs, point))[1])
        gradient = slopes(lambda at: density(at)[0], point)
        np.testing.assert_allclose(density(point)[1], gradient, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=1e-5)


def test_code_compiled_for_a_whole_number_serves_a_fraction():
    for depletion in (1, 0.9):
        model = example("sablefish", {"priors.initial_depletion": depletion})
        density = Density(model.blueprint(), Target.POSTERIOR)
        first = density.values(np.zeros((1, density.size)))["log_depletion"][0, 0]
        assert np.exp(first) == pytest.approx(depletion)
    halves = model.blueprint().data | {"observed_year": model.data.observed[0] + 0.5}
    with pytest.raises(TypeError, match="observed_year"):
        Density(replace(model.blueprint(), data=halves), Target.POSTERIOR)


def test_a_bounded_depletion_prior_is_never_left():
    model = every_option()
    density = Density(model.blueprint(), Target.POSTERIOR)
    depletion = np.exp(density.values(4 * random_points(density.size, 300))["log_depletion"][:, 9])
    assert 0.2 - 1e-12 <= np.nanmin(depletion) < 0.22
    assert 0.43 < np.nanmax(depletion) <= 0.45 + 1e-12


def test_the_gradient_of_the_laplace_approximation_matches_finite_differences():
    marginal = Marginal(Density(every_option().blueprint(), Target.MARGINAL_MODE))
    (parameters,) = random_points((~marginal.is_state).sum(), 1)
    expected = slopes(lambda at: marginal(at)[0], parameters, step=1e-3)
    np.testing.assert_allclose(marginal(parameters)[1], expected, rtol=1e-3, atol=1e-3)


def test_the_pymc_model_has_the_same_density_and_its_transforms_invert():
    model = every_option()
    built, density = model.build(), Density(model.blueprint(), Target.POSTERIOR)
    (point,) = random_points(density.size, 1)
    values = {
        built.rvs_to_values[variable].name: point[density.slices[variable.name]].reshape(
            [-1] * variable.ndim
        )
        for variable in built.free_RVs
    }
    assert built.compile_logp(mode="FAST_COMPILE")(values) == pytest.approx(density(point)[0])
    assert built.named_vars_to_dims["log_depletion"] == ("path_year",)

    transform = built.rvs_to_transforms[built["initial_depletion"]]
    inputs = (0.5, 1.0, 0.5, 0.2, np.inf, 0.0, 1.0, 0.0, -0.3)  # a cliff, then the prior's rows
    free = np.linspace(-3, 4, 15)
    back = transform.forward(transform.backward(free, *inputs), *inputs).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(back, free, atol=1e-5)


def test_a_model_with_every_option_converges_and_reports():
    fit = assessment.fit(every_option())
    assert fit.converged
    assert {"catch", "b_msy_over_b0", "process_variance"} <= set(fit.estimates["quantity"])
    assert len(assessment.figures(fit)["prior_and_posterior"].axes) == 8
