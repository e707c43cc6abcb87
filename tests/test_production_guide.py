"""The map from the sampler's coordinates to the biomass path."""

import numpy as np
import pytest
from scipy import stats

from assessment.dynamics import production
from assessment.dynamics import production_kernels as kernels
from assessment.dynamics.production_guide import guided_path, guided_path_adjoint

YEARS = 9
UNBOUNDED = np.full(YEARS, np.inf)


def inputs(m, first_variance):
    rng = np.random.default_rng(0)
    precision = rng.uniform(0, 30, YEARS) * (rng.uniform(size=YEARS) < 0.7)
    precision[:3] = 0
    return [
        np.append(1.1, rng.normal(-0.6, 0.3, YEARS - 1)),
        rng.normal(size=YEARS),
        precision,
        precision * rng.normal(-0.6, 0.3, YEARS),
        rng.uniform(0, 0.3, YEARS),
        np.array([-0.3, 0.5, m, 0.03, first_variance, -0.2]),
    ]


def slopes(function, arrays, at):
    def moved(step):
        return function(*arrays[:at], arrays[at] + step, *arrays[at + 1 :])

    steps = 1e-6 * np.eye(len(arrays[at]))
    return np.array([moved(step) - moved(-step) for step in steps]) / 2e-6


@pytest.mark.parametrize(("m", "first_variance"), [(2, 0.03), (0.6, 0.03), (3.5, 0)])
def test_the_adjoint_and_the_jacobian_match_finite_differences(m, first_variance):
    arrays, bounds = inputs(m, first_variance), (-UNBOUNDED.copy(), UNBOUNDED.copy())
    bounds[0][4], bounds[1][4] = -0.7, -0.5
    weights = np.random.default_rng(1).normal(size=YEARS)

    def score(*own):
        path, log_jacobian, _ = guided_path(*own, *bounds)
        return path @ weights + 0.7 * log_jacobian[0]

    results = guided_path(*arrays, *bounds)
    found = guided_path_adjoint(*arrays, *bounds, *results, weights, np.array([0.7]), results[2])
    for at, gradient in enumerate(found):
        free = arrays[at] != 0  # a precision or a variance of 0 stays so
        expected = slopes(score, arrays, at)
        np.testing.assert_allclose(gradient[free], expected[free], rtol=1e-5, atol=1e-6)
    first = 0 if first_variance else 1
    jacobian = slopes(lambda *own: guided_path(*own, *bounds)[0], arrays, 1)[first:, first:]
    assert results[1][0] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-5)


@pytest.mark.parametrize("sd", [0.001, 0.02])
def test_with_no_data_the_process_errors_have_the_size_of_the_state(sd):
    """A linearisation that is out by more than the process sd would make a funnel."""
    nothing, catch = np.zeros(YEARS), np.full(YEARS, 0.1)
    state = np.random.default_rng(2).normal(size=YEARS)
    stock = np.array([0, 0.4, 2, sd**2, 0, np.log(3.5)])
    path = guided_path(nothing, state, nothing, nothing, catch, stock, -UNBOUNDED, UNBOUNDED)[0]
    errors = (path[1:] - production.next_log_depletion(path, catch, 0.4, 2)[:-1]) / sd
    assert np.linalg.norm(errors) == pytest.approx(np.linalg.norm(state[1:]), rel=0.03)


def test_the_adjoint_of_the_projected_path_matches_finite_differences():
    arrays = [np.array([-0.5]), np.array([0.1, -0.2, 0.05]), np.full(4, 0.1), np.array([0.4, 1.5])]
    path, weights = kernels.projected_path(*arrays), np.array([1.0, -2, 3])
    for at, gradient in enumerate(kernels.projected_path_adjoint(*arrays, path, weights)):
        expected = slopes(lambda *own: kernels.projected_path(*own) @ weights, arrays, at)
        np.testing.assert_allclose(gradient, expected, atol=1e-7)


def test_the_log_of_the_normal_distribution_function_holds_far_into_its_tail():
    z = np.array([-200, -35.1, -34.9, -3, 0, 2.0])
    found = kernels.log_normal_cdf(z)
    np.testing.assert_allclose(found, stats.norm.logcdf(z), rtol=1e-10)
    slope = np.exp(stats.norm.logpdf(z) - stats.norm.logcdf(z))
    np.testing.assert_allclose(kernels.log_normal_cdf_adjoint(z, found, np.ones(6)), slope, 1e-7)
