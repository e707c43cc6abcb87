"""An age-structured stock through its history, with what observers see of it, and the adjoint.

Inputs, in order:

    start        numbers in each cell in the first year
    curve        Beverton-Holt: recruits = spawners / (curve[0] + curve[1] spawners)
    multiplier   of the recruits of each later year
    natural, weight, fecundity      by biology row and cell
    gear         by gear row and cell; see `age_year`
    landings     by year and fleet
    rows         by year: the biology row, then each fleet's `kept` row, then each one's `dying` row
    looks        sorted by year: the year, a gear row, a kind, and a position in that kind's output
    timing       of each look, as a share of the year; negative for the mean over the year
    worth        empty; or by cell, in recruits: the recruits are then `steered_recruits`
    ages         a vector of one: the number of ages

A look multiplies the numbers alive by a gear row, and gives their weight, their count, or the
number in each cell. It may be in the year after the last landings. That year takes the weights of
the last of `rows`, which may have a row more than `landings`, and the Z of the year before.
"""

import numpy as np

from assessment.arrays import Floats, Integers
from assessment.dynamics.age_year import (
    PULL,
    add_scaled,
    beverton_holt,
    catch_jacobian,
    decay,
    dot,
    grow_older,
    landings_per_f,
    multiply,
    new_scratch,
    set_mortality,
    solve_f,
    solve_in_place,
    steered_recruits,
)
from assessment.dynamics.jit import kernel
from assessment.dynamics.looks import BY_CELL, WEIGHT


