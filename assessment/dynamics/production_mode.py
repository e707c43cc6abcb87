"""The production model's mode by Newton's method, from a warm start.

The path is solved for each trial of the parameters, which leaves a problem in a handful of them.
With `Problem.integrates`, half the log determinant of the path's band is added: the Laplace mode.
"""

import math
from typing import NamedTuple

import numpy as np

from assessment.arrays import Floats, Integers
from assessment.dynamics.jit import kernel
from assessment.dynamics.production_curvature import (
    Curvature,
    Series,
    evaluate,
    factor_band,
    new_curvature,
    solve_band,
)

FAMILIES = ("normal", "lognormal", "beta", "gamma", "inverse_gamma", "uniform", "loguniform")
_TOLERANCE, _PATH_TOLERANCE = 1e-6, 1e-8  # of the gradient, and of a step of the path
_ROUNDING = 1e-10  # a rise this small is not told from a fall
_MOST_STEPS, _MOST_TRIALS = 200, 30
_LONGEST_STEP = 0.7  # in a log
_DIFFERENCE = 1e-4


class Problem(NamedTuple):
    """A point holds the free parameters' logs, and `logs = mapping @ point + offset`.

    `priors` has a row of `Distribution`'s a, b, span_lower and span_upper for each.
    """

    mapping: Floats
    offset: Floats
    families: Integers
    priors: Floats
    lower: Floats
    upper: Floats
    integrates: bool


@kernel
def find_modes(
    problem: Problem,
    catch: Floats,
    log_index: Floats,
    known_variance: Floats,
    power: float,
    first_is_random: bool,
    points: Floats,
    paths: Floats,
) -> tuple[Floats, Floats]:
    """Move each stock's point and path to a mode. Returns its value, and the gradient left."""
    values, gradients = np.empty(len(points)), np.empty(len(points))
    for at in range(len(points)):
        series = Series(catch[at], log_index[at], known_variance, power, first_is_random)
        values[at], gradients[at] = _find_mode(problem, series, points[at], paths[at])
    return values, gradients


@kernel
def _find_mode(
    problem: Problem, series: Series, point: Floats, path: Floats
) -> tuple[float, float]:
    size, years = len(point), len(path)
    found, pivots = new_curvature(years, len(problem.offset)), np.empty(years)
    gradient, hessian, follows = np.empty(size), np.empty((size, size)), np.empty((years, size))
    learned, by_determinant, earlier = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    trial, trial_path, step = point.copy(), path.copy(), np.zeros(size)
    value, damping, steepest = _value(problem, series, point, path, found, pivots), 0.0, np.inf
    if not math.isfinite(value):
        return value, steepest
    for steps in range(_MOST_STEPS + 1):
        _reduce(problem, point, found, pivots, gradient, hessian, follows)
        if problem.integrates:
            earlier, by_determinant = by_determinant, earlier
            _determinant_gradient(problem, series, point, path, follows, found, by_determinant)
            _learn_curvature(learned, step, by_determinant, earlier)
            for row in range(size):
                gradient[row] += by_determinant[row]
                for column in range(size):
                    hessian[row, column] += learned[row, column]
        steepest = _hold_at_bounds(problem, point, gradient, hessian)
        if steepest <= _TOLERANCE or steps == _MOST_STEPS:
            break
        reached = np.inf
        for _ in range(_MOST_TRIALS):
            if _newton_step(hessian, gradient, damping, step):
                for row in range(size):
                    trial[row] = point[row] + step[row]
                    trial[row] = min(max(trial[row], problem.lower[row]), problem.upper[row])
                    step[row] = trial[row] - point[row]
                _add_product(path, follows, step, trial_path)
                reached = _value(problem, series, trial, trial_path, found, pivots)
                if reached <= value + _ROUNDING:
                    break
            damping = max(4 * damping, 0.01)
        if not reached <= value + _ROUNDING:
            break
        value, damping = reached, damping / 8 if damping > 0.01 else 0.0
        _copy(trial, point)
        _copy(trial_path, path)
    return value, steepest


