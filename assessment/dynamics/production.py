r"""The Pella-Tomlinson production curve, in depletion P = B / B0.

.. math:: g(P) = \frac{r}{m - 1} P (1 - P^{m - 1})

`xp` is numpy or pytensor.tensor, so that the fit and the projection run the same lines.
"""

from types import ModuleType
from typing import Any

import numpy as np

from assessment.arrays import Floats

FLOOR = 0.001  # of B0
NEAR_FOX = 1e-9


def growth_rate(log_depletion: Any, r: Any, m: Any, xp: ModuleType = np) -> Any:
    """Surplus production per unit of biomass."""
    power = power_of(m, xp)
    return -r * xp.expm1(power * log_depletion) / power


def depletion_left(log_depletion: Any, catch: Any, r: Any, m: Any, xp: ModuleType = np) -> Any:
    """What is left after a year's growth and `catch` (a share of B0). It may be negative."""
    return xp.exp(log_depletion) * (1 + growth_rate(log_depletion, r, m, xp)) - catch


def smooth_floor(value: Any, floor: float, xp: ModuleType = np) -> Any:
    """`floor` far below it and `value` far above it, with a gradient in between."""
    excess = value / floor - 1
    return floor * (1 + (np.logaddexp(0, excess) if xp is np else xp.softplus(excess)))


def next_log_depletion(log_depletion: Any, catch: Any, r: Any, m: Any, xp: ModuleType = np) -> Any:
    """Next year's log depletion, before process error."""
    return xp.log(smooth_floor(depletion_left(log_depletion, catch, r, m, xp), FLOOR, xp))


def within_year(log_at_start: Any, log_at_end: Any, timing: Any) -> Any:
    """Log biomass when a share `timing` of the year has passed: it changes at a steady rate."""
    return log_at_start + timing * (log_at_end - log_at_start)


def log_overshoot(r: Any, m: Any, xp: ModuleType = np) -> Any:
    """The log depletion, above B0, from which one year's negative growth leaves nothing.

    A curve with m below 1 - r has no such point, and gets a far one.
    """
    power = power_of(m, xp)
    return xp.minimum(xp.log1p(xp.maximum(power / r, -0.999)) / power, 10)


def b_msy_over_b0(m: Any, xp: ModuleType = np) -> Any:
    power = power_of(m, xp)
    return xp.exp(-xp.log1p(power) / power)


def size_and_rate(parameters: dict[str, Any], m: Any, xp: ModuleType = np) -> tuple[Any, Any]:
    """B0 and r, from either pair of leading parameters."""
    if "b0" in parameters:
        return parameters["b0"], parameters["r"]
    b_msy = parameters["msy"] / parameters["u_msy"]
    return b_msy / b_msy_over_b0(m, xp), parameters["u_msy"] * m


def shape_for_peak(peak: Floats) -> Floats:
    """The m whose curve peaks at B_MSY / B0 = `peak`.

    With s = log m, the equation is log(expm1(s) / s) = -log(-log(peak)). Its left side is convex
    and rising, so Newton's method converges from any start.
    """
    target = -np.log(-np.log(peak))
    s = 2 * target
    for _ in range(12):
        s = np.where(np.abs(s) < 1e-7, 1e-7, s)
        s = s - (np.log(np.expm1(s) / s) - target) / (-1 / np.expm1(-s) - 1 / s)
    return np.exp(s)


def power_of(m: Any, xp: ModuleType = np) -> Any:
    """m - 1, kept off zero: with expm1 and log1p, that gives the Fox limit to nine digits."""
    return xp.where(xp.abs(m - 1) < NEAR_FOX, NEAR_FOX, m - 1)
