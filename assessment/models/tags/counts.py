r"""The one likelihood of all tag data: chains of binomial or beta-binomial counts.

A multinomial is a chain in which each count is binomial among the fish that the earlier ones left,
and a Dirichlet-multinomial is the same chain of beta-binomials. A lone count is a chain of one.
With overdispersion :math:`\phi` the concentration is (the chain's trials) / :math:`\phi`, so the
variance is about :math:`1 + \phi` times the binomial's.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from assessment.arrays import Floats, Integers

_LEAST_CHANCE = 1e-12


class Expected(NamedTuple):
    """By row. Of the chain's `trials`, the share `hit` falls to this row, and `miss` is left."""

    trials: Any
    hit: Any
    miss: Any


def expected(trials: Any, hit: Any, xp: ModuleType, first: Any = None) -> Expected:
    """`first` is the first row of each row's chain. A chance above 1 becomes all but impossible."""
    taken = hit if first is None else hit + earlier(hit, first, xp)
    return Expected(trials, hit, xp.maximum(1 - taken, _LEAST_CHANCE))


def earlier(values: Any, first: Any, xp: ModuleType = np) -> Any:
    """The sum over the earlier rows of each row's chain."""
    before = xp.cumsum(values, axis=-1) - values
    return before - before[..., first]


def chain_starts(labels: list) -> Integers:
    """The first row of each row's chain, for rows in which a chain's rows stand together."""
    starts: dict[Any, int] = {}
    return np.array([starts.setdefault(own, at) for at, own in enumerate(labels)], dtype=np.int64)


def log_orderings(count: Any, left: Any, xp: ModuleType = np) -> Any:
    gammaln = special.gammaln if xp is np else xp.gammaln
    return gammaln(left + 1) - gammaln(count + 1) - gammaln(left - count + 1)


def log_chance(count: Any, left: Any, found: Expected, dispersion: Any, xp: ModuleType = np) -> Any:
    """The log likelihood, less `log_orderings`, of `count` among the `left` trials of each row."""
    if dispersion is None:
        share = found.hit / (found.hit + found.miss)
        return count * xp.log(share) + (left - count) * xp.log1p(-share)
    gammaln = special.gammaln if xp is np else xp.gammaln
    a, b = _shapes(found, dispersion, xp)
    gained = gammaln(count + a) - gammaln(a) + gammaln(left - count + b) - gammaln(b)
    return gained - gammaln(left + a + b) + gammaln(a + b)


def draw_given(left: Any, found: Expected, dispersion: Any, rng: np.random.Generator) -> Integers:
    """A new count for each row, among the trials that the observed earlier rows left."""
    return rng.binomial(np.round(left).astype(np.int64), _drawn_share(found, dispersion, rng))


def draw(found: Expected, first: Integers, dispersion: Any, rng: np.random.Generator) -> Integers:
    """New chains, whole."""
    share = _drawn_share(found, dispersion, rng)
    left = np.round(np.broadcast_to(found.trials, share.shape)).astype(np.int64)
    counts, position = np.zeros_like(left), np.arange(len(first)) - first
    for step in range(position.max(initial=0) + 1):
        rows = np.flatnonzero(position == step)
        if step:
            left[..., rows] = left[..., rows - 1] - counts[..., rows - 1]
        counts[..., rows] = rng.binomial(left[..., rows], share[..., rows])
    return counts


def share_limits(count: float, trials: float) -> tuple[float, float]:
    """The exact 95% limits of a binomial share (Clopper and Pearson)."""
    lower = stats.beta.ppf(0.025, count, trials - count + 1) if count else 0.0
    upper = stats.beta.ppf(0.975, count + 1, trials - count) if count < trials else 1.0
    return np.float64(lower), np.float64(upper)


def _shapes(found: Expected, dispersion: Any, xp: ModuleType) -> tuple[Any, Any]:
    concentration = xp.maximum(found.trials, 1) / dispersion
    return concentration * found.hit, concentration * found.miss


def _drawn_share(found: Expected, dispersion: Any, rng: np.random.Generator) -> Floats:
    if dispersion is None:
        return found.hit / (found.hit + found.miss)
    return rng.beta(*_shapes(found, dispersion, np))
