"""How far the posterior has moved from the priors as they were written.

Power-scaling cannot see the landings. They have no likelihood to raise to a power: they rule out
the stocks that would have collapsed, at any power. What they did shows only against the priors
before any stock is ruled out.

A reference point is a product of powers of the parameters, exactly in a production model and
nearly in others. A regression of its log on theirs, over the posterior's draws, finds those
powers. Draws from the priors then give its prior, with no stock to simulate or reject.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from assessment.arrays import INTERVAL, Floats
from assessment.models.base import Model, parameter_draws
from assessment.models.parameters import Parameter

_PRIOR_DRAWS = 20_000
_LEAST_EXPLAINED = 0.95  # of a quantity's variance, for it to be a function of the parameters
_LEAST_EFFECT = 0.1  # of a quantity's sd, for a parameter with an improper prior to bear on it
_DRAWS_PER_SLOPE = 10
_TAIL = 1e-4  # of a prior, left out because the quantiles of a vague one overflow


class Contraction(NamedTuple):
    """`relative_width` is that of the posterior's 95% interval over the prior's, in logs.

    `is_displaced` says that the posterior's median is outside the prior's interval.
    """

    relative_width: float
    is_displaced: bool = False


def parameter_contraction(parameter: Parameter, posterior: xr.Dataset) -> Contraction:
    if not _has_proper_prior(parameter):
        return Contraction(0)
    prior = _scaled(parameter.prior.quantile(INTERVAL), parameter)
    return _contraction(_scaled(parameter_draws(posterior, parameter), parameter), prior)


def quantity_contraction(model: Model, posterior: xr.Dataset, draws: Floats) -> Contraction | None:
    """None for a quantity that the parameters do not determine, such as today's biomass."""
    free = [parameter for parameter in model.parameters if not parameter.prior.is_fixed]
    if draws.min() <= 0 or not 0 < len(free) < len(draws) / _DRAWS_PER_SLOPE:
        return None
    logs = np.log(draws)
    fitted = np.column_stack([_scaled(parameter_draws(posterior, one), one) for one in free])
    centres = fitted.mean(axis=0)
    slopes = np.linalg.lstsq(fitted - centres, logs - logs.mean())[0]
    residuals = logs - logs.mean() - (fitted - centres) @ slopes
    if residuals.var() > (1 - _LEAST_EXPLAINED) * logs.var():
        return None
    rng = np.random.default_rng(0)
    implied = logs.mean() + rng.choice(residuals, _PRIOR_DRAWS)
    for parameter, slope, centre, sd in zip(free, slopes, centres, fitted.std(axis=0), strict=True):
        if _has_proper_prior(parameter):
            drawn = parameter.prior.quantile(rng.uniform(_TAIL, 1 - _TAIL, _PRIOR_DRAWS))
            implied += slope * (_scaled(drawn, parameter) - centre)
        elif abs(slope) * sd > _LEAST_EFFECT * logs.std():
            return Contraction(0)
    return _contraction(logs, np.quantile(implied, INTERVAL))


def _contraction(draws: Floats, prior_interval: Floats) -> Contraction:
    low, median, high = np.quantile(draws, INTERVAL)
    prior_low, _, prior_high = prior_interval
    return Contraction(
        float((high - low) / (prior_high - prior_low)), not prior_low <= median <= prior_high
    )


def _has_proper_prior(parameter: Parameter) -> bool:
    return parameter.prior.is_proper and not parameter.is_stand_in


def _scaled(values: Floats, parameter: Parameter) -> Floats:
    """In logs, unless the parameter can be negative."""
    return np.log(np.clip(values, 1e-300, 1e300)) if parameter.prior.lower >= 0 else values
