"""Taking every draw forward under one option."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics.harvest_rule import rule_harvest_rate
from assessment.models.base import StockModel, flat

MOST_TAKEN = 0.9  # of a year's starting biomass
_DEFAULT_CATCHES = (0, 0.5, 0.75, 1, 1.25, 1.5)  # times the latest landings


@dataclass(frozen=True)
class Option:
    """A way to set the catch, from each draw's biomass."""

    name: str
    wanted_catch: Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Projection:
    """Arrays of year by draw. Biomass is that of the start of the year."""

    biomass: Floats
    catch: Floats
    wanted_catch: Floats


def options(model: StockModel, posterior: xr.Dataset) -> list[Option]:
    decision, rule = model.spec.decision, model.spec.rule
    b_msy, u_msy = flat(posterior["b_msy"]), flat(posterior["u_msy"])
    catches = decision.catches
    if catches is None:
        latest = model.data.landings[model.data.landings > 0][-1]
        catches = tuple(share * latest for share in _DEFAULT_CATCHES)

    def constant_catch(catch: float) -> Option:
        return Option(f"catch={catch:.12g}", lambda biomass: np.full_like(biomass, catch))

    def constant_rate(rate: float) -> Option:
        return Option(f"harvest_rate={rate:.12g}", lambda biomass: rate * biomass)

    def by_rule(biomass: Floats) -> Floats:
        return biomass * rule_harvest_rate(biomass / b_msy, u_msy, rule.lower, rule.upper)

    return [
        *map(constant_catch, catches),
        *map(constant_rate, decision.harvest_rates),
        Option("rule", by_rule),
    ]


def project(model: StockModel, posterior: xr.Dataset, option: Option, seed: int) -> Projection:
    """From the advice year through `decision.years` more.

    Every option meets the same process errors, so that options differ by their catches alone.
    """
    rng = np.random.default_rng([seed, 1])
    stock = model.stock(posterior)
    rows = []
    for _ in range(model.spec.decision.years + 1):
        wanted = option.wanted_catch(stock.biomass)
        catch = np.minimum(wanted, MOST_TAKEN * stock.biomass)
        rows.append((stock.biomass, catch, wanted))
        stock = stock.after_year(catch, rng)
    return Projection(*np.swapaxes(rows, 0, 1))
