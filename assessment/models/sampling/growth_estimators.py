"""Textbook fits to single fish: least squares, and a logistic regression."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy import optimize, special, stats

from assessment.arrays import Floats
from assessment.models.sampling.curves import LENGTHS, WEIGHTS, curve

type Estimate = tuple[str, str, float, float, float, float]  # as `Classical`, less group and year


def growth_estimates(name: str, x: Floats, y: Floats) -> Iterator[Estimate]:
    """Nothing where the data do not determine a curve."""
    if len(set(x)) >= (3 if name == LENGTHS else 2) and len(x) > 3:
        yield from {LENGTHS: _von_bertalanffy, WEIGHTS: _allometry}.get(name, _logistic)(x, y)


def length_guesses(age: Floats, length: Floats) -> dict[str, float]:
    """The best of a range of k, each of which leaves a straight line."""
    best: tuple[float, ...] = (np.inf, length.mean(), length.mean(), 0.2)
    for k in np.geomspace(0.3, 30, 21) / max(age.max(), 1):
        remaining = np.exp(-k * (age - 1))
        design = np.column_stack([remaining, 1 - remaining])
        ends = np.linalg.lstsq(design, length)[0]
        if ends.min() > 0:
            best = min(best, (float(np.sum((design @ ends - length) ** 2)), *ends, k))
    return dict(zip(("l1", "l_inf", "k"), map(float, best[1:]), strict=True))


def _with_limits(name: str, method: str, value: float, se: float, freedom: float) -> Estimate:
    reach = stats.t.ppf(0.975, freedom) * se
    return name, method, value, se, value - reach, value + reach


def _von_bertalanffy(age: Floats, length: Floats) -> Iterator[Estimate]:
    start = length_guesses(age, length)

    def mean(x: Floats, *values: float) -> Floats:
        return curve(LENGTHS, dict(zip(start, values, strict=True), length_cv=0), x, np)[0]

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found, _ = optimize.curve_fit(mean, age, length, list(start.values()))
            # Again, with each fish weighted as a constant CV has it.
            found, covariance = optimize.curve_fit(
                mean, age, length, found, np.abs(mean(age, *found))
            )
    except RuntimeError:
        return
    for name, value, variance in zip(start, found, np.diag(covariance), strict=True):
        yield _with_limits(name, "least_squares", value, np.sqrt(variance), len(age) - 3)
    yield (
        "length_cv",
        "least_squares",
        np.std(length / mean(age, *found), ddof=3),
        np.nan,
        np.nan,
        np.nan,
    )


def _allometry(length: Floats, weight: Floats) -> Iterator[Estimate]:
    line, freedom = stats.linregress(np.log(length), np.log(weight)), len(length) - 2
    variance = np.var(np.log(weight) - line.slope * np.log(length), ddof=2)
    *_, middle, se, low, high = _with_limits(
        "", "", line.intercept + variance / 2, line.intercept_stderr, freedom
    )
    yield (
        "weight_a",
        "log_regression",
        np.exp(middle),
        np.exp(middle) * se,
        np.exp(low),
        np.exp(high),
    )
    yield _with_limits("weight_b", "log_regression", line.slope, line.stderr, freedom)


def _logistic(age: Floats, mature: Floats) -> Iterator[Estimate]:
    young, old = age[mature == 0], age[mature == 1]
    if not (len(young) and len(old) and young.max() > old.min() and old.max() > young.min()):
        return  # the two do not overlap, so the best curve is a step
    design, line = np.column_stack([np.ones(len(age)), age]), np.zeros(2)
    for _ in range(50):
        chance = special.expit(design @ line)
        covariance = np.linalg.pinv(design.T * (chance * (1 - chance)) @ design)
        line += covariance @ design.T @ (mature - chance)
    level, slope = line
    for name, value, gradient in (
        ("maturity_at50", -level / slope, np.array([-1 / slope, level / slope**2])),
        ("maturity_width", np.log(19) / slope, np.array([0, -np.log(19) / slope**2])),
    ):
        yield _with_limits(
            name, "logistic_regression", value, np.sqrt(gradient @ covariance @ gradient), np.inf
        )
