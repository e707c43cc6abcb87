"""Coordinates in which the posterior of the biomass path is close to a standard normal.

Sampling the states directly makes a funnel with the process sd, and sampling the process errors
makes a cliff where the stock collapses. Here each year's state is instead its prediction, pulled
towards what this year's and later indices imply, plus a scaled `state`. The pull comes from a
linearised model, but it is only a change of variables: with its Jacobian the posterior is exact.
"""

from collections.abc import Mapping
from typing import Any

import pytensor.tensor as pt

from assessment.dynamics import production
from assessment.dynamics import production_kernels as kernels
from assessment.models.kernel_op import Kernel

_look_ahead = Kernel(kernels.look_ahead, (1, 1), kernels.look_ahead_adjoint, 5)
_guided_path = Kernel(kernels.guided_path, (1, 1), kernels.guided_path_adjoint, 4)

# The linearisation stays smooth where the rough path could not supply the catch.
_LEAST_SURVIVAL = 0.1


def guided_states(
    state: Any,
    *,
    stock: tuple[Any, Any, Any],
    catch: Any,
    process_sd: Any,
    log_unfished_index: Any,
    observation_sd: Any,
    first_is_random: bool,
    data: Mapping[str, Any],
) -> tuple[Any, Any]:
    """Log depletion in each year, and the log Jacobian of the map to it from `state`."""
    start, r, m = stock
    year, index = data["observed_year"], data["observed_index"]
    weight = 1 / observation_sd**2
    implied = data["observed_log_index"] - log_unfished_index[index]
    own_precision = data["prior_precision"][year].inc(weight)
    own_pull = data["prior_pull"][year].inc(weight * implied)

    rough = data["rough_path"] + data["rough_by_start"] * start
    rough -= (data["rough_by_index"] * log_unfished_index).sum(axis=1)
    slope, intercept = _linearised(rough, catch, r, m)
    variance = process_sd**2
    precision, pull = _look_ahead(own_precision, own_pull, slope, intercept, variance[None])

    random = slice(None) if first_is_random else slice(1, None)
    gain = 1 / (1 + variance * precision[random])
    spread = process_sd * pt.sqrt(gain)
    shift = gain * variance * pull[random] + spread * state
    if not first_is_random:
        gain, shift = pt.concatenate([[1.0], gain]), pt.concatenate([[0.0], shift])
    path, log_slope = _guided_path(
        gain, shift, catch, pt.stack(stock), data["state_lower"], data["state_upper"]
    )
    return path, pt.log(spread).sum() + log_slope.sum()


def _linearised(path: Any, catch: Any, r: Any, m: Any) -> tuple[Any, Any]:
    survival = 1 + production.growth_rate(path, r, m, pt) - catch * pt.exp(-path)
    following = path + pt.log(production.smooth_floor(survival, _LEAST_SURVIVAL, pt))
    slope = pt.grad(following.sum(), path)
    return slope, following - slope * path
