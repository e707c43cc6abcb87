"""Long tables: a row for each record, with named columns of numbers or text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from assessment.arrays import read_only
from assessment.errors import refusal
from assessment.inputs.tables import Table, stored_places

_TEXT_COLUMNS = (
    "fleet",
    "sex",
    "area",
    "release_area",
    "stratum",
    "fate",
    "station",
    "set",
    "tag_type",
)
_WHOLE_COLUMNS = ("year", "release_year", "period", "age", "true_age", "read_age")
_LARGEST_COUNT = 1e12


@dataclass(frozen=True)
class Layout:
    """A table's columns. Required ones have no blanks.

    `aliases` gives a pattern of other names for a column, and `counted` a pattern of the columns
    that hold whole numbers. A column that matches `series` is read too, under its own name.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    counted: str = ""
    series: str = ""


@dataclass(frozen=True, eq=False)
class RecordTable:
    """A missing number is NaN, and missing text is empty."""

    source: str
    columns: Mapping[str, np.ndarray]
    row_places: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def frame(self) -> pd.DataFrame:
        """A copy, whose index is the position of each row."""
        return pd.DataFrame(dict(self.columns), copy=True)

    def select(self, kept: np.ndarray) -> "RecordTable":
        columns = {name: values[kept] for name, values in self.columns.items()}
        return RecordTable(self.source, columns, tuple(compress(self.row_places, kept)), self.notes)

    def place(self, row: int) -> str:
        return f"{self.source}, {self.row_places[row]}"

    def refuse_where(self, bad: ArrayLike, column: str, cause: str, fix: str) -> None:
        """Refuse the first bad row. `{value}` in the cause stands for its cell in `column`."""
        for row in np.flatnonzero(bad)[:1]:
            value = self.columns[column][row]
            text = f"'{value}'" if isinstance(value, str) else f"{value:g}"
            raise refusal(
                f"{self.place(row)}, column '{column}'", cause.replace("{value}", text), fix
            )

    def continued_to(self, year: int) -> "RecordTable":
        """If it has years but not `year`: with the year before's rows repeated for it."""
        if "year" not in self.columns or year in self.columns["year"]:
            return self
        repeated = np.flatnonzero(self.columns["year"] == year - 1)
        columns = {
            name: np.append(values, values[repeated]) for name, values in self.columns.items()
        }
        columns["year"][-len(repeated) :] = year
        return RecordTable(self.source, columns, stored_places(len(columns["year"])), self.notes)

    def refuse_repeats(self, keys: pd.DataFrame) -> None:
        for row in np.flatnonzero(keys.duplicated())[:1]:
            cause = f"an earlier row has the same {', '.join(keys.columns)}"
            raise refusal(self.place(row), cause, "Keep one row for each")


def record_table(table: Table, layout: Layout) -> RecordTable:
    lowered, renamed = _column_names(table, layout)
    series = [name for name in lowered if re.fullmatch(layout.series, name)]
    known = (*layout.required, *layout.optional, *series)
    for name in layout.required:
        if name not in lowered:
            raise refusal(
                table.source,
                f"no column is named '{name}' (the header is: {', '.join(table.header)})",
                f"This table needs {', '.join(layout.required)}"
                + (f", and may have {', '.join(layout.optional)}" if layout.optional else ""),
            )
    columns = {}
    for at, name in enumerate(lowered):
        if name in _TEXT_COLUMNS and name in known:
            columns[name] = read_only(np.array([row.cells[at] for row in table.rows]))
        elif name in known:
            columns[name] = read_only(np.array([table.number(row, at) for row in table.rows]))
    ignored = [
        f"The column '{name}' of {Path(table.source).name} is not used, and is ignored."
        for name, read_as in zip(table.header, lowered, strict=True)
        if read_as not in known
    ]
    places = tuple(row.place for row in table.rows)
    found = RecordTable(table.source, columns, places, (*table.notes, *renamed, *ignored))
    for name, values in columns.items():
        is_blank = values == "" if name in _TEXT_COLUMNS else np.isnan(values)
        if name in (*layout.required, *_WHOLE_COLUMNS, *series):
            found.refuse_where(is_blank, name, "the cell is blank", "Fill it, or remove the row")
        if name not in _TEXT_COLUMNS:
            fix = "Correct it; a code for 'unknown' is never read as one"
            found.refuse_where(values < 0, name, "{value} is negative", fix)
        if name in _WHOLE_COLUMNS or re.fullmatch(layout.counted, name):
            found.refuse_where(values % 1 > 0, name, "{value} is not a whole number", "Correct it")
            found.refuse_where(values > _LARGEST_COUNT, name, "{value} is too large", "Correct it")
    return found


def _column_names(table: Table, layout: Layout) -> tuple[list[str], list[str]]:
    """The name that each column is read under, and a note on each alias."""
    names, notes = [name.lower() for name in table.header], []
    for name, pattern in layout.aliases.items():
        found = [at for at, own in enumerate(names) if own == name or re.fullmatch(pattern, own)]
        if len(found) > 1:
            both = " and ".join(f"'{table.header[at]}'" for at in found)
            raise refusal(table.source, f"{both} could each be the {name}", "Keep one of them")
        for at in found:
            if names[at] != name:
                source = Path(table.source).name
                notes.append(f"The column '{table.header[at]}' of {source} is read as {name}.")
            names[at] = name
    return names, notes
