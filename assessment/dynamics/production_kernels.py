"""Recursions behind the production model's sampling coordinates, each with its adjoint.

An adjoint takes the kernel's inputs, its outputs and the gradients of those outputs, and returns
the gradients of the inputs. Scalars travel as vectors of length one or more.
"""

import math

import numpy as np
from numba import njit

from assessment.arrays import Floats
from assessment.dynamics import production
from assessment.dynamics.production import FLOOR, NEAR_FOX

WALL_SOFTNESS = 0.05  # in log depletion, about one year's process error

kernel = njit(error_model="numpy")

shape_for_peak = kernel(production.shape_for_peak)


@kernel
def shape_for_peak_adjoint(peak: Floats, m: Floats, d_m: Floats) -> Floats:
    power = np.where(np.abs(m - 1) < 1e-5, 1e-5, m - 1)
    log_peak_by_m = (np.log1p(power) - power / (1 + power)) / power**2
    return d_m / (peak * log_peak_by_m)


@kernel
def look_ahead(
    precision: Floats, pull: Floats, slope: Floats, intercept: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """What this year's and all later data say about each year's state: a backward filter.

    A year's own data have log density `pull * x - precision * x**2 / 2`, and next year's state is
    `intercept + slope * x` plus noise with `variance`. The results have the same form.
    """
    total_precision, total_pull = precision.copy(), pull.copy()
    for t in range(len(precision) - 2, -1, -1):
        later = total_precision[t + 1]
        carried = slope[t] / (1 + variance[0] * later)
        total_precision[t] += carried * slope[t] * later
        total_pull[t] += carried * (total_pull[t + 1] - later * intercept[t])
    return total_precision, total_pull


@kernel
def look_ahead_adjoint(
    precision: Floats,
    pull: Floats,
    slope: Floats,
    intercept: Floats,
    variance: Floats,
    total_precision: Floats,
    total_pull: Floats,
    d_total_precision: Floats,
    d_total_pull: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    d_precision, d_pull = d_total_precision.copy(), d_total_pull.copy()
    d_slope, d_intercept, d_variance = np.zeros(len(slope)), np.zeros(len(slope)), np.zeros(1)
    for t in range(len(precision) - 1):
        later = total_precision[t + 1]
        shrink = 1 / (1 + variance[0] * later)
        carried = slope[t] * shrink
        d_carried = d_precision[t] * slope[t] * later
        d_carried += d_pull[t] * (total_pull[t + 1] - later * intercept[t])
        d_slope[t] = d_carried * shrink + d_precision[t] * carried * later
        d_intercept[t] = -d_pull[t] * carried * later
        d_variance[0] -= d_carried * carried * shrink * later
        d_precision[t + 1] += carried * (
            d_precision[t] * slope[t] - d_pull[t] * intercept[t] - d_carried * shrink * variance[0]
        )
        d_pull[t + 1] += d_pull[t] * carried
    return d_precision, d_pull, d_slope, d_intercept, d_variance


@kernel
def guided_path(
    gain: Floats, shift: Floats, catch: Floats, stock: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Log depletion x[t] = gain[t] * predicted[t] + shift[t], squeezed between its bounds.

    `stock` is log initial depletion, r and m. The second result is the log slope of the squeeze.
    """
    path, log_slope = np.empty(len(gain)), np.empty(len(gain))
    predicted = stock[0]
    for t in range(len(gain)):
        path[t], log_slope[t], _ = _squeeze(gain[t] * predicted + shift[t], lower[t], upper[t])
        predicted = _step(path[t], catch[t], stock[1], stock[2])[0]
    return path, log_slope


@kernel
def guided_path_adjoint(
    gain: Floats,
    shift: Floats,
    catch: Floats,
    stock: Floats,
    lower: Floats,
    upper: Floats,
    path: Floats,
    log_slope: Floats,
    d_path: Floats,
    d_log_slope: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    years = len(gain)
    d_gain, d_shift = np.empty(years), np.empty(years)
    d_catch, d_stock = np.zeros(years), np.zeros(3)
    from_later = 0.0
    for t in range(years - 1, -1, -1):
        predicted, by_state, by_catch, by_r, by_m = stock[0], 0.0, 0.0, 0.0, 0.0
        if t > 0:
            predicted, by_state, by_catch, by_r, by_m = _step(
                path[t - 1], catch[t - 1], stock[1], stock[2]
            )
        bend = _squeeze(gain[t] * predicted + shift[t], lower[t], upper[t])[2]
        d_shift[t] = (d_path[t] + from_later) * math.exp(log_slope[t]) + d_log_slope[t] * bend
        d_gain[t] = d_shift[t] * predicted
        d_predicted = d_shift[t] * gain[t]
        from_later = d_predicted * by_state
        d_stock[1] += d_predicted * by_r
        d_stock[2] += d_predicted * by_m
        if t > 0:
            d_catch[t - 1] = d_predicted * by_catch
        else:
            d_stock[0] = d_predicted
    return d_gain, d_shift, d_catch, d_stock


@kernel
def _step(x: float, catch: float, r: float, m: float) -> tuple[float, float, float, float, float]:
    """`production.next_log_depletion`, then its derivatives by x, catch, r and m."""
    power = m - 1 if abs(m - 1) >= NEAR_FOX else NEAR_FOX
    depletion, curved = math.exp(x), math.expm1(power * x)
    growth = -curved / power
    excess = (depletion * (1 + r * growth) - catch) / FLOOR - 1
    soft, passed = _softplus(excess)
    left = FLOOR * (1 + soft)
    scale = passed / left
    return (
        math.log(left),
        scale * depletion * (1 + r * growth - r * (curved + 1)),
        -scale,
        scale * depletion * growth,
        -scale * depletion * r * (x * (curved + 1) + growth) / power,
    )


@kernel
def _squeeze(x: float, lower: float, upper: float) -> tuple[float, float, float]:
    """A smooth map of the line onto (lower, upper): value, log slope, and that log's slope."""
    if math.isinf(lower) and math.isinf(upper):
        return x, 0.0, 0.0
    below, past_lower = _softplus((lower - x) / WALL_SOFTNESS)
    above, past_upper = _softplus((x - upper) / WALL_SOFTNESS)
    value = min(max(x + WALL_SOFTNESS * (below - above), lower), upper)
    log_slope = math.log(-math.expm1((lower - upper) / WALL_SOFTNESS)) - below - above
    return value, log_slope, (past_lower - past_upper) / WALL_SOFTNESS


@kernel
def _softplus(x: float) -> tuple[float, float]:
    """log(1 + exp(x)) and its slope."""
    if x > 37:
        return x, 1.0
    grown = math.exp(x)
    return math.log1p(grown), grown / (1 + grown)
