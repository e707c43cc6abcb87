import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from assessment import InputError
from assessment.inputs.priors import POSITIVE, SHARE, Range, distribution

STEPS = (np.arange(100_000) + 0.5) / 100_000
HALF = math.sqrt(2 / math.pi)
WITH_MOMENTS = [
    ({"dist": "normal", "mean": 50, "sd": 2}, POSITIVE, 50, 2),
    ({"dist": "normal", "mean": 0, "sd": 1}, POSITIVE, HALF, math.sqrt(1 - HALF**2)),
    ({"dist": "halfnormal", "sd": 3}, POSITIVE, 3 * HALF, 3 * math.sqrt(1 - HALF**2)),
    ({"dist": "lognormal", "median": 2, "cv": 0.5}, POSITIVE, math.sqrt(5), math.sqrt(5) / 2),
    ({"dist": "beta", "mean": 0.67, "sd": 0.15}, Range(0.2, 1), 0.67, 0.15),
    ({"dist": "beta", "mean": 0.9, "sd": 0.1, "upper": 1.2}, POSITIVE, 0.9, 0.1),
    ({"dist": "uniform"}, SHARE, 0.5, math.sqrt(1 / 12)),
    ({"dist": "loguniform", "lower": 1, "upper": math.e}, POSITIVE, math.e - 1, 0.4920),
    ({"dist": "gamma", "shape": 4, "rate": 2}, POSITIVE, 2, 1),
    ({"dist": "inverse_gamma", "shape": 11, "scale": 30}, POSITIVE, 3, 1),
]


@pytest.mark.parametrize(("written", "natural", "mean", "sd"), WITH_MOMENTS)
def test_each_distribution_has_its_textbook_moments(written, natural, mean, sd):
    draws = distribution(written, natural, "").quantile(STEPS)
    assert (draws.mean(), draws.std()) == pytest.approx((mean, sd), rel=1e-3)


@pytest.mark.parametrize(("written", "natural", "mean", "sd"), WITH_MOMENTS)
def test_any_distribution_takes_bounds_and_still_sums_to_one(written, natural, mean, sd):
    bounds = {"lower": mean - sd, "upper": mean + sd}
    prior = distribution(
        written | {"lower": bounds["lower"], "upper": mean + 1.5 * sd}, natural, ""
    )
    grid = np.linspace(prior.lower, prior.upper, 20_001)[1:-1]
    assert np.trapezoid(np.exp(prior.log_density(grid)), grid) == pytest.approx(1, abs=5e-3)
    assert prior.quantile([0, 1]) == pytest.approx([prior.lower, prior.upper])


@given(st.sampled_from(WITH_MOMENTS), st.floats(1e-6, 1e6))
def test_a_change_of_unit_scales_every_quantile(case, unit):
    prior = distribution(*case[:2], "")
    shares = [0.1, 0.5, 0.9]
    np.testing.assert_allclose(
        prior.in_units_of(unit).quantile(shares) * unit, prior.quantile(shares)
    )


@pytest.mark.parametrize(
    ("written", "natural", "message"),
    [
        (1.5, SHARE, "key: 1.5 is outside the parameter's range. Fix it between 0 and 1"),
        (0, POSITIVE, "Fix it above 0"),
        (True, POSITIVE, "neither a number nor a prior"),
        ("0.3", POSITIVE, "neither a number nor a prior"),
        (math.nan, POSITIVE, "neither a number nor a prior"),
        ({"mean": 1}, POSITIVE, "has no dist"),
        ({"dist": "lognorm"}, POSITIVE, "nearest known name is 'lognormal'"),
        ({"dist": "lognormal", "mean": 1, "cv": 1}, POSITIVE, "key.mean: .* 'median'"),
        ({"dist": "lognormal", "median": 1}, POSITIVE, "sd_log is missing"),
        ({"dist": "lognormal", "median": 1, "cv": 1, "sd_log": 1}, POSITIVE, "both cv and sd_log"),
        ({"dist": "lognormal", "median": 8, "cv": 1}, SHARE, "key.median: 8 is outside"),
        ({"dist": "normal", "mean": -1, "sd": 1}, POSITIVE, "key.mean: -1 is outside"),
        ({"dist": "normal", "mean": 1, "sd": 0}, POSITIVE, "key.sd: 0 is outside"),
        ({"dist": "normal", "mean": 9, "sd": 1, "upper": 1}, POSITIVE, "almost none of this prior"),
        ({"dist": "uniform", "lower": 0, "upper": 2}, SHARE, "key.upper: 2 is outside"),
        ({"dist": "uniform", "lower": 3, "upper": 2}, POSITIVE, "not below upper"),
        ({"dist": "uniform"}, POSITIVE, "needs bounds"),
        ({"dist": "loguniform"}, SHARE, "a lower above 0"),
        ({"dist": "beta", "mean": 0.5, "sd": 0.6}, SHARE, "an sd below 0.5"),
        ({"dist": "beta", "mean": 0.5, "sd": 0.1}, POSITIVE, "no upper end"),
    ],
)
def test_a_bad_prior_is_refused_with_its_cause(written, natural, message):
    with pytest.raises(InputError, match=message):
        distribution(written, natural, "key")
