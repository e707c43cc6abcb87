"""How much of the pattern in each fleet's ages and lengths the model explains.

Residuals cannot tell: their spread is estimated, so it grows until any misfit looks like noise.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.models.base import Check
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.observations import shares_by_bin
from assessment.models.catch_at_age.replay import replays

_LEAST_EXPLAINED = 0.25
_DRAWS_PER_CHAIN = 25


def composition_checks(layout: Layout, quantities: xr.Dataset) -> Iterator[Check]:
    step = max(quantities.sizes["draw"] // _DRAWS_PER_CHAIN, 1)
    draws = list(replays(layout, quantities.isel(draw=slice(None, None, step))))
    for samples in layout.data.samples:
        expected = np.mean([shares_by_bin(replay, samples)[0] for replay in draws], axis=0)
        for fleet, bins in samples.bins.items():
            own = np.array(samples.fleet) == fleet, slice(len(bins))
            share = explained_share(samples.shares[own], expected[own], samples.size[own[0]])
            table = f"{samples.kind}s"
            advice = (
                f"The model explains {max(share, 0):.0%} of the pattern in the {table} of {fleet}. "
                f"Check that the table's {table} and years are in order, and that the fleet's "
                "selectivity has the right shape. To see what rests on these samples, fit with "
                f'data.drop = ["{table}.{fleet}"].'
            )
            is_poor = share < _LEAST_EXPLAINED
            yield Check.warning_if(
                is_poor, "composition_fit", f"{table}.{fleet}", share, _LEAST_EXPLAINED, advice
            )


def explained_share(observed: Floats, expected: Floats, size: Floats) -> float:
    """R squared against equal shares in every bin, less the scatter that counting fish must add.

    Arrays are sample by bin. It is 1 where the samples hold no pattern beyond that scatter.
    """
    pattern = ((observed - 1 / observed.shape[1]) ** 2).sum()
    misfit = ((observed - expected) ** 2).sum()
    # A sample has at least as many fish as its rarest bin implies, whatever size it is given.
    fish = np.maximum(size, 1 / np.where(observed > 0, observed, 1).min(axis=1))
    scatter = ((1 - (observed**2).sum(axis=1)) / np.maximum(fish - 1, 1)).sum()
    if pattern <= scatter:
        return 1.0
    return float(min((pattern - misfit) / (pattern - scatter), 1))
