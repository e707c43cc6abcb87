"""The map from standard normal `state` to a path of log depletion, and its adjoint.

The dynamics are linearised along a path, in deviations from it, and a Kalman filter runs forward
through the data. Its smoothed mean is the next, better path. On the last pass the states are drawn
from the last year back, so that each year's biomass can supply that year's catch.

`stock` is log initial depletion, r, m, the process variance, the variance of the first year, and
the log depletion from which a year's negative growth leaves nothing.
A year's own data have log density `pull * x - precision * x**2 / 2`.
"""

import math

import numpy as np

from assessment.arrays import Floats
from assessment.dynamics.production_kernels import kernel, power_of, softplus

_PASSES = 3
_PAUSE_LENGTH = 20.0
_LEAST_GROWTH = 0.3  # as a factor; below this, far above B0, the guide departs from the curve
_WALL_SOFTNESS = 0.05  # in log depletion, about one year's process error
# What a pass keeps for the adjoint, by year.
_PATH, _DEPLETION, _CURVED, _SLOPE, _DRIFT, _MEAN, _VARIANCE, _DEVIATION = range(8)


@kernel
def guided_path(
    rough: Floats,
    state: Floats,
    precision: Floats,
    pull: Floats,
    catch: Floats,
    stock: Floats,
    lower: Floats,
    upper: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The path, within `lower` and `upper`; the log Jacobian; and the record of the passes."""
    record = np.empty((_PASSES, _DEVIATION + 1, len(rough)))
    for t in range(len(rough)):
        record[0, _PATH, t] = rough[t]
    for number in range(_PASSES - 1):
        _filter(record[number], precision, pull, catch, stock)
        _smooth(record[number], stock[3], record[number + 1, _PATH])
    last = record[-1]
    _filter(last, precision, pull, catch, stock)

    path, log_jacobian, process_sd = np.empty(len(rough)), np.zeros(1), math.sqrt(stock[3])
    for t in range(len(rough) - 1, -1, -1):
        mean, variance = last[_MEAN, t], last[_VARIANCE, t]
        if t < len(rough) - 1:
            seen, noise, _, _, _ = _seen_from_next_year(last, t, catch[t], stock[3])
            slope = last[_SLOPE, t]
            share = variance / (slope**2 * variance + noise)
            mean, variance = mean + share * slope * (seen - slope * mean), share * noise
        free = last[_PATH, t] + mean + math.sqrt(variance) * state[t]
        slowing = 0.0
        if t < len(rough) - 1 and variance > 0:
            waited, slowing, _ = _pause((free - stock[5]) / process_sd)
            free -= process_sd * waited
        path[t], log_slope, _ = _squeeze(free, lower[t], upper[t])
        last[_DEVIATION, t] = path[t] - last[_PATH, t]
        if t > 0 or stock[4] > 0:
            log_jacobian[0] += math.log(variance) / 2 + log_slope + slowing
    return path, log_jacobian, record


@kernel
def guided_path_adjoint(
    rough: Floats,
    state: Floats,
    precision: Floats,
    pull: Floats,
    catch: Floats,
    stock: Floats,
    lower: Floats,
    upper: Floats,
    path: Floats,
    log_jacobian: Floats,
    record: Floats,
    d_path: Floats,
    d_log_jacobian: Floats,
    d_record: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    years, last, process_sd = len(rough), record[-1], math.sqrt(stock[3])
    d_state, d_precision, d_pull = np.zeros(len(state)), np.zeros(len(pull)), np.zeros(len(pull))
    d_catch, d_stock, d = np.zeros(len(catch)), np.zeros(len(stock)), np.zeros(last.shape)
    for t in range(years):
        prior_mean, prior_variance, slope = last[_MEAN, t], last[_VARIANCE, t], last[_SLOPE, t]
        mean, variance, has_next = prior_mean, prior_variance, t < years - 1
        if has_next:
            seen, noise, grown, taken, bend = _seen_from_next_year(last, t, catch[t], stock[3])
            total, surprise = slope**2 * prior_variance + noise, seen - slope * prior_mean
            share = prior_variance / total
            mean, variance = mean + share * slope * surprise, share * noise
        spread = math.sqrt(variance)
        free = last[_PATH, t] + mean + spread * state[t]
        past = (free - stock[5]) / process_sd if has_next and variance > 0 else -np.inf
        waited, slowing, by_past = _pause(past)
        _, log_slope, by_free = _squeeze(free - process_sd * waited, lower[t], upper[t])
        d_mean, d_variance = d_path[t] + d[_DEVIATION, t], 0.0
        if log_slope != 0:
            d_mean = d_mean * math.exp(log_slope) + d_log_jacobian[0] * by_free
        if waited > 0:
            d_past = d_mean * process_sd * math.expm1(slowing) + d_log_jacobian[0] * by_past
            d_stock[3] -= (d_mean * waited + d_past * past / process_sd) / (2 * process_sd)
            d_stock[5] -= d_past / process_sd
            d_mean += d_past / process_sd
        d[_PATH, t] += d_mean - d[_DEVIATION, t]
        if t > 0 or stock[4] > 0:
            d_state[t] = d_mean * spread
            d_variance = (d_mean * state[t] * spread + d_log_jacobian[0]) / (2 * variance)
        if not has_next:
            d[_MEAN, t], d[_VARIANCE, t] = d_mean, d_variance
            continue
        d_share, d_seen = d_mean * slope * surprise + d_variance * noise, d_mean * share * slope
        d_total = -d_share * share / total
        d_noise = d_variance * share + d_total
        d[_MEAN, t] = d_mean - d_seen * slope
        d[_VARIANCE, t] = d_share / total + d_total * slope**2
        d[_SLOPE, t] = d_mean * share * surprise - d_seen * prior_mean
        d[_SLOPE, t] += 2 * d_total * slope * prior_variance
        d[_DRIFT, t] = -d_seen
        d_stock[3] += d_noise * bend**2
        d_log_bend, before = 2 * d_noise * noise, grown + taken
        d[_DEVIATION, t + 1] = d_seen * bend + d_log_bend * taken / before
        d_taken = d_seen * ((seen + last[_DRIFT, t]) / (1 + taken) + (1 - grown) / before)
        d_taken += d_log_bend * (1 / (1 + taken) - 1 / before)
        d_catch[t] += d_taken / last[_DEPLETION, t + 1]
        d[_PATH, t + 1] -= d_taken * taken

    d_rough = np.empty(years)
    for number in range(_PASSES - 1, -1, -1):
        if number < _PASSES - 1:
            d_stock[3] += _smooth_adjoint(record[number], stock[3], d_rough, d)
        _filter_adjoint(
            record[number], precision, pull, catch, stock, d, d_precision, d_pull, d_catch, d_stock
        )
        for t in range(years):
            d_rough[t] = d[_PATH, t]
    return d_rough, d_state, d_precision, d_pull, d_catch, d_stock


@kernel
def _filter(own: Floats, precision: Floats, pull: Floats, catch: Floats, stock: Floats) -> None:
    """Linearise so that next year's deviation is slope * deviation + drift + error, and filter.

    What a year's biomass grows to is set against next year's plus the catch, in logs. Taking the
    catch from the first would make a cliff where a path cannot supply it.
    """
    r, power, years = stock[1], power_of(stock[2]), own.shape[1]
    for t in range(years):
        own[_DEPLETION, t] = math.exp(own[_PATH, t])
        own[_CURVED, t] = (
            own[_DEPLETION, t] - 1 if power == 1 else math.expm1(power * own[_PATH, t])
        )
    mean, variance = stock[0] - own[_PATH, 0], stock[4]
    for t in range(years):
        kept = 1 / (1 + precision[t] * variance)
        own[_MEAN, t] = (mean + variance * (pull[t] - precision[t] * own[_PATH, t])) * kept
        own[_VARIANCE, t] = variance * kept
        if t < years - 1:
            curved, raised = own[_CURVED, t], 1 + catch[t] / own[_DEPLETION, t + 1]
            growth, by_growth, _ = _held_above_zero(1 - r * curved / power)
            slope = raised * (1 - r * (curved + 1) * by_growth)
            gap = own[_PATH, t] - own[_PATH, t + 1] + math.log(growth / raised)
            own[_SLOPE, t], own[_DRIFT, t] = slope, raised * gap
            mean = slope * own[_MEAN, t] + own[_DRIFT, t]
            variance = slope**2 * own[_VARIANCE, t] + stock[3]


@kernel
def _filter_adjoint(
    own: Floats,
    precision: Floats,
    pull: Floats,
    catch: Floats,
    stock: Floats,
    d: Floats,
    d_precision: Floats,
    d_pull: Floats,
    d_catch: Floats,
    d_stock: Floats,
) -> None:
    """`d` has the gradients of the pass's rows. That of its path, and the others, are added to."""
    r, power, years = stock[1], power_of(stock[2]), own.shape[1]
    d_ahead_mean, d_ahead_variance = 0.0, 0.0  # of next year's, before its data
    for t in range(years - 1, -1, -1):
        mean, variance, x = own[_MEAN, t], own[_VARIANCE, t], own[_PATH, t]
        d_mean, d_variance = d[_MEAN, t], d[_VARIANCE, t]
        if t < years - 1:
            slope, curved, per_next = own[_SLOPE, t], own[_CURVED, t], 1 / own[_DEPLETION, t + 1]
            d_slope = d[_SLOPE, t] + d_ahead_mean * mean + 2 * d_ahead_variance * slope * variance
            d_drift = d[_DRIFT, t] + d_ahead_mean
            d_mean += d_ahead_mean * slope
            d_variance += d_ahead_variance * slope**2
            d_stock[3] += d_ahead_variance
            raised = 1 + catch[t] * per_next
            _, by_growth, curvature = _held_above_zero(1 - r * curved / power)
            d_raised = (d_slope * slope + d_drift * own[_DRIFT, t]) / raised - d_drift
            d_gap, d_braked = d_drift * raised, -d_slope * raised * (curved + 1)
            d_growth = d_gap * by_growth + d_braked * r * curvature
            d_log_curved = r * (d_braked * by_growth - d_growth * (curved + 1) / power)
            d_catch[t] += d_raised * per_next
            d_stock[1] += d_braked * by_growth - d_growth * curved / power
            d_stock[2] += d_growth * r * curved / power**2 + d_log_curved * x
            d[_PATH, t] += d_gap + d_log_curved * power
            d[_PATH, t + 1] -= d_gap + d_raised * (raised - 1)
        kept = 1 - precision[t] * variance
        d_pull[t] += d_mean * variance
        d_precision[t] -= variance * (d_mean * (x + mean) + d_variance * variance)
        d[_PATH, t] -= d_mean * variance * precision[t]
        d_ahead_mean = d_mean * kept
        d_ahead_variance = kept * (
            d_mean * (pull[t] - precision[t] * (x + mean)) + d_variance * kept
        )
    d_stock[0] += d_ahead_mean
    d_stock[4] += d_ahead_variance
    d[_PATH, 0] -= d_ahead_mean


@kernel
def _smooth(own: Floats, process_variance: float, better: Floats) -> None:
    """Put the smoothed mean into `better`, going less far where the step is long."""
    for t in range(own.shape[1] - 1, -1, -1):
        deviation = own[_MEAN, t]
        if t < own.shape[1] - 1:
            slope, variance = own[_SLOPE, t], own[_VARIANCE, t]
            surprise = own[_DEVIATION, t + 1] - own[_DRIFT, t] - slope * deviation
            deviation += variance * slope * surprise / (slope**2 * variance + process_variance)
        own[_DEVIATION, t], better[t] = deviation, own[_PATH, t] + _damped(deviation)[0]


@kernel
def _smooth_adjoint(own: Floats, process_variance: float, d_better: Floats, d: Floats) -> float:
    """Fill `d` with the gradients of the pass's rows, and return that of the process variance."""
    d_surprise, d_process = 0.0, 0.0
    for t in range(own.shape[1]):
        d_deviation = d_surprise + d_better[t] * _damped(own[_DEVIATION, t])[1]
        d[_PATH, t], d[_MEAN, t], d[_VARIANCE, t] = d_better[t], d_deviation, 0.0
        if t < own.shape[1] - 1:
            slope, mean, variance = own[_SLOPE, t], own[_MEAN, t], own[_VARIANCE, t]
            per_total = 1 / (slope**2 * variance + process_variance)
            pulled = (own[_DEVIATION, t + 1] - own[_DRIFT, t] - slope * mean) * per_total
            d_surprise = d_deviation * variance * slope * per_total
            d_total = -d_surprise * pulled
            d[_MEAN, t] -= d_surprise * slope
            d[_VARIANCE, t] = d_deviation * slope * pulled + d_total * slope**2
            d[_SLOPE, t] = (
                variance * (d_deviation * pulled + 2 * d_total * slope) - d_surprise * mean
            )
            d[_DRIFT, t] = -d_surprise
            d_process += d_total
    return d_process


@kernel
def _seen_from_next_year(
    own: Floats, t: int, catch: float, process_variance: float
) -> tuple[float, float, float, float, float]:
    """Next year's state as an observation of slope * deviation, and its variance.

    It is next year's biomass plus the catch that shows what this year's grew to. The other results
    are those two over next year's path, and the observation's slope by next year's state.
    """
    grown, taken = math.exp(own[_DEVIATION, t + 1]), catch / own[_DEPLETION, t + 1]
    seen = (1 + taken) * math.log((grown + taken) / (1 + taken)) - own[_DRIFT, t]
    bend = grown * (1 + taken) / (grown + taken)
    return seen, process_variance * bend**2, grown, taken, bend


@kernel
def _held_above_zero(growth: float) -> tuple[float, float, float]:
    """A year's growth factor, and the first two derivatives of its log."""
    if growth >= _LEAST_GROWTH:
        return growth, 1 / growth, -1 / growth**2
    slope = 1 / (2 * _LEAST_GROWTH - growth)
    return _LEAST_GROWTH**2 * slope, slope, slope**2


@kernel
def _damped(x: float) -> tuple[float, float]:
    """x near 0 and its square root far from it, and the slope of that."""
    inverse = 1 / (1 + x * x)
    shrink = math.sqrt(math.sqrt(inverse))
    return x * shrink, shrink * (1 + inverse) / 2


@kernel
def _pause(past: float) -> tuple[float, float, float]:
    """A state that is `past` the overshoot, in process sds, stands still there for a stretch.

    The results are how far it is held back, the log of its slope, and the slope of that log.
    """
    if past < -_PAUSE_LENGTH:
        return 0.0, 0.0, 0.0
    (before, moving), (after, resumed) = softplus(-past), softplus(past - _PAUSE_LENGTH)
    slope = moving + resumed
    bend = resumed * (1 - resumed) - moving * (1 - moving)
    return past + before - after, math.log(slope), bend / slope


@kernel
def _squeeze(x: float, lower: float, upper: float) -> tuple[float, float, float]:
    """A smooth map of the line onto (lower, upper): value, log slope, and that log's slope."""
    if math.isinf(lower) and math.isinf(upper):
        return x, 0.0, 0.0
    below, past_lower = softplus((lower - x) / _WALL_SOFTNESS)
    above, past_upper = softplus((x - upper) / _WALL_SOFTNESS)
    value = min(max(x + _WALL_SOFTNESS * (below - above), lower), upper)
    log_slope = math.log(-math.expm1((lower - upper) / _WALL_SOFTNESS)) - below - above
    return value, log_slope, (past_lower - past_upper) / _WALL_SOFTNESS
