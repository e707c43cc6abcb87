"""What marks and returns say of a population's size, and where that size is found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from assessment.arrays import Integers
from assessment.errors import refusal
from assessment.inputs.records import RecordTable
from assessment.models.labelled import Key
from assessment.models.setup import Setup, refuse_blanks
from assessment.models.unknowns import ONE


@dataclass(frozen=True)
class Sighting:
    """What one table says of one population, in its unit: "abundance" or "biomass".

    `effort` over `found` is a rough estimate, `least` is the smallest possible size, and `taken`
    is what the fishery took.
    """

    unit: str
    key: Key
    table: RecordTable
    rows: pd.DataFrame
    effort: float
    found: float
    least: float
    taken: float = np.nan


class Sizes(Protocol):
    def locate(self, sighting: Sighting) -> tuple[int, int]:
        """The position in `World.size`, and that of the mean weight which changes its unit."""


def sizes_of_rows(sizes: Sizes, sightings: Sequence[Sighting]) -> dict[str, Any]:
    found = np.array([sizes.locate(own) for own in sightings], dtype=np.int64)
    lengths = [len(own.rows) for own in sightings]
    return {
        "size_at": np.repeat(found[:, 0], lengths),
        "weight_at": np.repeat(found[:, 1], lengths),
    }


def by_population(rows: pd.DataFrame) -> Iterator[tuple[Key, pd.DataFrame]]:
    """For rows in the order of `keyed_rows`."""
    keys = list(zip(rows["stratum"], rows["year"], strict=True))
    for key in dict.fromkeys(keys):
        yield key, rows[[own == key for own in keys]]


def tabled_weight(sighting: Sighting) -> float | None:
    table = sighting.table
    if "mean_weight" not in table.columns:
        return None
    refuse_blanks(table, "mean_weight")
    table.refuse_where(table.columns["mean_weight"] == 0, "mean_weight", "it is 0", "Correct it")
    weights = sighting.rows["mean_weight"]
    table.refuse_where(
        np.isin(np.arange(len(table.row_places)), weights.index[weights != weights.iloc[0]]),
        "mean_weight",
        "{value} differs from the weight in this population's first period",
        "Give one mean weight for each year and stratum",
    )
    return float(weights.iloc[0])


class StockYears:
    """The years of an assessed stock, whose biomass is `World.size`."""

    def __init__(self, setup: Setup, years: Integers) -> None:
        self._setup, self._years = setup, years

    def locate(self, sighting: Sighting) -> tuple[int, int]:
        table = sighting.table
        if "stratum" in table.columns or "year" not in table.columns:
            cause = "inside a stock model, this table needs a year column and can have no strata"
            raise refusal(table.source, cause, "Give the whole stock's counts for each year")
        refuse_other_years(table, self._years)
        at = self._years.tolist().index(sighting.key[1])
        if sighting.unit == "biomass":
            return at, ONE
        weight = tabled_weight(sighting)
        if weight is None:
            cause = "marks count fish, and the stock is in weight"
            fix = "Add a column mean_weight: one fish's weight, in the unit of the landings"
            raise refusal(table.source, cause, fix)
        return at, self._setup.unknowns.constant(weight)


def refuse_other_years(table: RecordTable, years: Integers, column: str = "year") -> None:
    table.refuse_where(
        ~np.isin(table.columns[column], years),
        column,
        f"{{value}} is outside the years of the landings, {years[0]} to {years[-1]}",
        "Add that year's landings, or remove the row",
    )
