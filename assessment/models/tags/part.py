"""One table of tag data, and what it takes to be a likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import Floats, Integers
from assessment.inputs.priors import WrittenPrior
from assessment.models.base import Check, Classical
from assessment.models.setup import Setup
from assessment.models.tags import counts
from assessment.models.tags.counts import Expected

type Arrays = Mapping[str, Any]


class Rates(NamedTuple):
    """What happens to tagged fish, in the shapes of `dynamics.tag_fates` without the phase.

    `removing` is the rate at which fishing kills tagged fish or takes their tags, and `catching`
    the rate of each channel.
    """

    start: Any
    natural: Any
    removing: Any
    catching: Any
    shares: Any
    edges: Any


class World(NamedTuple):
    """All that tags depend on. In numpy, draws lead; in the graph there is one draw.

    `size` and `reporting` are vectors of population sizes and reporting rates. Where those are
    plain parameters, they are `values` itself.
    """

    values: Any
    noise: Any
    reporting: Any
    size: Any
    rates: Rates | None

    def scalar(self, at: Any) -> Any:
        """One of the values, in a shape that goes with a vector of rows."""
        return self.values[..., at][..., None]


class Draw(NamedTuple):
    """New counts for a part's rows, their true values, and the earlier parts' new tables."""

    counts: Integers
    values: Floats
    tables: Mapping[str, pd.DataFrame]
    rng: np.random.Generator


class Part(ABC):
    """`rows` has a row for each count: its `count`, and the `group`, `year` and `x` to plot it at.

    `expect` serves the graph too, so it sees nothing of a part but its `arrays`.
    """

    name: ClassVar[str]
    counted: ClassVar[str]  # what a count is, in words
    along = "Year"  # what `x` is
    has_known_trials: ClassVar[bool] = True
    disperses_as: ClassVar[str | None] = None  # another table, whose overdispersion it shares

    def __init__(self, setup: Setup, key: str) -> None:
        self.key, self.table, self.unknowns = key, setup.tables[key], setup.unknowns
        self.source = Path(self.table.source).name

    def observe(
        self,
        setup: Setup,
        rows: pd.DataFrame,
        chains: list | None = None,
        dispersion: WrittenPrior | None = None,
        **arrays: Any,
    ) -> None:
        self.rows = rows
        count = rows["count"].to_numpy(np.int64)
        first = counts.chain_starts(list(range(len(rows))) if chains is None else chains)
        self.dispersion_at = setup.unknown(
            "overdispersion", self.disperses_as or self.key, default=dispersion
        )
        self.is_overdispersed = not self.unknowns.is_zero(self.dispersion_at)
        arrays |= {"count": count, "first": first, "before": counts.earlier(1.0 * count, first)}
        if self.has_known_trials:
            arrays["trials"] = rows["trials"].to_numpy(float)
            arrays["orderings"] = counts.log_orderings(count, arrays["trials"] - arrays["before"])
        self.arrays = {
            name: np.array(own, dtype=np.int64 if name.endswith("_at") else None)
            for name, own in (arrays | {"dispersion_at": self.dispersion_at}).items()
        }

    @staticmethod
    @abstractmethod
    def expect(world: World, arrays: Arrays, xp: ModuleType) -> Expected: ...

    @abstractmethod
    def describe(self) -> Iterator[str]: ...

    @abstractmethod
    def simulated(self, draw: Draw) -> pd.DataFrame:
        """The table, had these been its counts."""

    def classical(self, rng: np.random.Generator) -> Iterator[Classical]:
        return iter(())

    def quantities(self, world: World) -> dict[str, xr.DataArray]:
        return {}

    def checks(self, quantities: xr.Dataset) -> Iterator[Check]:
        return iter(())

    def dispersion(self, values: Floats) -> Floats | None:
        return values[..., self.dispersion_at, None] if self.is_overdispersed else None

    def replaced(self, **columns: Any) -> pd.DataFrame:
        """The table with new values in the rows that `rows` was made from."""
        frame = self.table.frame()
        for name, values in columns.items():
            frame.loc[self.rows.index, name] = np.asarray(values, dtype=float)
        return frame.convert_dtypes()


def span(years: Any) -> str:
    """Years in words, for a table that may have none."""
    known = [year for year in years if year is not None]
    if not known:
        return ""
    return f" in {known[0]}" if min(known) == max(known) else f" from {min(known)} to {max(known)}"


def where(group: str | None, year: int | None) -> str:
    return ", ".join(str(part) for part in (group, year) if part is not None) or "all"
