"""Each fleet's rules through the years, and the fleets' shares of the landings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from assessment.arrays import Floats, Integers
from assessment.errors import refusal, suggestion
from assessment.inputs.names import clean_name
from assessment.inputs.priors import is_number
from assessment.inputs.spec_files import Draft
from assessment.inputs.stock_data import StockData
from assessment.models.base import POOL
from assessment.models.catch_at_age.cells import Cells
from assessment.models.catch_at_age.spec import CatchAtAgeSpec, Fleet, Selectivity

_ALLOCATION_YEARS = 3


@dataclass(frozen=True, eq=False)
class Blocks:
    """A label for each block of years, and the block of each year to the advice year."""

    labels: tuple[str, ...]
    of_year: Integers


@dataclass(frozen=True, eq=False)
class Gear:
    """`size_limit` runs to the advice year, and is 0 where there is none."""

    spec: Fleet
    selectivity: Selectivity
    selectivity_blocks: Blocks
    catchability_blocks: Blocks
    size_limit: Floats

    @property
    def releases(self) -> np.ndarray:
        return (self.size_limit > 0) | (self.spec.high_grading is not None)

    def samples_whole_catch(self, kind: str) -> bool:
        """Whether its samples of "age" or "length" take in the fish that it releases."""
        return getattr(self.spec, f"{kind}s_of") == "catch"


def fleet_gear(
    spec: CatchAtAgeSpec,
    stock: StockData,
    cells: Cells,
    sampled: Mapping[str, list[str]],
    tables: Mapping[str, Any],
    draft: Draft,
) -> dict[str, Gear]:
    """The fleets of the landings table in its order, and then the other surveys."""
    written = {clean_name(name): fleet for name, fleet in spec.fleets.items()}
    met = {
        name: key
        for key, names in reversed([("landings", stock.fleets), *sampled.items()])
        for name in names
    }
    names = list(dict.fromkeys([*stock.fleets, *met]))
    for name in written:
        if name not in met:
            cause = "no table has this fleet"
            raise refusal(draft.place("fleets", name), cause, suggestion(name, names))
    years = np.append(stock.years, stock.years[-1] + 1)
    gear = {}
    for name in names:
        fleet = written.get(name, Fleet())
        if fleet.selectivity is None:
            raise refusal(
                draft.place("fleets", name, "selectivity"),
                f"the fleet '{name}' of {tables[met[name]].source} has no selectivity",
                f"Add selectivity.at50 and .width under [fleets.{name}], or correct the name",
            )
        if name == POOL:
            raise refusal(tables[met[name]].source, f"'{POOL}' names the fleets' sum", "Rename it")

        def place(*key: str, name: str = name) -> str:
            return draft.place("fleets", name, *key)

        gear[name] = Gear(
            fleet,
            fleet.selectivity,
            _blocks(name, fleet.selectivity.blocks, years, place("selectivity", "blocks")),
            _blocks(name, fleet.catchability_blocks or (), years, place("catchability_blocks")),
            _size_limits(fleet.size_limit, years, place("size_limit")),
        )
        for key, need in _unmet_needs(name, gear[name], stock, cells, sampled):
            raise refusal(place(*key), f"this key needs {need}", "Add that, or remove the key")
        if not cells.has_lengths and fleet.selectivity.by == "length":
            fix = 'Write selectivity.by = "age", or give biology.growth or a length column'
            raise refusal(place("selectivity"), "the stock has no lengths to select by", fix)
        if gear[name].releases.any() and fleet.release_mortality is None:
            fix = "Give the share of released fish that die, as a number or a prior"
            raise refusal(place("release_mortality"), "this key is missing", fix)
    return gear


def allocation(spec: CatchAtAgeSpec, stock: StockData, landings: Floats, draft: Draft) -> Floats:
    """Each fleet's share of the landings in the allocation years."""
    first, last = allocation_years(spec, stock)
    within = landings[(stock.years >= first) & (stock.years <= last)]
    if first < stock.years[0] or last > stock.years[-1] or not within.any():
        raise refusal(
            draft.place("options", "allocation_years"),
            f"{first} to {last} is not a span of years with landings",
            f"Give a first and a last year, within {stock.years[0]} to {stock.years[-1]}",
        )
    given, place = spec.decision.allocation, draft.place("decision", "allocation")
    for name in given or ():
        if clean_name(name) not in stock.fleets:
            raise refusal(place, f"'{name}' lands nothing", suggestion(name, stock.fleets))
    if given is not None and abs(sum(given.values()) - 1) > 1e-6:
        raise refusal(place, f"the shares sum to {sum(given.values()):g}", "Make them sum to 1")
    return within.sum(axis=0) / within.sum()


