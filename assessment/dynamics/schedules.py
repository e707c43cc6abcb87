"""Growth, selectivity, retention and recruitment (Cox, Kronlund and Lacko 2011, table D-2).

`xp` is numpy or pytensor.tensor, so that the fit and the projection run the same lines.
"""

import math
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special


def logistic(x: Any, at50: Any, width: Any, xp: ModuleType = np) -> Any:
    """One half at `at50`, and 95% a `width` further on."""
    return (special.expit if xp is np else xp.sigmoid)(math.log(19) * (x - at50) / width)


def selectivity(
    x: Any, at50: Any, width: Any, plateau: Any, fall: Any, is_dome: Any, xp: ModuleType = np
) -> Any:
    """Before scaling. A dome is back at one half a `plateau` after `at50`."""
    falling = logistic(-x, -(at50 + plateau), fall, xp)
    return logistic(x, at50, width, xp) * xp.where(is_dome > 0, falling, 1.0)


def scaled_to_one(curves: Any, xp: ModuleType = np) -> Any:
    """Each row over its maximum. By position, as pytensor's gradient of max counts every tie."""
    return curves / curves[xp.arange(curves.shape[0]), xp.argmax(curves, axis=1)][:, None]


def von_bertalanffy(age: Any, l1: Any, l_inf: Any, k: Any, xp: ModuleType = np) -> Any:
    return l_inf + (l1 - l_inf) * xp.exp(-k * (age - 1))


def group_quantiles(groups: int) -> np.ndarray:
    """Standard normal quantiles for the groups' asymptotic lengths."""
    return special.ndtri(np.linspace(0.025, 0.975, groups)) if groups > 1 else np.zeros(1)


def share_at_least(limit: Any, length: Any, cv: Any, xp: ModuleType = np) -> Any:
    """The share of a cell's fish at or above a length. Without a `cv`, they are all alike."""
    if cv is None:
        return xp.where(length >= limit, np.float64(1), np.float64(0))
    tail = (special.erfc if xp is np else xp.erfc)((limit - length) / (math.sqrt(2) * cv * length))
    return xp.where(limit > 0, tail / 2, 1.0)


def survivorship(z: Any, ages: Any, xp: ModuleType = np) -> Any:
    """Fish in each cell for one recruit a year, with a plus group."""
    by_group = z.reshape((-1, ages))
    reaching = xp.exp(by_group - xp.cumsum(by_group, axis=1)) / by_group.shape[0]
    is_plus = xp.arange(ages) >= ages - 1
    return (reaching / xp.where(is_plus, -xp.expm1(-by_group), 1.0)).ravel()


def recruitment_curve(b0: Any, r0: Any, steepness: Any, xp: ModuleType = np) -> Any:
    """Beverton-Holt as recruits = spawners / (curve[0] + curve[1] spawners)."""
    return xp.stack([b0 * (1 - steepness), 5 * steepness - 1]) / (4 * steepness * r0)
