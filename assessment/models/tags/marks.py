"""Abundance from the share of marked fish in samples (Carlile and others 2002)."""

from collections.abc import Iterator
from types import ModuleType

import numpy as np
import pandas as pd
import xarray as xr

from assessment.inputs.records import Layout
from assessment.models.base import POOL, Check, Classical
from assessment.models.labelled import labelled
from assessment.models.setup import Setup, keyed_rows, refuse_blanks, refuse_excess
from assessment.models.tags import census, counts
from assessment.models.tags.counts import Expected
from assessment.models.tags.part import Arrays, Draw, Part, World, span, where
from assessment.models.tags.populations import Populations
from assessment.models.tags.sightings import Sighting, Sizes, by_population, sizes_of_rows
from assessment.models.tags.totals import with_totals
from assessment.models.unknowns import ZERO

MARKS_LAYOUT = Layout(
    ("marked", "examined", "recaptured"),
    ("year", "stratum", "period", "catch", "days", "mean_weight"),
    counted="examined|recaptured",
)
_DAYS = 365
_SIGNIFICANCE = 0.05


class Marks(Part):
    """recaptured ~ Binomial(examined, marks at large / abundance), period by period.

    A period's `days` pass, then its sample is taken, and then its `catch` is removed and `marked`
    changes to the next period's. Abundance is that of the time of first marking.
    """

    name = "recaptures"
    counted = "Marked fish recaptured"

    def __init__(self, setup: Setup, key: str, sizes: Sizes) -> None:
        super().__init__(setup, key)
        table, self._alone = self.table, isinstance(sizes, Populations)
        refuse_blanks(table, "catch", "days")
        refuse_excess(table, "recaptured", "examined")
        refuse_excess(table, "recaptured", "marked")
        every = keyed_rows(table, "year", "stratum", "period")
        every = every.assign(catch=every.get("catch", 0.0), days=every.get("days", 0.0))
        self.populations = dict(by_population(every))
        first = counts.chain_starts(list(zip(every["stratum"], every["year"], strict=True)))
        elapsed = every["days"].to_numpy() / _DAYS
        marked, is_first = every["marked"].to_numpy(), first == np.arange(len(every))
        change = np.where(is_first, marked, np.diff(marked, prepend=0))
        sightings = [self._sighting(*item) for item in self.populations.items()]
        has_time = "days" in table.columns
        informative = np.flatnonzero((marked > 0) & (every["examined"] > 0))
        rows, by_period = every.iloc[informative], "period" in table.columns
        self.along = "Period" if by_period else "Year"
        self._target = (
            (setup.spec.options.precision, setup.spec.options.confidence) if self._alone else None
        )
        self.observe(
            setup,
            rows.assign(
                count=rows["recaptured"],
                trials=rows["examined"],
                group=list(map(where, rows["stratum"], rows["year"]))
                if by_period
                else rows["stratum"],
                x=rows["period" if by_period else "year"],
            ),
            informative_at=informative,
            population_first=first,
            opened=counts.earlier(elapsed, first),
            sampled=counts.earlier(elapsed, first) + elapsed,
            added=np.maximum(change, 0),
            removed=np.maximum(-change, 0),
            catch=every["catch"].to_numpy(),
            survival_at=setup.unknown("tag_survival"),
            shedding_at=setup.unknown("shedding") if has_time else ZERO,
            # Deaths take marked and unmarked fish alike, so they matter little to a stock model.
            natural_at=setup.unknown("natural_mortality", default=0)
            if has_time and self._alone
            else ZERO,
            mark_retention_at=setup.unknown("mark_retention"),
            **sizes_of_rows(sizes, sightings),
        )

    @staticmethod
    def expect(world: World, arrays: Arrays, xp: ModuleType) -> Expected:
        first, natural = arrays["population_first"], world.scalar(arrays["natural_at"])
        loss = natural + world.scalar(arrays["shedding_at"])
        kept = world.scalar(arrays["survival_at"]) * world.scalar(arrays["mark_retention_at"])
        change = (kept * arrays["added"] - arrays["removed"]) * xp.exp(loss * arrays["opened"])
        marks = (counts.earlier(change, first, xp) + change) * xp.exp(-loss * arrays["sampled"])
        start = world.size[..., arrays["size_at"]] / world.values[..., arrays["weight_at"]]
        growth = xp.exp(natural * arrays["sampled"])
        fish = (start - counts.earlier(arrays["catch"] * growth, first, xp)) / growth
        share = xp.maximum(marks, 1e-6) / xp.maximum(fish, 1e-6)
        return counts.expected(arrays["trials"], share[..., arrays["informative_at"]], xp)

    def describe(self) -> Iterator[str]:
        rows, count = self.rows, len(self.populations)
        time = "the first marking" if self._alone else "the start of the year"
        yield (
            f"Mark-recapture{span(rows['year'])}: {count} population{'s' * (count > 1)}, "
            f"{rows['recaptured'].sum():,.0f} marks among {rows['examined'].sum():,.0f} fish. "
            f"Abundance is that of {time}."
        )
        if self._target:
            yield (
                "sample_size_needed is the number of fish to examine, with the same marks out, for "
                f"an estimate within {self._target[0]:.0%} of the truth "
                f"{self._target[1]:.0%} of the time."
            )

    def simulated(self, draw: Draw) -> pd.DataFrame:
        return self.replaced(recaptured=draw.counts)

    def classical(self, rng: np.random.Generator) -> Iterator[Classical]:
        found, running = [], []
        for (stratum, year), rows in self.populations.items():
            columns = rows[["marked", "examined", "recaptured"]].to_numpy().T
            for method, numbers in census.estimates(*columns).items():
                found.append(Classical("abundance", stratum or POOL, year, method, *numbers))
            if len(rows) > 1:
                for period, numbers in zip(rows["period"], census.running(*columns), strict=True):
                    method = f"schnabel_to_period_{period}"
                    running.append(
                        Classical("running_abundance", stratum or POOL, year, method, *numbers)
                    )
        yield from with_totals(found)
        yield from running

    def quantities(self, world: World) -> dict[str, xr.DataArray]:
        if self._target is None:
            return {}
        dispersion = self.dispersion(world.values)
        needed = census.recaptures_needed(*self._target) * (
            1 + (0 if dispersion is None else dispersion)
        )
        size = world.size[..., self.arrays["size_at"][np.unique(self.arrays["population_first"])]]
        marks = np.array([rows["marked"].max() for rows in self.populations.values()])
        keys = [(stratum or POOL, year) for stratum, year in self.populations]
        return {
            "sample_size_needed": labelled(census.sample_size(size, marks, needed), keys, "stratum")
        }

    def checks(self, quantities: xr.Dataset) -> Iterator[Check]:
        for key, rows in self.populations.items():
            left = 1 - rows["catch"].cumsum().shift(fill_value=0) / self._rough_size(rows)
            chance = census.equal_capture(
                rows["marked"] * rows["examined"] / left, rows["recaptured"]
            )
            advice = (
                f"In {where(*key)} the share of marked fish changes between periods more than "
                f"chance allows (p = {chance:.2g}). Marked fish may be shy or poorly mixed, or "
                "unmarked ones may have come in. Compare the running estimates."
            )
            if np.isfinite(chance):
                yield Check.warning_if(
                    chance < _SIGNIFICANCE,
                    "equal_capture",
                    where(*key),
                    chance,
                    _SIGNIFICANCE,
                    advice,
                )

    def _sighting(self, key: tuple, rows: pd.DataFrame) -> Sighting:
        caught = rows["catch"].cumsum()
        present = rows[["marked", "examined", "catch"]].max(axis=1)
        return Sighting(
            "abundance",
            key,
            self.table,
            rows,
            effort=(rows["marked"] * rows["examined"]).sum(),
            found=rows["recaptured"].sum(),
            least=(caught.shift(fill_value=0) + present).max(),
            taken=caught.iloc[-1] if "catch" in self.table.columns else np.nan,
        )

    def _rough_size(self, rows: pd.DataFrame) -> float:
        own = self._sighting((), rows)
        return max(own.effort / max(own.found, 1), 1.05 * own.least)
