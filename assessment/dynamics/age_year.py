"""One year of an age-structured stock: the catch equation, survival and recruitment.

A stock is a vector of cells: ages in order, for one growth group and sex after another. `gear` has
a row of cell values for each way in which a fleet meets the fish. `kept` names the rows of
selectivity times retention, and `dying` those that add the releases which die.
"""

import math

import numpy as np

from assessment.arrays import Floats, Integers
from assessment.dynamics.jit import kernel

# Above this F a fleet falls short of its landings, so that the catch equation always has a root.
HIGHEST_F = 4.0
PULL = 3  # of steering; a drift shrinks each year by 1 + this times the recruits' share of worth
_TOLERANCE = 1e-10
_MOST_STEPS = 60


@kernel
def decay(z: Floats, time: float, surviving: Floats, mean: Floats) -> None:
    """With x = `time` z, set `surviving` to exp(-x) and `mean` to (1 - exp(-x)) / x.

    A series at x / 64, doubled six times. Unlike a call to exp it vectorises, and it is good to
    twelve digits for x up to 20.
    """
    for cell in range(len(z)):
        x = min(time * z[cell], 100.0) / 64
        average = 1.0
        for order in range(10, 1, -1):
            average = 1 - x * average * (1 / order)
        left = 1 - x * average
        for _ in range(6):
            average *= 0.5 + 0.5 * left
            left *= left
        surviving[cell], mean[cell] = left, average


@kernel
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for cell in range(len(first)):
        total += first[cell] * second[cell]
    return total


@kernel
def add_scaled(target: Floats, factor: float, values: Floats) -> None:
    for cell in range(len(target)):
        target[cell] += factor * values[cell]


@kernel
def multiply(target: Floats, first: Floats, second: Floats) -> None:
    for cell in range(len(target)):
        target[cell] = first[cell] * second[cell]


@kernel
def new_scratch(cells: int) -> Floats:
    """Rows: Z, the share that survives, the mean share alive, and three for working."""
    return np.empty((6, cells))


@kernel
def set_mortality(f: Floats, natural: Floats, gear: Floats, dying: Integers, work: Floats) -> None:
    z = work[0]
    for cell in range(len(z)):
        z[cell] = natural[cell]
    for fleet in range(len(f)):
        if f[fleet] > 0:
            add_scaled(z, f[fleet], gear[dying[fleet]])
    decay(z, 1.0, work[1], work[2])


@kernel
def landings_per_f(
    biomass: Floats, gear: Floats, kept: Integers, work: Floats, per_f: Floats
) -> None:
    multiply(work[3], biomass, work[2])
    for fleet in range(len(per_f)):
        per_f[fleet] = dot(work[3], gear[kept[fleet]]) + 1e-200


@kernel
def log_shortfall(f: float) -> float:
    """The log of the landings asked for over those taken."""
    return max(f - HIGHEST_F, 0.0) ** 3


@kernel
def catch_jacobian(
    f: Floats,
    per_f: Floats,
    biomass: Floats,
    gear: Floats,
    kept: Integers,
    dying: Integers,
    work: Floats,
    jacobian: Floats,
) -> None:
    """Of log landings plus the shortfall, by log F. Leaves biomass x d(mean)/dZ in `work[4]`."""
    z, surviving, mean, slope, landed_slope = work[0], work[1], work[2], work[4], work[5]
    for cell in range(len(z)):
        slope[cell] = biomass[cell] * (surviving[cell] - mean[cell]) / z[cell]
    jacobian[:] = 0
    for fleet in range(len(f)):
        jacobian[fleet, fleet] = 1 + 3 * f[fleet] * max(f[fleet] - HIGHEST_F, 0.0) ** 2
        if f[fleet] > 0:
            multiply(landed_slope, slope, gear[kept[fleet]])
            for other in range(len(f)):
                if f[other] > 0:
                    crossing = dot(landed_slope, gear[dying[other]])
                    jacobian[fleet, other] += f[other] * crossing / per_f[fleet]


@kernel
def solve_in_place(matrix: Floats, vector: Floats) -> None:
    """Gaussian elimination. LAPACK would cost more to call, and cannot be cached as code."""
    size = len(vector)
    for pivot in range(size):
        for row in range(size):
            if row != pivot:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                for column in range(pivot, size):
                    matrix[row, column] -= factor * matrix[pivot, column]
                vector[row] -= factor * vector[pivot]
    for row in range(size):
        vector[row] /= matrix[row, row]


