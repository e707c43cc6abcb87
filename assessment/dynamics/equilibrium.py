"""An age-structured stock in equilibrium, and its reference points.

F is the sum of the fleets' fully selected rates, split so that they take given shares of the
landings. See `age_year` for cells and gear rows.
"""

import math
from typing import NamedTuple

import numpy as np

from assessment.arrays import Floats
from assessment.dynamics.age_year import (
    HIGHEST_F,
    dot,
    multiply,
    new_scratch,
    set_mortality,
)
from assessment.dynamics.jit import kernel

# What `at_f` returns: the first four per recruit, and then the recruits.
SPAWNERS, LANDED, DEAD_RELEASED, LEGAL, RECRUITS = range(5)
_LOWEST_F = 1e-5
_GOLDEN = (math.sqrt(5) - 1) / 2


class Fishery(NamedTuple):
    """`gear` is each fleet's kept row, and then each one's dying row."""

    natural: Floats
    weight: Floats
    fecundity: Floats
    legal_weight: Floats
    gear: Floats
    shares: Floats
    curve: Floats
    ages: int


@kernel
def at_f(fishery: Fishery, f: float, split: Floats) -> Floats:
    """The equilibrium at `f`. `split`, the fleets' shares of F, is a guess that gets updated."""
    fleets, cells = len(split), len(fishery.natural)
    work, dying = new_scratch(cells), np.arange(fleets, 2 * fleets)
    surviving, mean, exposed, alive = work[1], work[2], work[3], work[4]
    per_f, wanted = np.empty(fleets), split.copy()
    for _ in range(200):
        split[:] = wanted
        set_mortality(f * split, fishery.natural, fishery.gear, dying, work)
        for first in range(0, cells, fishery.ages):
            left = fishery.ages / cells
            for cell in range(first, first + fishery.ages):
                alive[cell] = left
                left *= surviving[cell]
            alive[first + fishery.ages - 1] /= 1 - surviving[first + fishery.ages - 1]
        multiply(work[5], alive, mean)
        multiply(exposed, work[5], fishery.weight)
        for fleet in range(fleets):
            per_f[fleet] = dot(exposed, fishery.gear[fleet]) + 1e-200
            wanted[fleet] = fishery.shares[fleet] / per_f[fleet]
        total, change = wanted.sum(), 0.0
        for fleet in range(fleets):
            wanted[fleet] /= total
            change = max(change, abs(wanted[fleet] - split[fleet]))
        if not change > 1e-10:
            break
    found = np.zeros(5)
    found[SPAWNERS], found[LEGAL] = dot(alive, fishery.fecundity), dot(alive, fishery.legal_weight)
    for fleet in range(fleets):
        dead = dot(exposed, fishery.gear[fleets + fleet]) - per_f[fleet]
        found[LANDED] += f * split[fleet] * per_f[fleet]
        found[DEAD_RELEASED] += f * split[fleet] * dead
    found[RECRUITS] = max(1 - fishery.curve[0] / found[SPAWNERS], 0.0) / fishery.curve[1]
    return found


@kernel
def over_f(fishery: Fishery, rates: Floats) -> Floats:
    found, split = np.empty((len(rates), 5)), fishery.shares.copy()
    for at in range(len(rates)):
        found[at] = at_f(fishery, rates[at], split)
    return found


@kernel
def f_msy(fishery: Fishery) -> float:
    """The F with the largest equilibrium landings, or `HIGHEST_F` if they still rise there."""
    split = fishery.shares.copy()
    middle = min(fishery.natural.mean(), HIGHEST_F / 2)
    low, high = middle / 2, 2 * middle
    below, best = _landings(fishery, low, split), _landings(fishery, middle, split)
    while below >= best and low > _LOWEST_F:
        low, middle, high = low / 2, low, middle
        below, best = _landings(fishery, low, split), below
    above = _landings(fishery, high, split)
    while above > best and high < HIGHEST_F:
        low, middle, high = middle, high, min(2 * high, HIGHEST_F)
        best, above = above, _landings(fishery, high, split)
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = _landings(fishery, left, split), _landings(fishery, right, split)
    while high - low > 1e-4 * high:
        if at_left >= at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = _landings(fishery, left, split)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = _landings(fishery, right, split)
    return high if high == HIGHEST_F else (low + high) / 2


@kernel
def f_for_spawners(fishery: Fishery, spawners_per_recruit: float) -> float:
    """The F that leaves this much spawning per recruit, or `HIGHEST_F` if that leaves more."""
    split = fishery.shares.copy()
    # The secant method on the reciprocal, which is close to linear in F.
    earlier, f = 0.0, float(fishery.natural.mean())
    earlier_gap = spawners_per_recruit / at_f(fishery, earlier, split)[SPAWNERS] - 1
    for _ in range(60):
        gap = spawners_per_recruit / at_f(fishery, f, split)[SPAWNERS] - 1
        if abs(gap) < 1e-9 or f == earlier:
            break
        following = f - gap * (f - earlier) / (gap - earlier_gap)
        earlier, earlier_gap, f = f, gap, min(max(following, f / 10), HIGHEST_F)
    return f


@kernel
def _landings(fishery: Fishery, f: float, split: Floats) -> float:
    found = at_f(fishery, f, split)
    return found[LANDED] * found[RECRUITS]
