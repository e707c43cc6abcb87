"""Draws of a list of values, as a quantity by group and year."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.models.base import POOL, SAMPLE_DIMS

type Key = tuple[str | None, int | None]


def labelled(values: Floats, keys: Sequence[Key], dim: str) -> xr.DataArray:
    """`values` has a last axis of `keys`. A group or year that no key has is no dimension."""
    axes: dict[str, list] = {
        dim: list(dict.fromkeys(POOL if group is None else group for group, _ in keys)),
        "year": sorted({year for _, year in keys}, key=lambda year: year or 0),
    }
    places = [{label: at for at, label in enumerate(own)} for own in axes.values()]
    grid = np.full((*values.shape[:2], *map(len, axes.values())), np.nan)
    for at, (group, year) in enumerate(keys):
        grid[..., places[0][POOL if group is None else group], places[1][year]] = values[..., at]
    found = xr.DataArray(grid, axes, (*SAMPLE_DIMS, *axes))
    absent = [name for at, name in enumerate(axes) if all(key[at] is None for key in keys)]
    return found.squeeze(absent, drop=True)


def summed(values: Floats, keys: Sequence[Key]) -> tuple[Floats, list[Key]]:
    """The values, and then each year's total over its groups. One ungrouped value is its total."""
    if all(group is None for group, _ in keys):
        return values, [(POOL, year) for _, year in keys]
    years = list(dict.fromkeys(year for _, year in keys))
    totals = [values[..., [own == year for _, own in keys]].sum(axis=-1) for year in years]
    both = np.concatenate([values, np.stack(totals, axis=-1)], axis=-1)
    return both, [*keys, *((POOL, year) for year in years)]
