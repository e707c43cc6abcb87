"""Likelihoods of compositions, with their draws and residuals.

Arrays are sample by class, padded, with `used` 1 for a real class and 0 for padding. `size` is the
sample size. `spread` is the sd of the multivariate logistic (Schnute and Richards 1995), or the
Dirichlet-multinomial's concentration per fish. `xp` is numpy or pytensor.tensor.
"""

import math
from types import ModuleType
from typing import Any, Literal

import numpy as np
from scipy import special, stats

from assessment.arrays import Floats

type Family = Literal["multivariate_logistic", "multinomial", "dirichlet_multinomial"]


def proportions(counts: Any, used: Any, xp: ModuleType = np) -> Any:
    """Expected shares, and 1 in the padding so that its log is harmless."""
    positive = (counts + 1e-100) * used  # a class can be empty, as ages under a size limit are
    # Not by adding 1 - used: pytensor would add the 1 first, and round a small share to 0.
    return xp.where(used > 0, positive / positive.sum(axis=-1, keepdims=True), 1.0)


def log_likelihood(
    family: Family,
    observed: Any,
    expected: Any,
    used: Any,
    size: Any,
    spread: Any,
    xp: ModuleType = np,
) -> Any:
    """For each sample. The multivariate logistic's is the density of the centred log shares."""
    if family == "multivariate_logistic":
        gaps = xp.log(xp.where(used > 0, observed, 1.0) / expected)
        classes = used.sum(axis=-1)
        squares = (gaps**2).sum(axis=-1) - gaps.sum(axis=-1) ** 2 / classes
        return -(classes - 1) * xp.log(math.sqrt(2 * math.pi) * spread) - squares / (2 * spread**2)
    gammaln = special.gammaln if xp is np else xp.gammaln
    counts = observed * size[..., None]
    orderings = gammaln(size + 1) - gammaln(counts + 1).sum(axis=-1)
    if family == "multinomial":
        return orderings + (counts * xp.log(expected)).sum(axis=-1)
    total = spread * size
    # An empty class adds nothing, but its two terms' gradients are huge where alpha is tiny.
    alpha = xp.where(counts > 0, total[..., None] * expected, 1.0)
    by_class = (gammaln(counts + alpha) - gammaln(alpha)).sum(axis=-1)
    return orderings + by_class + gammaln(total) - gammaln(size + total)


def draw(
    family: Family,
    expected: Floats,
    used: Floats,
    size: Floats,
    spread: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Observed shares."""
    if family == "multivariate_logistic":
        amounts = used * expected * np.exp(spread[..., None] * rng.normal(size=expected.shape))
    else:
        chances = used * expected
        if family == "dirichlet_multinomial":
            # Gamma draws by their logs, since small shapes underflow.
            alpha = (spread * size)[..., None] * expected
            logs = np.log(rng.gamma(alpha + 1)) + np.log(rng.uniform(size=alpha.shape)) / alpha
            chances = special.softmax(np.where(used, logs, -np.inf), axis=-1)
        chances = chances / chances.sum(axis=-1, keepdims=True)
        amounts = rng.multinomial(np.maximum(np.round(size), 1).astype(int), chances) * used
    return amounts / amounts.sum(axis=-1, keepdims=True)


def one_step_residuals(
    family: Family,
    observed: Floats,
    expected: Floats,
    size: float,
    spread: float,
    rng: np.random.Generator,
) -> Floats:
    """For one sample without padding: each class given those before it, as a standard normal.

    One class carries no information, and is NaN: the first for the multivariate logistic, and the
    last otherwise. Counts are rounded, and their steps filled at random.
    """
    if family == "multivariate_logistic":
        gaps, before = np.log(observed / expected), np.arange(1, len(observed))
        surprise = gaps[1:] - np.cumsum(gaps)[:-1] / before
        return np.append(np.nan, surprise / (spread * np.sqrt(1 + 1 / before)))
    counts = np.diff(np.round(np.cumsum(observed) * size), prepend=0)
    left, later = np.cumsum(counts[::-1])[::-1][:-1], np.cumsum(expected[::-1])[::-1][1:]
    own, counts = expected[:-1], counts[:-1]
    if family == "multinomial":
        given = stats.binom(left, own / (own + later))
    else:
        given = stats.betabinom(left, spread * size * own, spread * size * later)
    level = given.cdf(counts) - rng.uniform(size=len(counts)) * given.pmf(counts)
    return np.append(special.ndtri(np.clip(level, 1e-12, 1 - 1e-12)), np.nan)
