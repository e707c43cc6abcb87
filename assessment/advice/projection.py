"""Taking every draw forward under each option."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics.harvest_rule import rule_harvest_rate
from assessment.models.base import flat
from assessment.models.stock import Stock, StockModel

MOST_TAKEN = 0.9  # of a year's starting biomass
_DEFAULT_CATCHES = (0, 0.5, 0.75, 1, 1.25, 1.5)  # times the latest landings

type CatchRule = Callable[[Stock], Floats]


@dataclass(frozen=True, eq=False)
class Projection:
    """Arrays of year by draw. Biomass is that of the start of the year."""

    biomass: Floats
    exploitable: Floats
    wanted_catch: Floats
    outcomes: dict[str, Floats]


def projections(
    model: StockModel, posterior: xr.Dataset, seed: int
) -> Iterator[tuple[str, Projection]]:
    """For each option, from the advice year through `decision.years` more.

    Every option meets the same process errors, so that options differ by their catches alone.
    """
    for regulation, stock in model.stocks(posterior):
        for name, rule in catch_rules(model, posterior).items():
            rng = np.random.default_rng([seed, 1])
            option = f"{name}/{regulation}" if regulation else name
            yield option, _project(stock, rule, model.spec.decision.years + 1, rng)


def candidate_catches(model: StockModel) -> tuple[float, ...]:
    if model.spec.decision.catches is not None:
        return model.spec.decision.catches
    return tuple(share * model.data.known_catches[-1] for share in _DEFAULT_CATCHES)


def catch_rules(model: StockModel, posterior: xr.Dataset) -> dict[str, CatchRule]:
    decision, rule = model.spec.decision, model.spec.rule
    b_msy, u_msy = flat(posterior["b_msy"]), flat(posterior["u_msy"])
    catches = candidate_catches(model)

    def constant_catch(catch: float) -> CatchRule:
        return lambda stock: np.full(len(b_msy), catch, dtype=float)

    def constant_rate(rate: float) -> CatchRule:
        return lambda stock: rate * stock.exploitable

    def by_rule(stock: Stock) -> Floats:
        return stock.exploitable * rule_harvest_rate(
            stock.biomass / b_msy, u_msy, rule.lower, rule.upper
        )

    return {
        **{f"catch={catch:.12g}": constant_catch(catch) for catch in catches},
        **{f"harvest_rate={rate:.12g}": constant_rate(rate) for rate in decision.harvest_rates},
        "rule": by_rule,
    }


def _project(stock: Stock, rule: CatchRule, years: int, rng: np.random.Generator) -> Projection:
    states, outcomes = [], []
    for _ in range(years):
        exploitable, wanted = stock.exploitable, rule(stock)
        states.append((stock.biomass, exploitable, wanted))
        catch = np.minimum(wanted, MOST_TAKEN * exploitable)
        stock, outcome = stock.after_year(catch, rng.normal(size=len(catch)))
        outcomes.append(outcome)
    biomass, exploitable, wanted = np.swapaxes(states, 0, 1)
    by_name = {name: np.array([own[name] for own in outcomes]) for name in outcomes[0]}
    return Projection(biomass, exploitable, wanted, by_name)
