"""The bootstrap of a stratified sample, and the rows of classical.csv that come from it."""

from collections.abc import Iterator, Sequence

import numpy as np

from assessment.arrays import Floats
from assessment.models.base import Classical
from assessment.models.labelled import Key

_WEIGHTS_AT_ONCE = 500_000


def resampled_sums(units: Floats, share: float, count: int, rng: np.random.Generator) -> Floats:
    """The columns' sums, and then `count` resamples of them. A row is a set or a trip.

    `share` is the part of the population that was sampled. The weights are those of Rao, Wu and
    Yue (1992), so the variance is the unbiased one, with the finite population correction.
    """
    size, sums = len(units), np.tile(units.sum(axis=0), (count + 1, 1))
    if size < 2 or share >= 1:
        return sums
    step, reach = max(1, _WEIGHTS_AT_ONCE // size), np.sqrt(1 - share)
    for start in range(1, count + 1, step):
        own = sums[start : start + step]
        picks = rng.integers(size, size=(len(own), size - 1)) + size * np.arange(len(own))[:, None]
        times = np.bincount(picks.ravel(), minlength=len(own) * size).reshape(-1, size)
        own += reach * (times.astype(float) @ units * size / (size - 1) - own)
    return sums


def bootstrap_rows(
    quantity: str,
    method: str,
    keys: Sequence[Key],
    found: Floats,
    has_error: np.ndarray,
    se: Floats | None = None,
) -> Iterator[Classical]:
    """`found` has the estimates, then their resamples. Without `se`, it is the bootstrap's."""
    for at, key in enumerate(keys):
        estimate, resamples = found[0, at], found[1:, at][np.isfinite(found[1:, at])]
        if not (has_error[at] and np.isfinite(estimate) and len(resamples) > 1):
            yield Classical(quantity, *key, method, estimate)
            continue
        spread = resamples.std(ddof=1) if np.ptp(resamples) else 0.0
        yield Classical(
            quantity,
            *key,
            method,
            estimate,
            spread if se is None else se[at],
            *np.quantile(resamples, [0.025, 0.975]),
        )
