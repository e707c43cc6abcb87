"""Textbook estimators of a closed population's size, and tests of their assumptions.

An estimate is a value, its standard error and its 95% limits. Formulae follow Carlile and others
(2002), who take them from Seber.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

from assessment.arrays import Floats

type Estimate = tuple[Any, ...]

_Z = 1.96
_FEWEST_EXPECTED = 5  # recaptures in a class, for a chi-square test to hold


def estimates(marked: Floats, examined: Floats, recaptured: Floats) -> dict[str, Estimate]:
    """Petersen's and Chapman's pool the periods, so they need all marks out from the start."""
    effort, found = float(marked @ examined), recaptured.sum()
    results: dict[str, Estimate] = {}
    if (np.diff(marked) <= 0).all():
        m, n = marked[0], examined.sum()
        chapman = (m + 1) * (n + 1) / (found + 1) - 1
        error = np.sqrt((chapman + 1) * (m - found) * (n - found) / ((found + 1) * (found + 2)))
        limits = (chapman - _Z * error, chapman + _Z * error)
        results["petersen"] = _poisson(m * n, found)
        if found:
            results["chapman"] = (chapman, error, max(limits[0], 0), limits[1])
            results["chapman_poisson"] = (chapman, error, *(m * n / _shortest_limits(int(found))))
    if len(marked) > 1:
        results["schnabel"] = _poisson(effort, found)
        if found:
            results["schnabel_chapman"] = (effort / (found + 1), np.nan, np.nan, np.nan)
            results["schumacher_eschmeyer"] = _schumacher_eschmeyer(marked, examined, recaptured)
    return results


def running(marked: Floats, examined: Floats, recaptured: Floats) -> Iterator[Estimate]:
    """Schnabel's estimate from the periods so far; with all marks out, it is Petersen's."""
    return map(_poisson, np.cumsum(marked * examined), np.cumsum(recaptured))


def depletion(catch: Floats, effort: Floats) -> dict[str, tuple[Estimate, Estimate]]:
    """Abundance and catchability by Leslie's and DeLury's regressions, where catch rates fall."""
    results: dict[str, tuple[Estimate, Estimate]] = {}
    for suffix, own_share in (("", 0), ("_midpoint", 0.5)):
        for method, x, y in (
            ("leslie", catch, catch / effort),
            ("delury", effort, np.log(catch / effort)),
        ):
            x = np.cumsum(x) - (1 - own_share) * x
            if not np.isfinite(y).all() or np.ptp(x) == 0:
                continue
            line, count = stats.linregress(x, y), len(x)
            q, error = -line.slope, line.stderr if count > 2 else np.nan
            if q <= 0:
                continue
            size, size_error = (
                np.exp(line.intercept) / q if method == "delury" else line.intercept / q,
                np.nan,
            )
            if method == "leslie":
                size_error = error / q * np.sqrt(np.var(x) + (size - x.mean()) ** 2)
            reach = stats.t.ppf([0.025, 0.975], count - 2)
            results[method + suffix] = (
                (size, size_error, *np.maximum(size + reach * size_error, 0)),
                (q, error, *np.maximum(q + reach * error, 0)),
            )
    return results


@cache
def recaptures_needed(precision: float, confidence: float) -> float:
    """The expected recaptures with which a Petersen estimate is that close that often."""

    def shortfall(root: float) -> float:
        reach = root * (1 / (1 + np.array([precision, -precision])) - 1)
        return float(np.diff(stats.norm.cdf(reach))[0]) - confidence

    return float(optimize.brentq(shortfall, 0, 1e5)) ** 2


def sample_size(size: Floats, marks: Floats, recaptures: Floats | float) -> Floats:
    """With the correction for a finite population."""
    unmarked = recaptures * (size - marks)
    return size * unmarked / (marks * (size - 1) + unmarked)


def equal_capture(effort: ArrayLike, recaptured: ArrayLike) -> float:
    """The p-value of recaptures falling among periods as `effort` does; NaN if they are too few.

    Neighbouring periods are joined until each expects enough.
    """
    effort, recaptured = np.asarray(effort, float), np.asarray(recaptured, float)
    classes = [np.zeros(2)]
    for pair in zip(recaptured, effort / effort.sum() * recaptured.sum(), strict=True):
        if classes[-1][1] >= _FEWEST_EXPECTED:
            classes.append(np.zeros(2))
        classes[-1] += pair
    if len(classes) > 1 and classes[-1][1] < _FEWEST_EXPECTED:
        last = classes.pop()
        classes[-1] += last
    return float(stats.chisquare(*np.transpose(classes)).pvalue) if len(classes) > 1 else np.nan


def same_lengths(first: Floats, second: Floats) -> float:
    """The Kolmogorov-Smirnov p-value for two sets of counts by length, which ties make cautious."""
    gap = np.abs(np.cumsum(first) / first.sum() - np.cumsum(second) / second.sum()).max()
    return float(stats.kstwobign.sf(gap / np.sqrt(1 / first.sum() + 1 / second.sum())))


def _poisson(effort: float, found: float) -> Estimate:
    if not effort:
        return np.nan, np.nan, np.nan, np.nan
    size = effort / np.float64(found)
    lower, upper = effort / stats.gamma.ppf([0.975, 0.025], [found + 1, found])
    return size, size / np.sqrt(found), lower, upper


def _shortest_limits(found: int) -> Floats:
    """The Poisson means at the ends of Chapman's interval: the shortest in abundance at 95%."""

    def means(tail: float) -> Floats:
        return stats.gamma.ppf([1 - tail, 0.05 - tail], [found + 1, found])

    best = optimize.minimize_scalar(
        lambda tail: np.diff(1 / means(tail))[0], bounds=(0, 0.05), options={"xatol": 1e-8}
    )
    return means(best.x)


def _schumacher_eschmeyer(marked: Floats, examined: Floats, recaptured: Floats) -> Estimate:
    used = (marked > 0) & (examined > 0)
    marked, examined, recaptured = marked[used], examined[used], recaptured[used]
    squares, products, freedom = examined @ marked**2, recaptured @ marked, used.sum() - 1
    size = squares / products
    variance = np.maximum((recaptured**2 / examined).sum() - products**2 / squares, 0) / np.float64(
        freedom
    )
    error = np.sqrt(variance / squares)
    lower, upper = 1 / np.maximum(1 / size + error * stats.t.ppf([0.975, 0.025], freedom), 0)
    return size, error * size**2, lower, upper
