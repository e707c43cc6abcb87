"""The production model's blueprint: what is compiled, and the arrays that fill it."""

import math
from dataclasses import dataclass

import numpy as np

from assessment.arrays import Floats
from assessment.inputs.distributions import Distribution
from assessment.models.blueprint import Blueprint
from assessment.models.parameters import Block, prior_rows, scalar_block, vector_block
from assessment.models.production.balance import balance_arrays, follows_balance
from assessment.models.production.priors import BY_INDEX
from assessment.models.production.scaled import Scaled
from assessment.models.tags.evidence import TagForm

_SCALED = ("msy", "b0", "catchability", "unknown_catch")
_DIMS = dict.fromkeys(BY_INDEX, "index") | {"unknown_catch": "unknown_year"}
# Spreads of the random walk that gives the rough path. They affect speed, never the posterior.
_ROUGH_STEP_SD = 0.1
_ROUGH_INDEX_SD = 0.25
_STEADYING_PRECISION, _STEADY_LOG_DEPLETION = 4.0, -0.3
_FAR_ABOVE_B0 = 1.5
_LONGEST_LEAD_IN = 8


@dataclass(frozen=True)
class Structure:
    blocks: tuple[Block, ...]
    catchability: Block | None
    initial_depletion: Block
    first_is_random: bool
    has_catch_error: bool
    has_zeros: bool
    has_timing: bool
    has_lead_in: bool
    follows_balance: bool
    depletion_prior: str | None
    tags: TagForm | None


def blueprint(scaled: Scaled) -> Blueprint:
    stock, options = scaled.data, scaled.options
    year, index = stock.observed
    first_is_random = not scaled.priors["initial_depletion"][0].is_fixed
    path_years, is_zero = np.arange(scaled.path_length), stock.observed_as_zero
    coords: dict[str, list] = {
        "landings_year": stock.years.tolist(),
        "path_year": (stock.years[0] + path_years).tolist(),
        "state_year": (stock.years[0] + path_years).tolist()[0 if first_is_random else 1 :],
        "unknown_year": stock.years[~stock.is_known].tolist(),
        "index": list(stock.index_names),
        "observation": np.flatnonzero(~is_zero).tolist(),
    }
    starts, b0_start = scaled.starting_values()
    data: dict[str, np.ndarray] = {
        "landings_scaled": scaled.landings,
        "unknown_at": np.flatnonzero(~stock.is_known),
        "catch_at": np.minimum(path_years, len(stock.years) - 1),
        "observed_year": year,
        "observed_next_year": year + (stock.observed_timing > 0),
        "observed_timing": stock.observed_timing,
        "zero_at": np.flatnonzero(is_zero),
        "detected_at": np.flatnonzero(~is_zero),
        "detected_log_index": stock.scaled_log_indices[year, index][~is_zero],
        "observed_index": index,
        "observed_log_index": stock.scaled_log_indices[year, index],
        "known_variance": stock.known_variance(options.index_sd_floor)[year, index],
        "catch_sd": np.array(math.sqrt(math.log1p(options.catch_cv**2))),
        "log_b0_start": np.log(b0_start),
        **_depletion_arrays(scaled),
    }
    on_path = np.full((len(path_years), len(stock.index_names)), np.nan)
    on_path[year, index] = data["observed_log_index"]
    guided = _guided_years(scaled, data)
    data["first_guided"] = np.array(guided.start)
    data |= _rough_path_arrays(
        on_path[guided], data["prior_precision"][guided], data["prior_pull"][guided]
    )
    if scaled.is_loosely_known and not scaled.tags:
        # With no data, a path can tip between collapse and recovery at the least change of the
        # parameters. A weak pull keeps the guide from tipping with it.
        is_unseen = np.isnan(on_path).all(axis=1) & (data["prior_precision"] == 0)
        data["prior_precision"][is_unseen] = _STEADYING_PRECISION
        data["prior_pull"][is_unseen] = _STEADYING_PRECISION * _STEADY_LOG_DEPLETION
    blocks = _blocks(scaled, starts, data, coords)
    depletion = scaled.priors.get("depletion")
    structure = Structure(
        catchability=blocks.pop("catchability", None),
        initial_depletion=blocks.pop("initial_depletion"),
        blocks=tuple(blocks.values()),
        first_is_random=first_is_random,
        has_catch_error=options.catch_cv > 0,
        has_zeros=bool(is_zero.any()),
        has_timing=bool(stock.observed_timing.any()),
        has_lead_in=guided.start > 0,
        follows_balance=follows_balance(scaled),
        depletion_prior=depletion[0].family if depletion else None,
        tags=scaled.tags.evidence.form if scaled.tags else None,
    )
    if structure.follows_balance:
        data |= balance_arrays(scaled)
    integrated: tuple[str, ...] = ("state",) if integrates_states(scaled) else ()
    if scaled.tags:
        data |= scaled.tags.arrays(stock.catch_unit)
        coords |= scaled.tags.evidence.coords()
        integrated += scaled.tags.evidence.unknowns.integrated
    return Blueprint("assessment.models.production.graph", structure, data, coords, integrated)


