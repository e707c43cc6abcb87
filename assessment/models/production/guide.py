"""Coordinates in which the posterior of the biomass path is close to a standard normal.

Sampling the states directly makes a funnel with the process sd, and sampling the process errors
makes a cliff where the stock collapses. Here the path is instead drawn, with `state` as its random
numbers, from a linearised model given the parameters and all the data. That is only a change of
variables: with its Jacobian the posterior is exact.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pytensor.tensor as pt

from assessment.dynamics import production, production_guide
from assessment.dynamics import production_kernels as kernels
from assessment.models.kernel_op import Kernel

_guided_path = Kernel(
    production_guide.guided_path, (1, 1, 3), production_guide.guided_path_adjoint, 6
)
_projected_path = Kernel(kernels.projected_path, (1,), kernels.projected_path_adjoint, 4)

# The rough path stays below about 1.2 B0, where the curve is far from its fall to nothing.
_ROUGH_CEILING, _CEILING_SOFTNESS = 0.2, 0.15


class Surveys(NamedTuple):
    log_unfished_index: Any  # by index
    sd: Any  # by observation
    are_timed: bool


def guided_states(
    state: Any,
    *,
    stock: tuple[Any, Any, Any],
    catch: Any,
    process_sd: Any,
    surveys: Surveys | None,
    first_is_random: bool,
    has_lead_in: bool,
    data: Mapping[str, Any],
) -> tuple[Any, Any]:
    """Log depletion in each year, and the log Jacobian of the map to it from `state`.

    In years after the last data, and in a lead-in before the first, `state` is simply the process
    error in sds. That is exact however near the stock comes to collapse.
    """
    start, r, m = stock
    curve, variance = pt.stack([r, m]), process_sd**2
    if not first_is_random:
        state = pt.concatenate([[0.0], state])
    first, parts, errors = 0, [], process_sd * state
    if has_lead_in:
        first, earliest = data["first_guided"], start + errors[:1]
        lead_in = _projected_path(earliest, errors[1 : first + 1], catch, curve)
        parts, start = [earliest, lead_in[:-1]], lead_in[-1]
    rough, overshoot = _rough_path(start, surveys, data), production.log_overshoot(r, m, pt)
    first_variance = variance if first_is_random and not has_lead_in else 0
    by_year = (state, *_sightings(surveys, data), catch, data["state_lower"], data["state_upper"])
    *guides, lower, upper = (own[first:] for own in by_year) if has_lead_in else by_year
    guided, log_jacobian, _ = _guided_path(
        rough, *guides, pt.stack([start, r, m, variance, first_variance, overshoot]), lower, upper
    )
    end = first + rough.shape[0]
    parts += [guided, _projected_path(guided[-1:], errors[end:], catch[end - 1 :], curve)]
    unguided = state.shape[0] - rough.shape[0] + int(has_lead_in)
    return pt.concatenate(parts), log_jacobian[0] + unguided * pt.log(process_sd)


def _sightings(surveys: Surveys | None, data: Mapping[str, Any]) -> tuple[Any, Any]:
    """What each year's own data say of its log depletion: a precision, and that times the mean."""
    precision, pull = data["prior_precision"], data["prior_pull"]
    if surveys is None:
        return precision, pull
    weight, timing = 1 / surveys.sd**2, data["observed_timing"]
    implied = data["observed_log_index"] - surveys.log_unfished_index[data["observed_index"]]
    weights = {"observed_year": weight}
    if surveys.are_timed:
        weights = {"observed_year": (1 - timing) * weight, "observed_next_year": timing * weight}
    for year, own in weights.items():
        precision, pull = precision[data[year]].inc(own), pull[data[year]].inc(own * implied)
    return precision, pull


def _rough_path(start: Any, surveys: Surveys | None, data: Mapping[str, Any]) -> Any:
    rough = data["rough_path"] + data["rough_by_start"] * start
    if surveys is not None:
        rough -= (data["rough_by_index"] * surveys.log_unfished_index).sum(axis=1)
    room = _ROUGH_CEILING - rough
    return (_ROUGH_CEILING - (room + pt.sqrt(room**2 + _CEILING_SOFTNESS**2)) / 2)[0].set(start)
