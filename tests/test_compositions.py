import numpy as np
import pytest
from scipy import stats

from assessment.models import compositions

FAMILIES = ["multivariate_logistic", "multinomial", "dirichlet_multinomial"]
EXPECTED, COUNTS = np.array([0.1, 0.4, 0.3, 0.15, 0.05]), np.array([3, 22, 11, 13, 1])


def padded_log_likelihood(family, spread):
    used = np.array([1, 1, 0, 1, 1, 1, 0.0])
    observed, expected = np.zeros((2, 7))
    observed[used > 0], expected[used > 0] = COUNTS / 50, 9 * EXPECTED
    shares = compositions.proportions(expected, used)
    return compositions.log_likelihood(
        family, observed, shares, used, np.array(50.0), np.array(spread)
    )


def test_the_likelihoods_are_scipys():
    assert padded_log_likelihood("multinomial", 1) == pytest.approx(
        stats.multinomial.logpmf(COUNTS, 50, EXPECTED)
    )
    assert padded_log_likelihood("dirichlet_multinomial", 0.4) == pytest.approx(
        stats.dirichlet_multinomial.logpmf(COUNTS, 0.4 * 50 * EXPECTED, 50)
    )
    centring = np.eye(5) - 1 / 5
    centred = stats.multivariate_normal(cov=0.7**2 * centring, allow_singular=True)
    assert padded_log_likelihood("multivariate_logistic", 0.7) == pytest.approx(
        centred.logpdf(centring @ np.log(COUNTS / EXPECTED))
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_residuals_of_the_true_model_are_independent_standard_normals(family):
    rng, count = np.random.default_rng(0), 800
    expected, size, spread = (
        np.tile(EXPECTED, (count, 1)),
        np.full(count, 40.0),
        np.full(count, 0.5),
    )
    drawn = compositions.draw(family, expected, np.ones_like(expected), size, spread, rng)
    residuals = np.array(
        [compositions.one_step_residuals(family, own, EXPECTED, 40, 0.5, rng) for own in drawn]
    )
    residuals = residuals[:, ~np.isnan(residuals[0])]
    assert residuals.shape[1] == 4
    np.testing.assert_allclose(residuals.mean(axis=0), 0, atol=4 / np.sqrt(count))
    np.testing.assert_allclose(np.cov(residuals.T), np.eye(4), atol=4 * np.sqrt(2 / count))
