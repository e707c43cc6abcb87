"""Coordinates for a stock's size and catchability that straighten the ridge between them.

Over the surveyed years, mean production must equal the mean catch plus the indices' trend, to
within the process error. So the indices' unfished level is centred on what the first biomass
implies, and the size on the harvest rate that the balance leaves room for.
"""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from assessment.dynamics import production
from assessment.models.blueprint import Recentring

# With nothing else known, log depletion in the surveyed years is about this.
_USUAL_DEPLETION, _USUAL_SPREAD = -0.5, 0.6
_FORGETTING = 0.7  # a year's loss of the first biomass's influence, in units of r
_ROUGHNESS = 0.15  # the error of a balance of means, in units of r


def recentring(
    size_name: str,
    stock: tuple[Any, Any, Any],
    process_sd: Any,
    observation_sd: Any,
    data: Mapping[str, Any],
) -> Recentring:
    """`stock` is log initial depletion, r and m, none of which may depend on the size."""
    start, r, m = stock
    model = pm.modelcontext(None)
    size, by_index = (
        model.rvs_to_values[model[name]] for name in (size_name, "catchability_scaled")
    )
    years, gap = data["surveyed_years"], data["unsurveyed_years"]
    mean_noise = (observation_sd**2).mean() / observation_sd.size

    free_level = (data["index_weights"] * by_index).sum()
    remembered = pt.exp(-2 * _FORGETTING * r * (gap + 1))
    of_start = remembered / (process_sd**2 * (1 + gap) + mean_noise * years / 2)
    usual = data["mean_level"] - _USUAL_DEPLETION
    share = of_start / (of_start + _USUAL_SPREAD**-2)
    level = usual + share * (data["first_level"] - start - usual) + free_level
    origin = (data["index_weights"] * data["catchability_scaled_prior"][-1]).sum() + data[
        "log_b0_start"
    ]

    room = production.growth_rate(data["mean_level"] - level, r, m, pt) - data["trend"]
    error = process_sd**2 / years + mean_noise * (6 / years + 0.3 * r**2) + (_ROUGHNESS * r) ** 2
    rate = (room + pt.sqrt(room**2 + 4 * error)) / 2
    log_size = level + data["catch_per_level"] - pt.log(rate)
    if size_name == "msy_scaled":
        log_size += pt.log(r / m * production.b_msy_over_b0(m, pt))
    # One Newton step from the balance towards the prior.
    of_prior, of_balance = data["log_size_precision"], rate**2 / error
    log_size += (1 + of_prior * (data["log_size_prior"] - log_size)) / (1 + of_prior + of_balance)
    size_variance = 1 / (0.5 + of_prior + of_balance)
    return Recentring(
        {
            by_index: by_index + level - origin - free_level,
            size: log_size + pt.sqrt(size_variance) * size - data[f"{size_name}_prior"][-1],
        },
        pt.log(size_variance) / 2,
    )
