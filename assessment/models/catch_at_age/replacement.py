"""Coordinates in which recruitment makes up for the fish that die after release.

Ages measure a cohort once it has passed the size limit. A fleet that can keep little of what it
catches must kill many small fish to take its landings, and that toll is exponential in its
selectivity, so the recruitments lie along a narrow, curved ridge. The sampler's coordinates are
the distance from that ridge. It is a shift by other parameters: the posterior is the same.
"""

from typing import Any

import numpy as np

from assessment.arrays import Floats
from assessment.models.catch_at_age.equations import DYING, KEPT, SELECTED, Arrays
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.replay import Replay

_NO_FISH = 1e-30


def toll(gear: Any, arrays: Arrays) -> Any:
    """For each setting, the releases that die for a unit of landings, up to a constant."""
    parts = gear.reshape((DYING + 1, -1, gear.shape[1]))
    dead = ((parts[DYING] - parts[KEPT]) * arrays["toll_numbers"]).sum(axis=1)
    return dead / ((parts[KEPT] * arrays["toll_biomass"]).sum(axis=1) + _NO_FISH)


def shift(gear: Any, arrays: Arrays) -> Any:
    """Of each cohort's noise. It is zero at the mode."""
    return (arrays["toll_effect"] * (toll(gear, arrays) - arrays["toll_at_mode"])).sum(axis=1)


def no_shift(layout: Layout) -> dict[str, Floats]:
    """The arrays while the mode is not yet known."""
    settings, cells = len(layout.settings), len(layout.data.cells.age)
    return {
        "toll_numbers": np.zeros((settings, cells)),
        "toll_biomass": np.ones((settings, cells)),
        "toll_at_mode": np.zeros(settings),
        "toll_effect": np.zeros((len(layout.cohorts), settings)),
    }


def shift_arrays(mode: Replay, precision: Floats) -> dict[str, Floats]:
    """`precision` is that of the noise at the mode, given all other parameters."""
    layout, stock, cells = mode.layout, mode.stock, mode.layout.data.cells
    arrays = no_shift(layout)
    arrays["toll_biomass"][:] = 0
    mortality = np.zeros_like(arrays["toll_effect"])
    for (year, column), f in np.ndenumerate(mode.f):
        fleet, alive = layout.data.stock.fleets[column], mode.numbers[year]
        setting, kept, dying = (layout.gear_row(at, fleet, year) for at in (SELECTED, KEPT, DYING))
        arrays["toll_numbers"][setting] += f * alive
        arrays["toll_biomass"][setting] += f * alive * stock.weight[cells.biology_row[year]]
        dead = f * alive * (stock.gear[dying] - stock.gear[kept])
        by_age = np.bincount(cells.age - 1, dead) / (np.bincount(cells.age - 1, alive) + _NO_FISH)
        cohort = layout.data.stock.years[year] - np.arange(cells.ages) - layout.cohorts[0]
        mortality[cohort[cohort >= 0], setting] += by_age[cohort >= 0]
    at_mode = toll(stock.gear, arrays)
    sd, rho = (mode.values[layout.at(f"recruitment_{key}")] for key in ("sd", "autocorrelation"))
    mortality[1:] -= rho * mortality[:-1]
    # Recruitment follows only as far as the data, and not its prior, hold it.
    information, directions = np.linalg.eigh(precision)
    follows = directions * (1 - 1 / np.maximum(information, 1)) @ directions.T
    effect = follows @ mortality / (sd * at_mode + _NO_FISH)
    return arrays | {"toll_at_mode": at_mode, "toll_effect": effect}
