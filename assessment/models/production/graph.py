"""The production model as a PyMC graph.

Biomass and catch are in units of the largest catch, and each index in units of its geometric
mean; variables on those scales end in `_scaled`.
"""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from assessment.dynamics import production, production_kernels
from assessment.models.blueprint import STATE_JACOBIAN, Recentring
from assessment.models.kernel_op import Kernel
from assessment.models.parameters import PRIOR_ROWS
from assessment.models.prior_variables import add_block, log_prior
from assessment.models.production.balance_graph import recentring
from assessment.models.production.errors import error_sds
from assessment.models.production.guide import Surveys, guided_states
from assessment.models.production.structure import Structure
from assessment.models.stock import observation_sd
from assessment.models.tags.graph import add_counts, biomass_sightings
from assessment.models.tags.joint import tagged_biomass
from assessment.models.unknown_variables import add_unknowns

_shape_for_peak = Kernel(
    production_kernels.shape_for_peak, (1,), production_kernels.shape_for_peak_adjoint, 1
)
_log_normal_cdf = Kernel(
    production_kernels.log_normal_cdf, (1,), production_kernels.log_normal_cdf_adjoint, 1
)


def add_variables(structure: Structure, data: Mapping[str, Any]) -> Recentring | None:
    values = {
        block.name.removesuffix("_scaled"): add_block(
            block, data, mode_in_logs=block.name == "unknown_catch_scaled"
        )
        for block in structure.blocks
    }
    if "m" not in values:
        values["m"] = pm.Deterministic("m", _shape_for_peak(values["b_msy_over_b0"][None])[0])
    b0, r = production.size_and_rate(values, values["m"], pt)
    # A survey within the advice year needs a catch for it, and gets the last one.
    catch = _catch(structure, values, data)[data["catch_at"]]
    process_sd, index_sd = error_sds(values, pt)

    surveys = None
    if structure.catchability is not None:
        # The data fix q B0 far better than q, so that product is what the sampler moves.
        shift = data["log_b0_start"] - pt.log(b0)
        catchability = add_block(structure.catchability, data, shift=shift)
        own_sd = index_sd[data["observed_index"]] if index_sd.ndim else index_sd
        sd = observation_sd(data["known_variance"], own_sd)
        surveys = Surveys(pt.log(catchability) + pt.log(b0), sd, structure.has_timing)

    if structure.tags:
        unknowns, noise = add_unknowns(data)
        unfished = tagged_biomass(b0 * pt.ones_like(data["landings_scaled"]), unknowns, data)
        world = structure.tags.world(unknowns, noise, data, pt, unfished)
        data = _guided_by_tags(biomass_sightings(structure.tags, world, data), data)

    state = pm.Flat("state", dims="state_year")
    cliff = production.log_overshoot(r, values["m"], pt) - process_sd * state[0]
    start = pt.log(add_block(structure.initial_depletion, data, cliff=cliff))
    path, log_jacobian = guided_states(
        state,
        stock=(start, r, values["m"]),
        catch=catch / b0,
        process_sd=process_sd,
        surveys=surveys,
        first_is_random=structure.first_is_random,
        has_lead_in=structure.has_lead_in,
        data=data,
    )
    log_depletion = pm.Deterministic("log_depletion", path, dims="path_year")
    pm.Potential(STATE_JACOBIAN, log_jacobian)

    predicted = production.next_log_depletion(log_depletion, catch / b0, r, values["m"], pt)
    process_error = log_depletion[1:] - predicted[:-1]
    if structure.first_is_random:
        process_error = pt.concatenate([log_depletion[:1] - start, process_error])
    pm.Potential("process", pm.logp(pm.Normal.dist(0, process_sd), process_error).sum())
    # No data see the year after the path, so its process error is apart, and is 0 at the mode.
    pm.Normal("next_process_error")

    if structure.depletion_prior is not None:
        rows = (data["depletion_prior"][at] for at in range(len(PRIOR_ROWS)))
        depletion = pt.exp(log_depletion[data["depletion_year"]])
        pm.Potential("depletion_in_year", log_prior(structure.depletion_prior, depletion, *rows))
    if surveys is not None:
        _add_indices(surveys, log_depletion, structure.has_zeros, data)
    if structure.tags:
        size = unfished * pt.exp(log_depletion[: unfished.shape[-1]])
        add_counts(structure.tags, world._replace(size=size), data)
    if surveys is None or not structure.follows_balance:
        return None
    size_name = "msy_scaled" if "msy" in values else "b0_scaled"
    return recentring(size_name, (start, r, values["m"]), process_sd, surveys.sd, data)


def _catch(structure: Structure, values: Mapping[str, Any], data: Mapping[str, Any]) -> Any:
    catch = data["landings_scaled"]
    if structure.has_catch_error:
        catch = catch * pt.exp(data["catch_sd"] * pm.Normal("catch_error", dims="landings_year"))
    if "unknown_catch" in values:
        catch = catch[data["unknown_at"]].inc(values["unknown_catch"])
    elif not structure.has_catch_error:
        return catch
    return pm.Deterministic("catch_scaled", catch, dims="landings_year")


def _add_indices(
    surveys: Surveys, log_depletion: Any, has_zeros: bool, data: Mapping[str, Any]
) -> None:
    surveyed = log_depletion[data["observed_year"]]
    if surveys.are_timed:
        following = log_depletion[data["observed_next_year"]]
        surveyed = production.within_year(surveyed, following, data["observed_timing"])
    expected, sd = surveys.log_unfished_index[data["observed_index"]] + surveyed, surveys.sd
    if has_zeros:
        zero, detected = data["zero_at"], data["detected_at"]
        log_limit = data["observed_log_index"][zero]
        pm.Potential("undetected", _log_normal_cdf((log_limit - expected[zero]) / sd[zero]))
        expected, sd = expected[detected], sd[detected]
    pm.Normal(
        "log_index_scaled", expected, sd, observed=data["detected_log_index"], dims="observation"
    )


def _guided_by_tags(
    sightings: list[tuple[Any, Any, Any]], data: Mapping[str, Any]
) -> Mapping[str, Any]:
    """Tags pull on the guide as a prior on each year's depletion would."""
    precision, pull = data["prior_precision"], data["prior_pull"]
    for year, log_depletion, weight in sightings:
        precision, pull = precision[year].inc(weight), pull[year].inc(weight * log_depletion)
    return {**data, "prior_precision": precision, "prior_pull": pull}
