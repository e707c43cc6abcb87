"""The hurdle model as a PyMC graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from assessment.models.sampling.hurdle import COUNTS, SHARES, SIZES, catch_distribution, linear
from assessment.models.unknown_variables import add_unknowns
from assessment.models.unknowns import NOISE_DIM, STANDARD_NOISE


def add_variables(structure: tuple, data: Mapping[str, Any]) -> None:
    values, free = add_unknowns(data)
    effects = _effects(values, free, data)

    def predicted(name: str) -> Any:
        design = {key.removeprefix(f"{name}_"): own for key, own in data.items()}
        return linear(values, effects, design, pt)

    def observed(name: str, *inputs: Any, **functions: Any) -> None:
        value = data[f"{name}_value"]
        pm.CustomDist(name, *inputs, **functions, observed=value, dims=f"{name}_row")

    observed(
        COUNTS, predicted(COUNTS), data[f"{COUNTS}_trials"], logp=_count_density, random=_count
    )
    # Worked out for each parameter and not for each row, as they are most of a gradient's time.
    shape, variance = pt.maximum(values, 1e-9) ** -2, pt.log1p(pt.maximum(values, 1e-9) ** 2)
    constant = data["is_gamma"] * (shape * pt.log(shape) - pt.gammaln(shape))
    constant -= (1 - data["is_gamma"]) * pt.log(2 * np.pi * variance) / 2
    by_row = (own[data[f"{SIZES}_spread_at"]] for own in (shape, variance, constant))
    observed(SIZES, predicted(SIZES), *by_row, data["is_gamma"], logp=_size_density, random=_size)
    mean, concentration = pt.sigmoid(predicted(SHARES)), values[data[f"{SHARES}_spread_at"]]
    pm.Beta(
        SHARES,
        mean * concentration,
        (1 - mean) * concentration,
        observed=data[f"{SHARES}_value"],
        dims=f"{SHARES}_row",
    )


def _effects(values: Any, free: Any, data: Mapping[str, Any]) -> Any:
    """An effect that the data pin down is sampled in units of its error, and any other of its sd.

    A trip's is also measured from where the data and its sd put it. Otherwise the sd could move
    only as fast as all of its hundreds of effects moved with it.

    The mean of a centred group is known only from the prior, so that direction is stretched again.
    With this Jacobian in it, the joint mode is close to the mode with the effects integrated out.
    """
    group, weight, stretch = (data[f"effect_{own}"] for own in ("group_at", "weight", "stretch"))

    def sums(terms: Any) -> Any:
        return pt.zeros_like(free)[group].inc(terms)

    sd = values[data["effect_sd_at"]]
    narrowing = pt.sqrt(1 + data["effect_precision"] * sd**2)
    noise = (free + sd * data["effect_score"] / narrowing) / narrowing
    noise += stretch * sums(weight**0.5 * free)[group]
    jacobian = pt.log1p(sums(weight**0.5 * stretch * narrowing)) - pt.log(narrowing)
    pm.Potential("effect_scale", ((free**2 - noise**2) / 2 + jacobian).sum())
    pm.Deterministic(STANDARD_NOISE, noise[1:], dims=NOISE_DIM)
    return sd * (noise - sums(weight * noise)[group])


def _count_density(count: Any, logit: Any, trials: Any) -> Any:
    """Less the binomial coefficient, which is constant."""
    return count * logit - trials * pt.softplus(logit)


def _count(logit: Any, trials: Any, rng: Any, size: Any) -> Any:
    return rng.binomial(trials.astype(int), 1 / (1 + np.exp(-logit)), size)


def _size_density(
    value: Any, log_mean: Any, shape: Any, variance: Any, constant: Any, is_gamma: Any
) -> Any:
    gap = pt.log(value) - log_mean
    by_family = is_gamma * shape * (gap - pt.exp(gap)) - (1 - is_gamma) * (
        gap + variance / 2
    ) ** 2 / (2 * variance)
    return constant + by_family - pt.log(value)


def _size(
    log_mean: Any, shape: Any, variance: Any, constant: Any, is_gamma: Any, rng: Any, size: Any
) -> Any:
    return catch_distribution(np.exp(log_mean), shape**-0.5, bool(np.all(is_gamma))).rvs(size, rng)
