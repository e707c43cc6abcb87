"""Long tables: a row for each record, with named columns of numbers or text."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from assessment.errors import refusal
from assessment.inputs.tables import stored_places
from assessment.inputs.yearly import YearlyTable

GROUP_COLUMNS = ("fleet", "area", "release_area", "stratum", "species", "tag_type", "locality")
TEXT_COLUMNS = (*GROUP_COLUMNS, "sex", "fate", "station", "set", "trip")


@dataclass(frozen=True)
class Layout:
    """A table's columns. Required ones have no blanks, and no number is negative."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)  # a pattern of a column's other names
    counted: str = ""  # a pattern of the columns that hold whole numbers
    series: str = ""  # a column that matches is read too, under its own name
    spread: tuple[str, ...] = ()  # what may head the columns of a wide table, then what they hold
    filled: tuple[str, ...] = ()  # optional, but with no blanks if it is there
    sparse: tuple[str, ...] = ()  # any number or a blank, whatever its name
    signed: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()  # though its name is among `TEXT_COLUMNS`
    spare: str | None = None  # if given, only columns of this pattern may go unused

    @property
    def bins(self) -> str | None:
        """ "age" or "length", in a table that has a row or a column for each."""
        return self.spread[0] if self.spread[:1] in (("age",), ("length",)) else None

    @property
    def is_composition(self) -> bool:
        return self.bins is not None and "proportion" in self.spread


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


type AnyTable = YearlyTable | RecordTable