def integrates_states(scaled: Scaled) -> bool:
    """Whether a spread can shrink on its own, which would ruin a joint mode."""
    if scaled.tags and scaled.tags.evidence.unknowns.integrated:
        return True
    share = scaled.priors.get("observation_share")
    return share is None or not share[0].is_fixed


def _guided_years(scaled: Scaled, data: dict[str, np.ndarray]) -> slice:
    """To the last year with data. A stock that may start far above B0 first gets time to settle."""
    if scaled.tags:
        return slice(0, scaled.path_length)
    with_prior = np.flatnonzero(data["prior_precision"])
    seen = [*data["observed_year"], *data["observed_next_year"], *with_prior]
    (start,) = scaled.priors["initial_depletion"]
    may_overshoot = not start.is_fixed and start.quantile(0.999) > _FAR_ABOVE_B0
    lead_in = max(0, min(min(seen) - 1, _LONGEST_LEAD_IN)) if may_overshoot else 0
    return slice(int(lead_in), int(max(seen)) + 1)


def _blocks(
    scaled: Scaled, starts: dict[str, list[float]], data: dict, coords: dict[str, list]
) -> dict[str, Block]:
    priors = {name: found for name, found in scaled.priors.items() if name != "depletion"}
    peak = priors.get("b_msy_over_b0")
    if peak is None or peak[0].is_fixed:
        # With m as data, the three shapes share their compiled code.
        m = float(scaled.shape(np.array(peak[0].a) if peak else None))
        priors.pop("b_msy_over_b0", None)
        priors["m"], starts = [Distribution("fixed", m)], starts | {"m": [m]}
    blocks = {}
    for name, found in priors.items():
        variable = f"{name}_scaled" if name in _SCALED else name
        if name in _DIMS:
            blocks[name] = vector_block(variable, _DIMS[name], found, starts[name], data, coords)
        else:
            blocks[name] = scalar_block(variable, found[0], starts[name][0], data)
    return blocks


def _depletion_arrays(scaled: Scaled) -> dict[str, np.ndarray]:
    """A prior on one year's depletion: its numbers, its bounds, and its pull on the guide."""
    count = scaled.path_length
    arrays: dict[str, np.ndarray] = {
        "prior_precision": np.zeros(count),
        "prior_pull": np.zeros(count),
        "state_lower": np.full(count, -np.inf),
        "state_upper": np.full(count, np.inf),
    }
    if scaled.depletion_year is None:
        return arrays
    (prior,) = scaled.priors["depletion"]
    at = scaled.depletion_year - scaled.data.years[0]
    low, centre, high = np.log(prior.quantile([0.16, 0.5, 0.84]))
    arrays["prior_precision"][at] = (2 / (high - low)) ** 2
    arrays["prior_pull"][at] = arrays["prior_precision"][at] * centre
    arrays["state_lower"][at] = math.log(prior.lower) if prior.lower else -np.inf
    arrays["state_upper"][at] = math.log(prior.upper)
    rows = prior_rows(prior, math.exp(centre))
    return arrays | {"depletion_prior": rows, "depletion_year": np.array(at)}


def _rough_path_arrays(log_indices: Floats, precision: Floats, pull: Floats) -> dict[str, Floats]:
    """A random walk smoothed through the indices, as a linear function of their levels.

    The guide first linearises the dynamics along this path, which can never collapse.
    """
    weight = ~np.isnan(log_indices) / _ROUGH_INDEX_SD**2
    steps = (np.eye(len(weight)) - np.eye(len(weight), k=-1)) / _ROUGH_STEP_SD
    covariance = np.linalg.inv(steps.T @ steps + np.diag(weight.sum(axis=1) + precision))
    return {
        "rough_path": covariance @ ((weight * np.nan_to_num(log_indices)).sum(axis=1) + pull),
        "rough_by_start": covariance[:, 0] / _ROUGH_STEP_SD**2,
        "rough_by_index": covariance @ weight,
    }