def allocation_years(spec: CatchAtAgeSpec, stock: StockData) -> tuple[int, int]:
    fished = stock.years[stock.landings > 0][-_ALLOCATION_YEARS:]
    return spec.options.allocation_years or (int(fished[0]), int(fished[-1]))


def _unmet_needs(
    name: str, gear: Gear, stock: StockData, cells: Cells, sampled: Mapping[str, list[str]]
) -> list[tuple[tuple[str, ...], str]]:
    def is_in(*keys: str) -> bool:
        return any(name in sampled.get(key, ()) for key in keys)

    lands, is_dome = name in stock.fleets, gear.selectivity.shape == "dome"
    sorting = (lands and cells.has_lengths, "landings by this fleet, and lengths at age")
    needs = {
        "size_limit": sorting,
        "high_grading": sorting,
        "release_mortality": (gear.releases.any(), "a size_limit or high_grading"),
        "index_in": (is_in("indices"), "an index of this name"),
        "catchability_blocks": (is_in("indices"), "an index of this name"),
        "timing": (is_in("indices") or not lands, "an index of this name"),
        "sample_size": (is_in("ages", "lengths"), "ages or lengths from this fleet"),
        "ages_of": (lands and is_in("ages"), "landings and ages from this fleet"),
        "lengths_of": (lands and is_in("lengths"), "landings and lengths from this fleet"),
        "oldest_is_plus": (is_in("ages"), "ages from this fleet"),
    }
    unmet: list[tuple[tuple[str, ...], str]] = [
        ((key,), need)
        for key, (is_met, need) in needs.items()
        if not is_met and getattr(gear.spec, key) is not None
    ]
    return unmet + [
        (("selectivity", key), 'selectivity.shape = "dome"')
        for key in ("plateau", "fall")
        if not is_dome and getattr(gear.selectivity, key) is not None
    ]


def _blocks(name: str, starts: Sequence[int], years: Integers, place: str) -> Blocks:
    if not (np.diff([years[0], *starts, years[-1]]) > 0).all():
        raise refusal(
            place,
            f"{list(starts)} are not rising years from {years[1]} to {years[-2]}",
            "List the first year of each block after the first",
        )
    labels = [f"{name} from {year}" for year in (years[0], *starts)] if starts else [name]
    return Blocks(tuple(labels), np.searchsorted(starts, years, side="right"))


def _size_limits(written: Any, years: Integers, place: str) -> Floats:
    """A number, or a table of the years from which each limit holds."""
    changes = written if isinstance(written, Mapping) else {"0": 0 if written is None else written}
    if not all(year.isdecimal() and is_number(at) and at >= 0 for year, at in changes.items()):
        fix = "Give a length, or lengths by first year such as { 1977 = 55, 1994 = 60 }; 0 is none"
        raise refusal(place, f"{written!r} is not a size limit", fix)
    limits = np.zeros(len(years))
    for year in sorted(changes, key=int):
        if int(year) > years[-1]:
            raise refusal(place, f"{year} is after the advice year, {years[-1]}", "Remove it")
        limits[years >= int(year)] = changes[year]
    return limits
