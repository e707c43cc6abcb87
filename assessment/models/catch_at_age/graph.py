"""The catch-at-age model as a PyMC graph, in the units of `layout`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from assessment.dynamics import age_history, age_kernels
from assessment.dynamics.age_year import HIGHEST_F
from assessment.models import compositions
from assessment.models.blueprint import STATE_JACOBIAN
from assessment.models.catch_at_age import equations, replacement, steering
from assessment.models.catch_at_age.structure import Structure
from assessment.models.catch_at_age.tagged import size_and_rates
from assessment.models.kernel_op import Kernel
from assessment.models.prior_variables import add_block, add_shifted_noise
from assessment.models.stock import observation_sd
from assessment.models.tags.graph import add_counts
from assessment.models.unknown_variables import add_unknowns

history = Kernel(age_history.history, (2, 2, 1, 2), age_history.history_adjoint, 7)
_autoregression = Kernel(age_kernels.autoregression, (1,), age_kernels.autoregression_adjoint, 2)
_binned = Kernel(age_kernels.binned, (2,), age_kernels.binned_adjoint, 2)

_SHORTFALL_SD = 0.05  # of the log of the landings that a stock fails to supply


def add_variables(
    structure: Structure, data: Mapping[str, Any], dynamics: Callable = history
) -> None:
    values = pt.concatenate([add_block(structure.parameters, data), np.ones(1)])
    if structure.is_steered:
        states = pm.Flat(steering.COORDINATES, dims="cohort")
    elif structure.replaces_releases:
        arrays = equations.with_biology(values, data, structure.form, pt)
        gear = equations.gear_table(values, arrays, structure.form, pt)
        states = add_shifted_noise("recruitment_noise", "cohort", replacement.shift(gear, data))
    else:
        states = pm.Normal("recruitment_noise", dims="cohort")
    stock = equations.stock(values, states, data, structure.form, _autoregression, pt)
    driven = steering.steered(stock, states, pt) if structure.is_steered else stock
    numbers, f, totals, by_cell = dynamics(*driven.kernel_inputs())
    if structure.is_steered:
        noise, jacobian = steering.implied(stock, numbers, values, structure.form.fished_start, pt)
        pm.Deterministic("recruitment_noise", noise, dims="cohort")
        pm.Potential("recruitment_prior", pm.logp(pm.Normal.dist(), noise).sum())
        pm.Potential(STATE_JACOBIAN, jacobian)
    pm.Deterministic("fishing_mortality", f, dims=("landings_year", "fleet"))
    pm.Potential("shortfall", -(pt.maximum(f - HIGHEST_F, 0) ** 6).sum() / (2 * _SHORTFALL_SD**2))

    _add_indices(structure, totals, values, data)
    if structure.has_releases:
        pm.Normal(
            "log_releases_scaled",
            pt.log(equations.released(totals, f, data)),
            equations.release_sd(values, data),
            observed=data["observed_log_releases"],
            dims="release",
        )
    for kind, family in structure.samples:
        expected = equations.expected_shares(kind, by_cell, stock.arrays, _binned, pt)
        _add_samples(kind, family, expected, values[data[f"{kind}_spread_at"]], data)
    if structure.has_tags:
        chance = equations.tag_return_chance(values, data, pt)
        pm.Binomial(
            "tag_returns",
            data["tags_released"],
            chance,
            observed=data["tags_recovered"],
            dims="tag",
        )
    if structure.tags:
        unknowns, effects = add_unknowns(data)
        seen = size_and_rates(stock, numbers, f, unknowns, data)
        add_counts(structure.tags, structure.tags.world(unknowns, effects, data, pt, *seen), data)


def _add_indices(structure: Structure, totals: Any, values: Any, data: Mapping[str, Any]) -> None:
    block, observed = data["catchability_of"], data["observed_log_index"]
    log_available = pt.log(totals[: block.shape[0]])
    # Catchability is sampled as its distance from the value that fits the stock best.
    count = data["catchability_count"]
    best = pt.zeros_like(count)[block].inc(observed - log_available) / count
    shift = data["catchability_follows"] * (best - data["log_catchability_start"])
    pm.Normal(
        "log_index_scaled",
        pt.log(add_block(structure.catchability, data, shift=shift))[block] + log_available,
        observation_sd(data["known_variance"], values[data["index_sd_at"]]),
        observed=observed,
        dims="observation",
    )


def _add_samples(
    kind: str, family: compositions.Family, expected: Any, spread: Any, data: Mapping[str, Any]
) -> None:
    def log_likelihood(observed: Any, expected: Any, used: Any, size: Any, spread: Any) -> Any:
        return compositions.log_likelihood(family, observed, expected, used, size, spread, pt)

    def draw(expected: Any, used: Any, fish: Any, spread: Any, rng: Any, size: Any) -> np.ndarray:
        shape = expected.shape if size is None else (*size, expected.shape[-1])
        return compositions.draw(family, np.broadcast_to(expected, shape), used, fish, spread, rng)

    pm.CustomDist(
        f"{kind}_composition",
        expected,
        data[f"{kind}_used"],
        data[f"{kind}_size"],
        spread,
        class_name=family.title().replace("_", ""),
        signature="(c),(c),(),()->(c)",
        logp=log_likelihood,
        random=draw,
        observed=data[f"{kind}_observed"],
        dims=(f"{kind}_sample", f"{kind}_class"),
    )
