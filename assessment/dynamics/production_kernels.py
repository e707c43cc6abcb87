"""The compiled parts of the production model's graph, each with its adjoint.

An adjoint takes the kernel's inputs, its outputs and the gradients of those outputs, and returns
the gradients of the inputs. Scalars travel as vectors of length one or more.
"""

import math

import numpy as np
from numba import njit

from assessment.arrays import Floats
from assessment.dynamics import production
from assessment.dynamics.production import FLOOR, NEAR_FOX

_FAR_TAIL = -35  # erfc underflows soon after

kernel = njit(error_model="numpy")

shape_for_peak = kernel(production.shape_for_peak)


@kernel
def shape_for_peak_adjoint(peak: Floats, m: Floats, d_m: Floats) -> Floats:
    power = np.where(np.abs(m - 1) < 1e-5, 1e-5, m - 1)
    log_peak_by_m = (np.log1p(power) - power / (1 + power)) / power**2
    return d_m / (peak * log_peak_by_m)


@kernel
def log_normal_cdf(z: Floats) -> Floats:
    """pytensor's own calls a function of scipy's, which stored machine code cannot reach."""
    result = np.empty(len(z))
    for at, own in enumerate(z):
        if own > _FAR_TAIL:
            result[at] = math.log(math.erfc(-own / math.sqrt(2)) / 2)
        else:
            series = math.log1p(-1 / own**2 + 3 / own**4 - 15 / own**6)
            result[at] = series - own**2 / 2 - math.log(-own * math.sqrt(2 * math.pi))
    return result


@kernel
def log_normal_cdf_adjoint(z: Floats, result: Floats, d_result: Floats) -> Floats:
    return d_result * np.exp(-(z**2) / 2 - result) / math.sqrt(2 * math.pi)


@kernel
def projected_path(first: Floats, errors: Floats, catch: Floats, curve: Floats) -> Floats:
    """Log depletion in each year after that of `first`. `curve` is r and m."""
    path, state = np.empty(len(errors)), first[0]
    for t in range(len(errors)):
        path[t] = state = _step(state, catch[t], curve[0], curve[1])[0] + errors[t]
    return path


@kernel
def projected_path_adjoint(
    first: Floats, errors: Floats, catch: Floats, curve: Floats, path: Floats, d_path: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    d_errors, d_catch, d_curve = np.empty(len(errors)), np.zeros(len(catch)), np.zeros(2)
    from_later = 0.0
    for t in range(len(errors) - 1, -1, -1):
        before = path[t - 1] if t else first[0]
        _, by_state, by_catch, by_r, by_m = _step(before, catch[t], curve[0], curve[1])
        d_errors[t] = d_path[t] + from_later
        from_later, d_catch[t] = d_errors[t] * by_state, d_errors[t] * by_catch
        d_curve[0] += d_errors[t] * by_r
        d_curve[1] += d_errors[t] * by_m
    return np.full(1, from_later), d_errors, d_catch, d_curve


@kernel
def _step(x: float, catch: float, r: float, m: float) -> tuple[float, float, float, float, float]:
    """`production.next_log_depletion`, then its derivatives by x, catch, r and m."""
    power = power_of(m)
    depletion, curved = math.exp(x), math.expm1(power * x)
    growth = -curved / power
    excess = (depletion * (1 + r * growth) - catch) / FLOOR - 1
    soft, passed = softplus(excess)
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
def power_of(m: float) -> float:
    return m - 1 if abs(m - 1) >= NEAR_FOX else NEAR_FOX


@kernel
def softplus(x: float) -> tuple[float, float]:
    """log(1 + exp(x)) and its slope."""
    if x > 37:
        return x, 1.0
    grown = math.exp(x)
    return math.log1p(grown), grown / (1 + grown)
