"""Priors as PyMC variables whose numbers are all `pm.Data`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from assessment.inputs.distributions import Distribution
from assessment.models.parameters import PRIOR_ROWS, Block, PriorForm
from assessment.models.transforms import Anchored, PausedAtCliff, Shifted


def add_block(
    block: Block,
    data: Mapping[str, Any],
    *,
    shift: Any = 0,
    cliff: Any = None,
    mode_in_logs: bool = False,
) -> Any:
    """Add a block's variables to the active model, and return their values.

    `shift` moves the sampler's origin with other parameters, and `cliff` is a log value at which
    the posterior drops abruptly. They change the sampler's coordinates, and never a density.
    `mode_in_logs` seeks the mode on the log scale, whatever scale the prior is written on.
    """
    parts = []
    for number, form in enumerate(block.forms):
        name, dim = block.part(number)
        numbers = data[f"{name}_prior"]
        parts.append(_add_variable(name, dim, form, numbers, shift, cliff, mode_in_logs))
    if len(parts) == 1:
        return parts[0]
    joined = pt.concatenate(parts)[data[f"{block.name}_order"]]
    return pm.Deterministic(block.name, joined, dims=block.dim)


def add_shifted_noise(name: str, dim: str, shift: Any) -> Any:
    """Standard normal variables, which the sampler sees as their distance from `shift`."""
    return pm.CustomDist(
        name,
        shift,
        class_name="StandardNormal",
        logp=lambda value, _: pm.logp(pm.Normal.dist(), value),
        random=lambda shift, rng, size: rng.normal(size=shift.shape if size is None else size),
        support_point=lambda variable, *_: pt.zeros_like(variable),
        default_transform=Shifted(),
        dims=dim,
    )


def log_prior(family: str, value: Any, *rows: Any) -> Any:
    """The log density within the bounds. The mass that they cut off is data, not computed here."""
    a, b, lower, upper, span_lower, span_upper, log_mass, _ = rows[-len(PRIOR_ROWS) :]
    match family:
        case "normal":
            density = pm.logp(pm.Normal.dist(a, b), value)
        case "lognormal":
            density = pm.logp(pm.LogNormal.dist(pt.log(a), b), value)
        case "beta":
            width = span_upper - span_lower
            density = pm.logp(pm.Beta.dist(a, b), (value - span_lower) / width) - pt.log(width)
        case "gamma":
            density = pm.logp(pm.Gamma.dist(a, 1 / b), value)
        case "inverse_gamma":
            density = pm.logp(pm.InverseGamma.dist(a, b), value)
        case "uniform":
            density = pt.zeros_like(value) - _log_width(upper - lower)
        case "loguniform":
            density = -pt.log(value) - _log_width(pt.log(upper) - pt.log(lower))
    return density - log_mass


def _log_width(width: Any) -> Any:
    return pt.switch(pt.isinf(width), 0, pt.log(width))


def _add_variable(
    name: str,
    dim: str | None,
    form: PriorForm,
    numbers: Any,
    shift: Any,
    cliff: Any,
    mode_in_logs: bool,
) -> Any:
    if form.family == "fixed":
        return pm.Deterministic(name, numbers[0], dims=dim)
    *rows, origin = (numbers[at] for at in range(len(PRIOR_ROWS)))
    inputs, transform = [*rows, origin + shift], Anchored(form, mode_in_logs)
    if cliff is not None and not form.has_upper:
        inputs, transform = [cliff, *inputs], PausedAtCliff(form)
    return pm.CustomDist(
        name,
        *inputs,
        class_name=form.family.title().replace("_", ""),
        logp=partial(log_prior, form.family),
        random=partial(_draw, form.family),
        support_point=lambda variable, _, *inputs: transform.backward(
            pt.zeros_like(variable), *inputs
        ),
        default_transform=transform,
        dims=dim,
    )


def _draw(family: str, *rows: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
    def quantile(probability: float, *numbers: float) -> float:
        prior = Distribution(family, *numbers)
        # NaN and not an error, because nutpie draws from each variable to learn its shape.
        return float(prior.quantile(probability)) if prior.is_proper else np.nan

    shape = np.broadcast(*rows).shape if size is None else size
    return np.asarray(np.vectorize(quantile)(rng.uniform(size=shape), *rows[-len(PRIOR_ROWS) : -2]))
