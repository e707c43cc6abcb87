"""Projections, the closed loop and the reference points share one mean recruitment."""

import numpy as np
import pytest
from scipy import stats
from test_age_model import STEADY, plain_model, truth_of

from assessment.inputs.spec import Future

SD = 0.8


def variable_stock(rho, **options):
    """With a steepness of 1 the curve is R0, so the means have closed forms."""
    priors = STEADY | {"steepness": 1, "recruitment_sd": SD, "recruitment_autocorrelation": rho}
    return plain_model(priors=priors, options=options)


@pytest.mark.parametrize("rho", [0, 0.5])
@pytest.mark.parametrize(
    ("options", "is_corrected"),
    [
        ({}, True),
        ({"bias_correction": False}, True),
        ({"bias_correction": False, "future_bias_correction": False}, False),
    ],
)
def test_an_unfished_projection_settles_at_b0(options, is_corrected, rho):
    model, rng = variable_stock(rho, **options), np.random.default_rng(0)
    ((_, stock),) = model.stocks(truth_of(model).isel(draw=[0] * 500))
    biomass = []
    for _ in range(200):
        stock, _ = stock.after_year(np.zeros(500), rng.normal(size=500))
        biomass.append(stock.biomass.mean())
    excess = 1 if is_corrected else stats.lognorm.mean(SD / np.sqrt(1 - rho**2))
    assert np.mean(biomass[50:]) == pytest.approx(1000 * excess, rel=0.02)
    assert is_corrected != any("settle above B0" in line for line in model.describe())


@pytest.mark.parametrize("rho", [0, 0.5])
def test_cohorts_that_the_closed_loop_draws_anew_are_like_those_of_its_future(rho):
    """Whether or not the fit was corrected; only the fitted cohorts keep the difference."""
    stocks = []
    for corrects in (True, False):
        model = variable_stock(rho, bias_correction=corrects)
        vectors = model.as_vectors(truth_of(model))
        vectors[:, len(model.layout.parameters) : -1] = 0
        truth = model.truth(vectors, np.zeros((1, 31)), Future(recruitment_from=2027), False)
        stocks.append(truth.stock.after_year(np.zeros(1), np.zeros(1))[0].stock.numbers[0])
    corrected, plain = stocks
    np.testing.assert_allclose(plain[:5], corrected[:5])
    np.testing.assert_allclose(plain[5:7] / corrected[5:7], np.exp(SD**2 / (2 * (1 - rho**2))))