@kernel
def solve_f(
    landings: Floats,
    biomass: Floats,
    natural: Floats,
    gear: Floats,
    kept: Integers,
    dying: Integers,
    work: Floats,
    f: Floats,
) -> None:
    """Set `f` to take each fleet's landings, by Newton's method in log F, and `work` to match."""
    fleets = len(f)
    per_f, step, jacobian = np.empty(fleets), np.empty(fleets), np.empty((fleets, fleets))
    f[:] = 0
    set_mortality(f, natural, gear, dying, work)
    landings_per_f(biomass, gear, kept, work, per_f)
    for fleet in range(fleets):
        f[fleet] = min(landings[fleet] / per_f[fleet], HIGHEST_F)
    for steps in range(_MOST_STEPS + 1):
        set_mortality(f, natural, gear, dying, work)
        landings_per_f(biomass, gear, kept, work, per_f)
        worst = 0.0
        for fleet in range(fleets):
            step[fleet] = 0
            if f[fleet] > 0:
                taken = f[fleet] * per_f[fleet] / landings[fleet]
                step[fleet] = -math.log(taken) - log_shortfall(f[fleet])
                worst = max(worst, abs(step[fleet]))
        if not worst > _TOLERANCE or steps == _MOST_STEPS:
            return
        catch_jacobian(f, per_f, biomass, gear, kept, dying, work, jacobian)
        solve_in_place(jacobian, step)
        for fleet in range(fleets):
            stepped = f[fleet] * math.exp(min(max(step[fleet], -1.0), 1.0))
            f[fleet] = min(stepped, max(f[fleet], HIGHEST_F) + 0.5)


@kernel
def beverton_holt(spawners: float, curve: Floats) -> float:
    return spawners / (curve[0] + curve[1] * spawners)


@kernel
def grow_older(
    numbers: Floats, surviving: Floats, recruits: float, ages: int, following: Floats
) -> None:
    """Groups take equal shares of the recruits, and the last age is a plus group."""
    multiply(following[1:], numbers[:-1], surviving[:-1])
    for first in range(0, len(numbers), ages):
        last = first + ages - 1
        following[first] = recruits * ages / len(numbers)
        following[last] += numbers[last] * surviving[last]


@kernel
def steered_recruits(level: float, survivors: float) -> float:
    """The root of R (survivors + R)^PULL = level, by Newton's method in log R from above."""
    target = math.log(level)
    log_recruits = min(target - PULL * math.log(survivors), target / (1 + PULL))
    for _ in range(_MOST_STEPS):
        recruits = math.exp(log_recruits)
        excess = log_recruits + PULL * math.log(survivors + recruits) - target
        log_recruits -= excess / (1 + PULL * recruits / (survivors + recruits))
        if not excess > _TOLERANCE:
            break
    return math.exp(log_recruits)


@kernel
def advance_draws(
    numbers: Floats,
    landings: Floats,
    multiplier: Floats,
    curve: Floats,
    biology: Floats,
    kept: Floats,
    released: Floats,
    release_mortality: Floats,
    ages: int,
) -> tuple[Floats, Floats, Floats, Floats]:
    """A year for each draw: next year's numbers, each fleet's landed and released weight, and Z.

    Every array but `ages` has draws first. `biology` holds M, weight and fecundity.
    """
    draws, fleets, cells = kept.shape
    following, mortality = np.empty_like(numbers), np.zeros_like(numbers)
    landed, thrown = np.empty((draws, fleets)), np.empty((draws, fleets))
    work, gear, rows = new_scratch(cells), np.empty((2 * fleets, cells)), np.arange(2 * fleets)
    f, biomass = np.empty(fleets), np.empty(cells)
    for draw in range(draws):
        gear[:] = 0
        for fleet in range(fleets):
            add_scaled(gear[fleet], 1.0, kept[draw, fleet])
            add_scaled(gear[fleets + fleet], 1.0, kept[draw, fleet])
            add_scaled(gear[fleets + fleet], release_mortality[draw, fleet], released[draw, fleet])
        natural, weight, fecundity = biology[draw, 0], biology[draw, 1], biology[draw, 2]
        multiply(biomass, numbers[draw], weight)
        solve_f(landings[draw], biomass, natural, gear, rows[:fleets], rows[fleets:], work, f)
        multiply(work[3], biomass, work[2])
        for fleet in range(fleets):
            landed[draw, fleet] = f[fleet] * dot(work[3], kept[draw, fleet])
            thrown[draw, fleet] = f[fleet] * dot(work[3], released[draw, fleet])
        recruits = multiplier[draw] * beverton_holt(dot(numbers[draw], fecundity), curve[draw])
        grow_older(numbers[draw], work[1], recruits, ages, following[draw])
        add_scaled(mortality[draw], 1.0, work[0])
    return following, landed, thrown, mortality
