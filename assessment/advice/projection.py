"""Taking every draw forward under each option."""

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics.harvest_rule import rule_harvest_rate
from assessment.inference.dimensions import dimensions
from assessment.models.base import flat
from assessment.models.stock import Stock, StockModel

MOST_TAKEN = 0.9  # of a year's starting biomass
NUMBERS_AT_ONCE = 30_000_000  # in a batch of draws or of options
_ARRAYS_IN_PROJECTION = 6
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
    model: StockModel, posterior: xr.Dataset, seed: int, only: Collection[str] | None = None
) -> Iterator[tuple[str, Projection]]:
    """For each option, or `only` some, from the advice year through `decision.years` more.

    Every option meets the same process errors, so that options differ by their catches alone.
    Where the cells of all draws would be too many to hold, the draws are taken in batches.
    """
    shape = (model.spec.decision.years + 1, posterior["b0"].size)
    noise = np.random.default_rng([seed, 1]).normal(size=shape)
    batches = _batches_of_draws(posterior, dimensions(model).stock_per_draw)
    # One batch's stock serves every option. With more, each is built again for so many options.
    at_once = options_at_once(*shape) if len(batches) > 1 else sys.maxsize
    for position, options in enumerate(_options(model, posterior)):
        wanted = [option for option in options if only is None or option in only]
        for first in range(0, len(wanted), at_once):
            parts: dict[str, list[Projection]] = {name: [] for name in wanted[first:][:at_once]}
            for draws, columns in batches:
                _, stock = next(islice(model.stocks(draws), position, None))
                rules = catch_rules(model, draws)
                for option in list(parts):
                    parts[option].append(_project(stock, rules[options[option]], noise[:, columns]))
                    if len(parts[option]) == len(batches):
                        yield option, joined(parts.pop(option))


def option_names(model: StockModel, posterior: xr.Dataset) -> list[str]:
    return [option for options in _options(model, posterior) for option in options]


def options_at_once(years: int, draws: int) -> int:
    """How many options' projections may be held together."""
    return max(1, NUMBERS_AT_ONCE // (_ARRAYS_IN_PROJECTION * years * draws))


def joined(paths: Sequence[Projection]) -> Projection:
    """Their draws side by side, with the outcomes that all of them have."""
    shared = [name for name in paths[0].outcomes if all(name in path.outcomes for path in paths)]
    return Projection(
        biomass=np.hstack([path.biomass for path in paths]),
        exploitable=np.hstack([path.exploitable for path in paths]),
        wanted_catch=np.hstack([path.wanted_catch for path in paths]),
        outcomes={name: np.hstack([path.outcomes[name] for path in paths]) for name in shared},
    )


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


def _options(model: StockModel, posterior: xr.Dataset) -> list[dict[str, str]]:
    """For each regulation, its options with the name of their catch rule."""
    one_draw = posterior.isel(chain=[0], draw=[0])
    rules = catch_rules(model, one_draw)
    return [
        {f"{name}/{regulation}" if regulation else name: name for name in rules}
        for regulation, _ in model.stocks(one_draw)
    ]


def _batches_of_draws(posterior: xr.Dataset, per_draw: int) -> list[tuple[xr.Dataset, slice]]:
    """Each with its place among all the draws."""
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    most = max(1, NUMBERS_AT_ONCE // per_draw)
    if chains * length <= most:
        return [(posterior, slice(None))]
    return [
        (
            posterior.isel(chain=slice(chain, chain + 1), draw=slice(first, first + most)),
            slice(chain * length + first, chain * length + min(first + most, length)),
        )
        for chain in range(chains)
        for first in range(0, length, most)
    ]


def _project(stock: Stock, rule: CatchRule, noise: Floats) -> Projection:
    states, outcomes = [], []
    for of_year in noise:
        exploitable, wanted = stock.exploitable, rule(stock)
        states.append((stock.biomass, exploitable, wanted))
        catch = np.minimum(wanted, MOST_TAKEN * exploitable)
        stock, outcome = stock.after_year(catch, of_year)
        outcomes.append(outcome)
    biomass, exploitable, wanted = np.swapaxes(states, 0, 1)
    by_name = {name: np.array([own[name] for own in outcomes]) for name in outcomes[0]}
    return Projection(biomass, exploitable, wanted, by_name)
