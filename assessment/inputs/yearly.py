"""Yearly series: a `year` column, then a column for each fleet or index."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assessment.arrays import Floats, Integers, read_only
from assessment.errors import refusal
from assessment.inputs.tables import Row, Table, stored_places

_YEAR = re.compile(r"(\d{1,4})(\.0*)?", re.ASCII)


@dataclass(frozen=True, eq=False)
class YearlyTable:
    """Values by year and column, in the order of the years; NaN is missing."""

    source: str
    years: Integers
    columns: tuple[str, ...]
    values: Floats
    row_places: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def refuse_where(self, bad: NDArray[np.bool_], cause: str, fix: str) -> None:
        """Refuse the first bad cell. `{value}` in the cause stands for its value."""
        for row, column in np.argwhere(bad)[:1]:
            place = f"{self.row_places[row]} (year {self.years[row]})"
            raise refusal(
                f"{self.source}, {place}, column '{self.columns[column]}'",
                cause.replace("{value}", f"{self.values[row, column]:g}"),
                fix,
            )

    def select(self, columns: Sequence[str]) -> "YearlyTable":
        positions = [self.columns.index(name) for name in columns]
        return replace(self, columns=tuple(columns), values=read_only(self.values[:, positions]))

    def until(self, last: int) -> "YearlyTable":
        count = int(np.sum(self.years <= last))
        return replace(
            self,
            years=self.years[:count],
            values=self.values[:count],
            row_places=self.row_places[:count],
        )

    def on_years(self, years: Integers) -> Floats:
        """The values in `years`; NaN where the table has no such row."""
        return self.to_frame().reindex(years).to_numpy()

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, self.years, list(self.columns), copy=True)

    def with_values(self, year: int, values: Mapping[str, float]) -> "YearlyTable":
        """A copy with these columns' values set in `year`, which may be a new row."""
        years = np.union1d(self.years, [year])
        table = self.on_years(years).copy()
        for name, value in values.items():
            table[years == year, self.columns.index(name)] = value
        return stored_table(self.source, years, self.columns, table, self.notes)


def stored_table(
    source: str, years: Integers, columns: Sequence[str], values: Floats, notes: Sequence[str]
) -> YearlyTable:
    places = stored_places(len(years))
    return YearlyTable(
        source, read_only(years), tuple(columns), read_only(values), places, tuple(notes)
    )


def yearly_table(table: Table) -> YearlyTable:
    lowered = [name.lower() for name in table.header]
    if "year" not in lowered:
        raise refusal(
            table.source,
            f"no column is named 'year' (the header is: {', '.join(table.header)})",
            "Start the table with a header: year, then a name for each series",
        )
    year_column = lowered.index("year")
    series = [column for column in range(len(lowered)) if column != year_column]
    if not series:
        raise refusal(table.source, "there is no column but 'year'", "Add one for each series")
    by_year: dict[int, Row] = {}
    for row in table.rows:
        year = _year(table, row, year_column)
        if year in by_year:
            raise refusal(
                f"{table.source}, {row.place}",
                f"the year {year} is repeated (it is also in {by_year[year].place})",
                "Keep one row for each year, with a column for each series",
            )
        by_year[year] = row
    years = sorted(by_year)
    values = [[table.number(by_year[year], column) for column in series] for year in years]
    return YearlyTable(
        source=table.source,
        years=read_only(np.array(years, dtype=np.int64)),
        columns=tuple(table.header[column] for column in series),
        values=read_only(np.array(values, dtype=np.float64)),
        row_places=tuple(by_year[year].place for year in years),
        notes=table.notes,
    )


def _year(table: Table, row: Row, column: int) -> int:
    match = _YEAR.fullmatch(row.cells[column])
    if match is None:
        cell = row.cells[column]
        raise refusal(
            table.place(row, column),
            f"'{cell}' is not a year" if cell else "the year is missing",
            "Write a whole number such as 2010, and remove rows that are not data",
        )
    return int(match[1])
