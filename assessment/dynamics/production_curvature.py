"""The production model's negative log density, with its gradient and Hessian written out.

Each year's log depletion touches only its neighbours', so the Hessian of the path is tridiagonal
and every step here is linear in the years. `production.py` and the graph are the plain form.

`logs` holds the logs of B0, r, the initial depletion and the process sd, then of each index's sd,
then of each index's q B0.
"""

import math
from typing import NamedTuple

import numpy as np

from assessment.arrays import Floats
from assessment.dynamics.jit import kernel
from assessment.dynamics.production import FLOOR

B0, R, START, PROCESS_SD, BY_INDEX = range(5)
_LINEAR = 37.0  # where the smooth floor's softplus equals its argument to the last digit


class Series(NamedTuple):
    """One stock's data. The arrays of indices are year by index, and `power` is m - 1."""

    catch: Floats
    log_index: Floats
    known_variance: Floats
    power: float
    first_is_random: bool


class Curvature(NamedTuple):
    """Gradients by the path and by `logs`; the path's band, and its rows against `logs`."""

    by_path: Floats
    by_logs: Floats
    diagonal: Floats
    beside: Floats
    crossed: Floats
    of_logs: Floats


@kernel
def new_curvature(years: int, size: int) -> Curvature:
    return Curvature(
        np.empty(years),
        np.empty(size),
        np.empty(years),
        np.empty(years),
        np.empty((years, size)),
        np.empty((size, size)),
    )


@kernel
def evaluate(logs: Floats, path: Floats, series: Series, found: Curvature) -> float:
    """The value, up to a constant and without the priors. Its derivatives go into `found`."""
    found.by_path.fill(0)
    found.by_logs.fill(0)
    found.diagonal.fill(0)
    found.beside.fill(0)
    found.crossed.fill(0)
    found.of_logs.fill(0)
    if not series.first_is_random:
        path[0] = logs[START]
    value = _add_process(logs, path, series, found) + _add_indices(logs, path, series, found)
    if not series.first_is_random:
        found.by_path[0], found.diagonal[0], found.beside[0] = 0, 1, 0
        found.crossed[0].fill(0)
    for row in range(len(logs)):
        for column in range(row):
            found.of_logs[row, column] = found.of_logs[column, row]
    return value


@kernel
def _add_process(logs: Floats, path: Floats, series: Series, found: Curvature) -> float:
    by_path, by_logs, diagonal, beside, crossed, of_logs = found
    r, per_b0, power = math.exp(logs[R]), math.exp(-logs[B0]), series.power
    weight, squares, count = math.exp(-2 * logs[PROCESS_SD]), 0.0, len(path) - 1
    for year in range(count):
        depletion = math.exp(path[year])
        crowding = depletion - 1 if power == 1 else math.expm1(power * path[year])
        growth, taken = -r * depletion * crowding / power, series.catch[year] * per_b0
        slowing = r * depletion * (crowding + 1)
        following, slope, bend = _log_floored(depletion + growth - taken)
        error = path[year + 1] - following
        # What is left moves by `moved` with the state, `taken` with log B0, `growth` with log r.
        moved = depletion + growth - slowing
        outer, pull = weight * (slope * slope - error * bend), weight * error * slope
        squares += weight * error * error
        by_path[year] -= pull * moved
        by_path[year + 1] += weight * error
        by_logs[B0] -= pull * taken
        by_logs[R] -= pull * growth
        diagonal[year] += outer * moved * moved - pull * (moved - (1 + power) * slowing)
        diagonal[year + 1] += weight
        beside[year] = -weight * slope * moved
        crossed[year, B0] += outer * moved * taken
        crossed[year, R] += outer * moved * growth - pull * (growth - slowing)
        crossed[year, PROCESS_SD] += 2 * pull * moved
        crossed[year + 1, B0] -= weight * slope * taken
        crossed[year + 1, R] -= weight * slope * growth
        crossed[year + 1, PROCESS_SD] -= 2 * weight * error
        of_logs[B0, B0] += (outer * taken + pull) * taken
        of_logs[B0, R] += outer * taken * growth
        of_logs[R, R] += (outer * growth - pull) * growth
        of_logs[B0, PROCESS_SD] += 2 * pull * taken
        of_logs[R, PROCESS_SD] += 2 * pull * growth
    if series.first_is_random:
        error, count = path[0] - logs[START], count + 1
        squares += weight * error * error
        by_path[0] += weight * error
        by_logs[START] = -weight * error
        diagonal[0] += weight
        crossed[0, START] = -weight
        crossed[0, PROCESS_SD] -= 2 * weight * error
        of_logs[START, START] = weight
        of_logs[START, PROCESS_SD] = 2 * weight * error
    by_logs[PROCESS_SD] = count - squares
    of_logs[PROCESS_SD, PROCESS_SD] = 2 * squares
    return squares / 2 + count * logs[PROCESS_SD]


@kernel
def _log_floored(left: float) -> tuple[float, float, float]:
    """The log of `production.smooth_floor`, and its first two derivatives."""
    excess = left / FLOOR - 1
    if excess > _LINEAR:
        return math.log(left), 1 / left, -1 / (left * left)
    odds = math.exp(excess)
    floored, share = FLOOR * (1 + math.log1p(odds)), odds / (1 + odds)
    slope = share / floored
    return math.log(floored), slope, slope * ((1 - share) / FLOOR - slope)


@kernel
def _add_indices(logs: Floats, path: Floats, series: Series, found: Curvature) -> float:
    by_path, by_logs, diagonal, _, crossed, of_logs = found
    count, value = series.log_index.shape[1], 0.0
    for index in range(count):
        sd, level = BY_INDEX + index, BY_INDEX + count + index
        variance = math.exp(2 * logs[sd])
        for year in range(len(path)):
            residual = series.log_index[year, index] - logs[level] - path[year]
            if math.isnan(residual):
                continue
            known = series.known_variance[year, index]
            weight = 1 / (known + variance)
            share, pull = variance * weight, residual * weight
            square = residual * pull
            value += square / 2 + (logs[sd] if known == 0 else -math.log(weight) / 2)
            by_path[year] -= pull
            by_logs[level] -= pull
            by_logs[sd] += share * (1 - square)
            diagonal[year] += weight
            crossed[year, level] = weight
            crossed[year, sd] = 2 * share * pull
            of_logs[level, level] += weight
            of_logs[sd, level] += 2 * share * pull
            of_logs[sd, sd] += 2 * share * ((1 - share) * (1 - square) + share * square)
    return value


@kernel
def factor_band(found: Curvature, damping: float, pivots: Floats) -> bool:
    """Set `pivots` to the reciprocals of the band's pivots. False if it is not positive."""
    carried = 0.0
    for year in range(len(pivots)):
        pivot = found.diagonal[year] + damping - carried
        if not pivot > 0:
            return False
        pivots[year] = 1 / pivot
        carried = found.beside[year] ** 2 * pivots[year]
    return True


@kernel
def solve_band(beside: Floats, pivots: Floats, rows: Floats) -> None:
    """In place, for each column of `rows`."""
    years, columns = rows.shape
    for year in range(1, years):
        factor = beside[year - 1] * pivots[year - 1]
        for column in range(columns):
            rows[year, column] -= factor * rows[year - 1, column]
    for column in range(columns):
        rows[years - 1, column] *= pivots[years - 1]
    for year in range(years - 2, -1, -1):
        for column in range(columns):
            rows[year, column] -= beside[year] * rows[year + 1, column]
            rows[year, column] *= pivots[year]