@kernel
def history(
    start: Floats,
    curve: Floats,
    multiplier: Floats,
    natural: Floats,
    weight: Floats,
    fecundity: Floats,
    gear: Floats,
    landings: Floats,
    rows: Integers,
    looks: Integers,
    timing: Floats,
    worth: Floats,
    ages: Integers,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Numbers by year (and one year more), F by year and fleet, the looks' totals and cells."""
    (years, fleets), cells = landings.shape, len(start)
    numbers, f = np.empty((years + 1, cells)), np.empty((years, fleets))
    by_cell = np.empty(((looks[:, 2] == BY_CELL).sum(), cells))
    totals = np.empty(len(looks) - len(by_cell))
    work, biomass, ones = new_scratch(cells), np.empty(cells), np.ones(cells)
    numbers[0], look = start, 0
    for year in range(years + 1):
        own, alive = rows[min(year, len(rows) - 1)], numbers[year]
        biology, kept, dying = own[0], own[1 : 1 + fleets], own[1 + fleets :]
        multiply(biomass, alive, weight[biology])
        if year < years:
            solve_f(landings[year], biomass, natural[biology], gear, kept, dying, work, f[year])
        while look < len(looks) and looks[look, 0] == year:
            row, kind, at = looks[look, 1], looks[look, 2], looks[look, 3]
            share = _share_alive(timing[look], work, ones)
            multiply(work[3], biomass if kind == WEIGHT else alive, share)
            if kind == BY_CELL:
                multiply(by_cell[at], work[3], gear[row])
            else:
                totals[at] = dot(work[3], gear[row])
            look += 1
        if year == years:
            break
        recruits = multiplier[year] * beverton_holt(dot(alive, fecundity[biology]), curve)
        if len(worth):
            grow_older(alive, work[1], 0.0, ages[0], numbers[year + 1])
            recruits = steered_recruits(recruits, dot(numbers[year + 1], worth))
        grow_older(alive, work[1], recruits, ages[0], numbers[year + 1])
    return numbers, f, totals, by_cell


@kernel
def history_adjoint(
    start: Floats,
    curve: Floats,
    multiplier: Floats,
    natural: Floats,
    weight: Floats,
    fecundity: Floats,
    gear: Floats,
    landings: Floats,
    rows: Integers,
    looks: Integers,
    timing: Floats,
    worth: Floats,
    ages: Integers,
    numbers: Floats,
    f: Floats,
    totals: Floats,
    by_cell: Floats,
    d_numbers: Floats,
    d_f: Floats,
    d_totals: Floats,
    d_by_cell: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    (years, fleets), cells = landings.shape, len(start)
    d_curve, d_multiplier, d_gear = np.zeros(2), np.empty(years), np.zeros_like(gear)
    d_natural, d_weight = np.zeros_like(natural), np.zeros_like(weight)
    d_fecundity = np.zeros_like(fecundity)
    work, biomass = new_scratch(cells), np.empty(cells)
    d_alive, d_later = np.empty(cells), d_numbers[years].copy()
    d_z, d_biomass, d_last_z = np.empty(cells), np.zeros(cells), np.zeros(cells)
    seen = (looks, timing, gear, d_totals, d_by_cell, np.ones(cells), np.empty(cells))
    look = len(looks) - 1
    if look >= 0 and looks[look, 0] == years:
        last, biology, alive = rows[years - 1], rows[-1, 0], numbers[years]
        set_mortality(f[-1], natural[last[0]], gear, last[1 + fleets :], work)
        multiply(biomass, alive, weight[biology])
        look = _looks_adjoint(
            years, look, seen, alive, biomass, work, d_later, d_biomass, d_gear, d_last_z
        )
        for cell in range(cells):
            d_weight[biology, cell] += d_biomass[cell] * alive[cell]
            d_later[cell] += d_biomass[cell] * weight[biology, cell]
    for year in range(years - 1, -1, -1):
        biology, kept, dying = rows[year, 0], rows[year, 1 : 1 + fleets], rows[year, 1 + fleets :]
        alive = numbers[year]
        multiply(biomass, alive, weight[biology])
        set_mortality(f[year], natural[biology], gear, dying, work)

        spawners = dot(alive, fecundity[biology])
        expected = beverton_holt(spawners, curve)
        d_recruits = d_later[:: ages[0]].mean()
        if len(worth):
            recruits, whole = numbers[year + 1, :: ages[0]].sum(), dot(numbers[year + 1], worth)
            d_log_level = d_recruits * recruits / (1 + PULL * recruits / whole)
            add_scaled(d_later, -PULL * d_log_level / whole, worth)
            d_recruits = d_log_level / (multiplier[year] * expected)
        _grow_older_adjoint(alive, work[1], ages[0], d_later, d_alive, d_z)
        d_multiplier[year] = d_recruits * expected
        pulled = d_recruits * multiplier[year] / (curve[0] + curve[1] * spawners)
        d_curve[0] -= pulled * expected
        d_curve[1] -= pulled * expected * spawners
        d_spawners = pulled * (1 - expected * curve[1])
        add_scaled(d_alive, d_spawners, fecundity[biology])
        add_scaled(d_fecundity[biology], d_spawners, alive)

        d_biomass[:] = 0
        look = _looks_adjoint(
            year, look, seen, alive, biomass, work, d_alive, d_biomass, d_gear, d_z
        )
        if year == years - 1:
            add_scaled(d_z, 1.0, d_last_z)
        _solve_f_adjoint(
            f[year], biomass, gear, kept, dying, work, d_f[year], d_z, d_biomass, d_gear
        )
        add_scaled(d_natural[biology], 1.0, d_z)
        own_weight, own_d_weight, given = weight[biology], d_weight[biology], d_numbers[year]
        for cell in range(cells):
            own_d_weight[cell] += d_biomass[cell] * alive[cell]
        for cell in range(cells):
            d_later[cell] = d_alive[cell] + d_biomass[cell] * own_weight[cell] + given[cell]
    return d_later, d_curve, d_multiplier, d_natural, d_weight, d_fecundity, d_gear


@kernel
def _share_alive(timing: float, work: Floats, ones: Floats) -> Floats:
    if timing < 0:
        return work[2]
    if timing == 0:
        return ones
    decay(work[0], timing, work[4], work[5])
    return work[4]


@kernel
def _grow_older_adjoint(
    alive: Floats, surviving: Floats, ages: int, d_later: Floats, d_alive: Floats, d_z: Floats
) -> None:
    """Set `d_alive` and `d_z`."""
    multiply(d_alive[:-1], d_later[1:], surviving[:-1])
    for first in range(0, len(alive), ages):
        last = first + ages - 1
        d_alive[last] = d_later[last] * surviving[last]
    for cell in range(len(alive)):
        d_z[cell] = -d_alive[cell] * alive[cell]


@kernel
def _looks_adjoint(
    year: int,
    look: int,
    seen: tuple[Integers, Floats, Floats, Floats, Floats, Floats, Floats],
    alive: Floats,
    biomass: Floats,
    work: Floats,
    d_alive: Floats,
    d_biomass: Floats,
    d_gear: Floats,
    d_z: Floats,
) -> int:
    """Add a year's looks, from `look` back, and return the look before them."""
    looks, timing, gear, d_totals, d_by_cell, ones, d_seen = seen
    while look >= 0 and looks[look, 0] == year:
        row, kind, at = looks[look, 1], looks[look, 2], looks[look, 3]
        if kind != BY_CELL:
            d_seen[:] = d_totals[at]
        _look_adjoint(
            biomass if kind == WEIGHT else alive,
            gear[row],
            timing[look],
            _share_alive(timing[look], work, ones),
            work,
            d_by_cell[at] if kind == BY_CELL else d_seen,
            d_biomass if kind == WEIGHT else d_alive,
            d_gear[row],
            d_z,
        )
        look -= 1
    return look


@kernel
def _look_adjoint(
    amount: Floats,
    gear: Floats,
    timing: float,
    share: Floats,
    work: Floats,
    d_seen: Floats,
    d_amount: Floats,
    d_gear: Floats,
    d_z: Floats,
) -> None:
    z, surviving = work[0], work[1]
    for cell in range(len(amount)):
        d_amount[cell] += d_seen[cell] * share[cell] * gear[cell]
    for cell in range(len(amount)):
        d_gear[cell] += d_seen[cell] * share[cell] * amount[cell]
    if timing < 0:
        for cell in range(len(amount)):
            slope = (surviving[cell] - share[cell]) / z[cell]
            d_z[cell] += d_seen[cell] * gear[cell] * amount[cell] * slope
    elif timing > 0:
        for cell in range(len(amount)):
            d_z[cell] -= d_seen[cell] * gear[cell] * amount[cell] * timing * share[cell]


@kernel
def _solve_f_adjoint(
    f: Floats,
    biomass: Floats,
    gear: Floats,
    kept: Integers,
    dying: Integers,
    work: Floats,
    d_f: Floats,
    d_z: Floats,
    d_biomass: Floats,
    d_gear: Floats,
) -> None:
    """F is the root of the catch equation, so one linear solve stands for all Newton's steps."""
    fleets = len(f)
    per_f, pull, jacobian = np.empty(fleets), np.empty(fleets), np.empty((fleets, fleets))
    landings_per_f(biomass, gear, kept, work, per_f)
    catch_jacobian(f, per_f, biomass, gear, kept, dying, work, jacobian)
    for fleet in range(fleets):
        pull[fleet] = f[fleet] * (d_f[fleet] + dot(d_z, gear[dying[fleet]]))
    solve_in_place(jacobian.T.copy(), pull)
    mean, exposed, slope, d_exposed = work[2], work[3], work[4], work[5]
    d_exposed[:] = 0
    for fleet in range(fleets):
        if f[fleet] > 0:
            add_scaled(d_exposed, -pull[fleet] / per_f[fleet], gear[kept[fleet]])
            add_scaled(d_gear[kept[fleet]], -pull[fleet] / per_f[fleet], exposed)
    for cell in range(len(biomass)):
        d_biomass[cell] += d_exposed[cell] * mean[cell]
    for cell in range(len(biomass)):
        d_z[cell] += d_exposed[cell] * slope[cell]
    for fleet in range(fleets):
        add_scaled(d_gear[dying[fleet]], f[fleet], d_z)