@kernel
def _value(
    problem: Problem, series: Series, point: Floats, path: Floats, found: Curvature, pivots: Floats
) -> float:
    """With `path` moved to its best for this point, and `found` and `pivots` left there."""
    logs = np.empty(len(problem.offset))
    _add_product(problem.offset, problem.mapping, point, logs)
    value = _solve_path(logs, path, series, found, pivots)
    for row in range(len(point)):
        value += _prior(problem.families[row], problem.priors[row], point[row])[0]
    return value + _half_log_determinant(pivots) if problem.integrates else value


@kernel
def _solve_path(
    logs: Floats, path: Floats, series: Series, found: Curvature, pivots: Floats
) -> float:
    step, value = np.empty((len(path), 1)), evaluate(logs, path, series, found)
    for _ in range(_MOST_STEPS):
        damping, longest = 0.0, 0.0
        while math.isfinite(value + damping) and not factor_band(found, damping, pivots):
            damping = max(4 * damping, 1.0)
        if not math.isfinite(value + damping):
            break
        for year in range(len(path)):
            step[year, 0] = -found.by_path[year]
        solve_band(found.beside, pivots, step)
        for year in range(len(path)):
            longest = max(longest, abs(step[year, 0]))
        if longest < _PATH_TOLERANCE and damping == 0:
            return value
        share, taken, before = min(1.0, _LONGEST_STEP / longest), 0.0, value
        for _ in range(_MOST_TRIALS):
            for year in range(len(path)):
                path[year] += (share - taken) * step[year, 0]
            value, taken, share = evaluate(logs, path, series, found), share, share / 2
            if value <= before + _ROUNDING:
                break
        if not value <= before + _ROUNDING:
            break
    return np.inf


@kernel
def _reduce(
    problem: Problem,
    point: Floats,
    found: Curvature,
    pivots: Floats,
    gradient: Floats,
    hessian: Floats,
    follows: Floats,
) -> None:
    """The point's gradient and Hessian when the path `follows` it, with the priors."""
    mapping, crossed = problem.mapping, np.zeros(follows.shape)
    gradient.fill(0)
    hessian.fill(0)
    for source in range(len(mapping)):
        for row in range(len(point)):
            factor = mapping[source, row]
            if factor == 0:
                continue
            gradient[row] += factor * found.by_logs[source]
            for year in range(len(pivots)):
                crossed[year, row] += factor * found.crossed[year, source]
            for other in range(len(mapping)):
                for column in range(len(point)):
                    hessian[row, column] += (
                        factor * found.of_logs[source, other] * mapping[other, column]
                    )
    for year in range(len(pivots)):
        for row in range(len(point)):
            follows[year, row] = -crossed[year, row]
    solve_band(found.beside, pivots, follows)
    for row in range(len(point)):
        for year in range(len(pivots)):
            gradient[row] += follows[year, row] * found.by_path[year]
            for column in range(len(point)):
                hessian[row, column] += crossed[year, row] * follows[year, column]
        _, slope, bend = _prior(problem.families[row], problem.priors[row], point[row])
        gradient[row] += slope
        hessian[row, row] += bend


@kernel
def _prior(family: int, numbers: Floats, log_value: float) -> tuple[float, float, float]:
    """Minus the log density on the written scale, and two derivatives by the value's log."""
    a, b, value = numbers[0], numbers[1], math.exp(log_value)
    if family == 0:
        return (
            ((value - a) / b) ** 2 / 2,
            (value - a) * value / b**2,
            (2 * value - a) * value / b**2,
        )
    if family == 1:
        gap = (log_value - math.log(a)) / b
        return gap**2 / 2 + log_value, gap / b + 1, 1 / b**2
    if family == 2:
        above, below = value - numbers[2], numbers[3] - value
        slope = value * ((b - 1) / below - (a - 1) / above)
        bend = slope + value**2 * ((b - 1) / below**2 + (a - 1) / above**2)
        return -(a - 1) * math.log(above) - (b - 1) * math.log(below), slope, bend
    if family == 3:
        return value / b - (a - 1) * log_value, value / b - (a - 1), value / b
    if family == 4:
        return b / value + (a + 1) * log_value, a + 1 - b / value, b / value
    return 0.0, 0.0, 0.0  # a loguniform prior is written on the log, where it is flat


