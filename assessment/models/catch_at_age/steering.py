"""Coordinates for the recruitment of a heavily fished stock.

With the landings given, a stock a little too small is fished harder, and so falls further behind.
Over decades at high F, a change of a millionth in an early cohort decides whether it collapses.
Here a coordinate sets recruits x (the stock's worth)^PULL, so recruits make up for such drift.
It is a change of variables: the posterior is the same.
"""

from typing import Any, NamedTuple

import numpy as np

from assessment.arrays import Floats
from assessment.dynamics.age_year import PULL
from assessment.dynamics.schedules import survivorship
from assessment.models.catch_at_age.equations import Arrays, Stock, recruitment_multiplier

COORDINATES = "steered_recruitment"
_USUAL_F, _USUAL_HARVEST = 0.4, 0.3
_LEAST_LANDINGS = 0.3  # of their mean
_YEARS_AHEAD = 4


class Implied(NamedTuple):
    noise: Any
    log_jacobian: Any


def steering_arrays(start: Stock) -> dict[str, Floats]:
    """A fish's worth is its biomass over the rest of its life, as a multiple of a recruit's.

    At zero, the coordinates give a stock that bears the landings at a usual harvest rate.
    """
    ages, z = start.arrays["ages"][0], start.natural[0] + _USUAL_F
    per_recruit = survivorship(z, ages)
    to_come = (per_recruit * start.weight[0]).reshape(-1, ages)[:, ::-1].cumsum(axis=1)[:, ::-1]
    worth = to_come.ravel() / per_recruit
    worth[ages - 1 :: ages] /= -np.expm1(-z[ages - 1 :: ages])
    of_a_recruit = worth[::ages].mean()
    landings = start.arrays["landings"].sum(axis=1)
    ahead = np.convolve(
        np.pad(landings, (0, _YEARS_AHEAD - 1), "edge"), np.ones(_YEARS_AHEAD), "valid"
    )
    usual = np.maximum(ahead / _YEARS_AHEAD, _LEAST_LANDINGS * landings.mean())
    recruits, worth = usual / (_USUAL_HARVEST * of_a_recruit), worth / of_a_recruit
    return {"worth": worth, "steered_level": recruits * (recruits * (per_recruit @ worth)) ** PULL}


def steered(stock: Stock, coordinates: Any, xp: Any) -> Stock:
    """The coordinates of cohorts before the first year are their noise, as in any other stock."""
    level = stock.arrays["steered_level"]
    return stock._replace(
        curve=np.array([0.0, 1.0]),  # one recruit, whatever the spawners
        multiplier=level * xp.exp((1 + PULL) * coordinates[-level.shape[0] :]),
        worth=stock.arrays["worth"],
    )


def implied(stock: Stock, numbers: Any, values: Any, starts_fished: bool, xp: Any) -> Implied:
    """The noise that gives a steered history's `numbers` from the stock-recruit curve."""
    arrays: Arrays = stock.arrays
    ages, sd, rho = arrays["ages"][0], values[arrays["stock_at"][2]], values[arrays["stock_at"][3]]
    recruits = (numbers[1:] * (arrays["cell_age"] < 1.5)).sum(axis=1)
    spawners = (numbers[:-1] * stock.fecundity[arrays["rows"][:-1, 0]]).sum(axis=1)
    expected = spawners / (stock.curve[0] + stock.curve[1] * spawners)
    expected *= recruitment_multiplier(0.0, sd, rho, arrays["bias_correction"], xp)
    deviations, stationary = xp.log(recruits / expected), xp.sqrt(1 - rho**2)
    share = recruits / (numbers[1:] * arrays["worth"]).sum(axis=1)
    log_jacobian = xp.log((1 + PULL) / (1 + PULL * share) / sd).sum()
    if starts_fished:
        deviations = xp.concatenate([stock.deviations[:ages], deviations])
    else:
        log_jacobian += xp.log(stationary)
    steps = [deviations[:1] * stationary, deviations[1:] - rho * deviations[:-1]]
    return Implied(xp.concatenate(steps) / sd, log_jacobian)
