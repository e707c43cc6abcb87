"""Yearly series: a `year` column, then a column for each fleet or index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assessment.arrays import Floats, Integers, read_only
from assessment.errors import refusal
from assessment.inputs.tables import stored_places


@dataclass(frozen=True, eq=False)
class YearlyTable:
    """Values by year and column, in the order of the years; NaN is missing.

    `timing` is the share of its year that had passed at each value, if the table gave any.
    """

    source: str
    years: Integers
    columns: tuple[str, ...]
    values: Floats
    row_places: tuple[str, ...]
    notes: tuple[str, ...] = ()
    timing: Floats | None = None

    def refuse_where(self, bad: NDArray[np.bool_], cause: str, fix: str) -> None:
        """Refuse the first bad cell. `{value}` in the cause stands for its value."""
        for row, column in np.argwhere(bad)[:1]:
            place = f"{self.row_places[row]} (year {self.years[row]})"
            if self.values[row, column] < 0:
                fix += ". List a code for 'unknown' in the spec, under reading.all.missing"
            raise refusal(
                f"{self.source}, {place}, column '{self.columns[column]}'",
                cause.replace("{value}", f"{self.values[row, column]:g}"),
                fix,
            )

    def select(self, columns: Sequence[str]) -> "YearlyTable":
        positions = [self.columns.index(name) for name in columns]
        return replace(
            self,
            columns=tuple(columns),
            values=read_only(self.values[:, positions]),
            timing=None if self.timing is None else self.timing[:, positions],
        )

    def until(self, last: int) -> "YearlyTable":
        count = int(np.sum(self.years <= last))
        return replace(
            self,
            years=self.years[:count],
            values=self.values[:count],
            row_places=self.row_places[:count],
            timing=None if self.timing is None else self.timing[:count],
        )

    def on_years(self, years: Integers) -> Floats:
        """The values in `years`; NaN where the table has no such row."""
        return self.to_frame().reindex(years).to_numpy()

    def timing_on_years(self, years: Integers) -> Floats:
        """Where a series has no value, its latest timing before that year, or else its first."""
        if self.timing is None:
            return np.zeros((len(years), len(self.columns)))
        given = pd.DataFrame(np.where(np.isnan(self.values), np.nan, self.timing), self.years)
        filled = given.reindex(np.union1d(self.years, years)).ffill().bfill().fillna(0)
        return filled.loc[years].to_numpy()

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.years, list(self.columns), copy=True)

    def with_values(self, year: int, values: Mapping[str, float]) -> "YearlyTable":
        """A copy with these columns' values set in `year`, which may be a new row."""
        years = np.union1d(self.years, [year])
        table = self.on_years(years).copy()
        for name, value in values.items():
            table[years == year, self.columns.index(name)] = value
        timing = None if self.timing is None else self.timing_on_years(years)
        return stored_table(self.source, years, self.columns, table, self.notes, timing)


def timed_frame(
    years: Integers, columns: Sequence[str], values: Floats, timing: Floats
) -> pd.DataFrame:
    """As a spec reads it: a row for each time with a value, as a fractional year if need be."""
    times = years[:, None] + timing if timing.any() else np.tile(years[:, None], len(columns))
    series = {
        name: pd.Series(values[:, at], times[:, at]).dropna() for at, name in enumerate(columns)
    }
    return pd.DataFrame(series).sort_index().rename_axis("year").reset_index()


def stored_table(
    source: str,
    years: Integers,
    columns: Sequence[str],
    values: Floats,
    notes: Sequence[str],
    timing: Floats | None = None,
) -> YearlyTable:
    places = stored_places(len(years))
    return YearlyTable(
        source, read_only(years), tuple(columns), read_only(values), places, tuple(notes), timing
    )
