"""One sheet of a workbook in any format: its cells, and what it hides or raises."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from assessment.inputs.names import clean_name
from assessment.limits import require_within

LAST_COLUMN = 16_384
AS_CSV = "Save the sheet as CSV"
_TYPED_MARK = re.compile(r"([\d.,]+) ?([\u00b9\u00b2\u00b3\u2074-\u2079\u1d43-\u1d9c]+)")
_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_IS_RAISED_TO_A_POWER = re.compile(r"(?<![\d.,])10$|(?<![a-z])[ck]?m$")


@dataclass(eq=False)
class Sheet:
    """Rows are counted from 1 and columns from 0. `footnoted` names the cells that lost a mark."""

    name: str
    place: str
    rows: list[tuple[int, list[str | float]]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    footnoted: list[str] = field(default_factory=list)
    _cells: int = 0

    def add_row(self, number: int, values: Iterable[Any]) -> None:
        cells = [_cell(self._unmarked(own, number, at)) for at, own in enumerate(values)]
        while cells and cells[-1] == "":
            cells.pop()
        self._cells += len(cells) or 1
        require_within("cells in a sheet", self._cells, self.place, AS_CSV)
        if self.rows and self.rows[-1][0] < number - 1:
            self.rows.append((number - 1, []))  # a gap ends a table
        self.rows.append((number, cells))

    def _unmarked(self, value: Any, row: int, column: int) -> Any:
        """A superscript may also be typed as a character of its own."""
        if not (isinstance(value, str) and (found := _TYPED_MARK.fullmatch(value))):
            return value
        runs = [(found[1], False), (unicodedata.normalize("NFKC", found[2]), True)]
        return self.without_footnote(runs, row, column)

    def without_footnote(self, runs: Iterable[tuple[str, bool]], row: int, column: int) -> str:
        """The text of a cell, from its runs and whether each is a superscript."""
        text = ""
        for run, is_raised in runs:
            if not is_raised or not run.strip():
                text += run
            elif _IS_RAISED_TO_A_POWER.search(text) and _NUMBER.fullmatch(run):
                text += f"^{run}"
            else:
                self.footnoted.append(cell_name(row, column))
                text += " "  # so that digits on both sides of the mark do not join
        return text


class Book(Protocol):
    @property
    def is_hidden(self) -> Mapping[str, bool]:
        """For each sheet that has any cells, by name."""

    def fill(self, name: str, sheet: Sheet) -> None: ...


def cell_name(row: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column + 1)}{row}"


def _cell(value: Any) -> str | float:
    if type(value) in (int, float):
        return int(value) if abs(value) < 1e15 and value % 1 == 0 else value
    return "" if value is None else clean_name(str(value))