@kernel
def _half_log_determinant(pivots: Floats) -> float:
    total, product = 0.0, 1.0
    for year in range(len(pivots)):
        product *= pivots[year]
        if not 1e-100 < product < 1e100:  # a log now and then, not one a year
            total, product = total + math.log(product), 1.0
    return -(total + math.log(product)) / 2


@kernel
def _determinant_gradient(
    problem: Problem,
    series: Series,
    point: Floats,
    path: Floats,
    follows: Floats,
    scratch: Curvature,
    gradient: Floats,
) -> None:
    """By central differences, along which the path follows the point."""
    logs, moved, pivots = np.empty(len(problem.offset)), np.empty(len(path)), np.empty(len(path))
    for row in range(len(point)):
        gradient[row] = 0
        for step in (-_DIFFERENCE, _DIFFERENCE):
            _add_product(problem.offset, problem.mapping, point, logs)
            for source in range(len(logs)):
                logs[source] += step * problem.mapping[source, row]
            for year in range(len(path)):
                moved[year] = path[year] + step * follows[year, row]
            evaluate(logs, moved, series, scratch)
            is_positive = factor_band(scratch, 0.0, pivots)
            gradient[row] += _half_log_determinant(pivots) / (2 * step) if is_positive else np.nan


@kernel
def _learn_curvature(learned: Floats, step: Floats, gradient: Floats, earlier: Floats) -> None:
    """Powell's symmetric update, so that `learned` takes `step` to the change in the gradient."""
    miss, length, along = np.empty(len(step)), 0.0, 0.0
    _add_product(earlier, learned, step, miss)
    for row in range(len(step)):
        miss[row] = gradient[row] - miss[row]
        length += step[row] ** 2
        along += step[row] * miss[row]
    if length > 0:
        for row in range(len(step)):
            for column in range(len(step)):
                crossing = miss[row] * step[column] + step[row] * miss[column]
                learned[row, column] += (
                    crossing - along * step[row] * step[column] / length
                ) / length


@kernel
def _hold_at_bounds(problem: Problem, point: Floats, gradient: Floats, hessian: Floats) -> float:
    """Take out of the step what presses on its bound. Returns the largest gradient left."""
    steepest = 0.0
    for row in range(len(point)):
        bound = problem.lower[row] if gradient[row] > 0 else problem.upper[row]
        if point[row] == bound:
            for column in range(len(point)):
                hessian[row, column] = hessian[column, row] = 0
            gradient[row], hessian[row, row] = 0, 1
        steepest = max(steepest, abs(gradient[row]) if math.isfinite(gradient[row]) else np.inf)
    return steepest


@kernel
def _newton_step(hessian: Floats, gradient: Floats, damping: float, step: Floats) -> bool:
    """By elimination, and no longer than `_LONGEST_STEP`. False if the Hessian is not positive."""
    size, work, longest = len(step), hessian.copy(), _LONGEST_STEP
    for row in range(size):
        work[row, row] += damping
        step[row] = -gradient[row]
    for pivot in range(size):
        if not work[pivot, pivot] > 0:
            return False
        for row in range(pivot + 1, size):
            factor = work[row, pivot] / work[pivot, pivot]
            step[row] -= factor * step[pivot]
            for column in range(pivot, size):
                work[row, column] -= factor * work[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            step[row] -= work[row, column] * step[column]
        step[row] /= work[row, row]
        longest = max(longest, abs(step[row]))
    for row in range(size):
        step[row] *= _LONGEST_STEP / longest
    return True


@kernel
def _add_product(base: Floats, matrix: Floats, vector: Floats, result: Floats) -> None:
    for row in range(len(result)):
        result[row] = base[row]
        for column in range(len(vector)):
            result[row] += matrix[row, column] * vector[column]


@kernel
def _copy(source: Floats, target: Floats) -> None:
    """A slice assignment would take numba seconds to compile."""
    for at in range(len(source)):
        target[at] = source[at]
