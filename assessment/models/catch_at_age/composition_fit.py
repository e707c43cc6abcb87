"""How much of the pattern in each fleet's ages and lengths the model explains.

Residuals cannot tell: their spread is estimated, so it grows until any misfit looks like noise.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from assessment.arrays import Floats, Integers
from assessment.models.base import Check
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.observations import shares_by_bin
from assessment.models.catch_at_age.replay import replays

_LEAST_EXPLAINED = 0.25
_SHORTEST_RUN, _RUN_ERRORS = 3, 3  # in sampled years, and in standard errors
_DRAWS_PER_CHAIN = 25


def composition_checks(layout: Layout, quantities: xr.Dataset) -> Iterator[Check]:
    step = max(quantities.sizes["draw"] // _DRAWS_PER_CHAIN, 1)
    draws = list(replays(layout, quantities.isel(draw=slice(None, None, step))))
    for samples in layout.data.samples:
        expected = np.mean([shares_by_bin(replay, samples)[0] for replay in draws], axis=0)
        for fleet, bins in samples.bins.items():
            own = np.array(samples.fleet) == fleet, slice(len(bins))
            yield fit_check(
                f"{samples.kind}s",
                fleet,
                samples.year[own[0]],
                (samples.shares[own], expected[own], samples.size[own[0]]),
            )


def fit_check(
    table: str, fleet: str, years: Integers, samples: tuple[Floats, Floats, Floats]
) -> Check:
    """Of all a fleet's samples, or else of their worst run of years if that is poor.

    `samples` holds the arguments of `explained_share`.
    """
    share, bound, when, curve = explained_share(*samples), "", "", "has the right shape"
    run_share, first, last = worst_run(*samples, years)
    if run_share < _LEAST_EXPLAINED <= share:
        share, when, curve = run_share, f" from {first} to {last}", "did not change then"
        bound = "at most " if share > 0 else ""
    advice = (
        f"The model explains {bound}{max(share, 0):.0%} of the pattern in the {table} of {fleet}"
        f"{when}. Check that the table's {table} and years are in order, and that the fleet's "
        f"selectivity {curve}. To see what rests on these samples, fit with "
        f'data.drop = ["{table}.{fleet}"].'
    )
    is_poor, target = share < _LEAST_EXPLAINED, f"{table}.{fleet}"
    return Check.warning_if(is_poor, "composition_fit", target, share, _LEAST_EXPLAINED, advice)


def explained_share(observed: Floats, expected: Floats, size: Floats) -> float:
    """R squared against equal shares in every bin, less the scatter that counting fish must add.

    Arrays are sample by bin. It is 1 where the samples hold no pattern beyond that scatter.
    """
    explained, pattern, _ = _squares(observed, expected, size).sum(axis=1)
    return float(min(explained / pattern, 1)) if pattern > 0 else 1.0


def worst_run(
    observed: Floats, expected: Floats, size: Floats, years: Integers
) -> tuple[float, int, int]:
    """The most that the model may explain in the run of sampled years where that is least, and the
    run's first and last year.

    The worst of many short runs is poor by chance, so each is given the benefit of its sampling
    error. A few bad years hide among the good ones, and if they are the last they set the advice.
    """
    sampled, position = np.unique(years, return_inverse=True)
    by_year = [np.bincount(position, own) for own in _squares(observed, expected, size)]
    sums = np.pad(np.cumsum(by_year, axis=1), ((0, 0), (1, 0)))
    start, end = np.triu_indices(len(sampled) + 1, _SHORTEST_RUN)
    explained, pattern, variance = sums[:, end] - sums[:, start]
    most = explained + _RUN_ERRORS * np.sqrt(variance.clip(0))
    shares = np.divide(most, pattern, out=np.ones_like(most), where=pattern > 0)
    if not len(shares):
        return 1.0, sampled[0], sampled[-1]
    worst = shares.argmin()
    return float(shares[worst]), sampled[start[worst]], sampled[end[worst] - 1]


def _squares(observed: Floats, expected: Floats, size: Floats) -> Floats:
    """For each sample: the squares that the model explains, those that there are to explain, and
    the variance of the first in multinomial samples."""
    pattern = ((observed - 1 / observed.shape[1]) ** 2).sum(axis=1)
    misfit = ((observed - expected) ** 2).sum(axis=1)
    # A sample has at least as many fish as its rarest bin implies, whatever size it is given.
    fish = np.maximum(size, 1 / np.where(observed > 0, observed, 1).min(axis=1))
    scatter = (1 - (observed**2).sum(axis=1)) / np.maximum(fish - 1, 1)
    variance = 4 * ((expected**3).sum(axis=-1) - (expected**2).sum(axis=-1) ** 2) / fish
    return np.array([pattern - misfit, pattern - scatter, variance])
