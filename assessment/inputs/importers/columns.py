"""A table that R's read.csv would read, whose columns are known by their names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from assessment.arrays import Floats
from assessment.errors import InputError, refusal
from assessment.inputs.grids import Cell, Row, Source, is_number_like, read_grid
from assessment.inputs.importers.imported import chosen_stock
from assessment.inputs.names import column_key
from assessment.inputs.numbers import MISSING, numbers
from assessment.inputs.spec import Reading
from assessment.inputs.tables import Table


def header_key(name: Cell) -> str:
    """The same for r.low, r_low and R low."""
    return column_key(str(name)).replace("_", "")


@dataclass(frozen=True, eq=False)
class Columns:
    """Cells become numbers only when asked for, so other stocks' slips do no harm."""

    path: Path
    header: list[str]
    rows: list[Row]
    delimiter: str | None
    notes: list[str]

    @property
    def keys(self) -> list[str]:
        return [header_key(name) for name in self.header]

    def find(self, *patterns: str) -> int | None:
        """The position of the column that fits the first pattern that any column fits."""
        for pattern in patterns:
            matches = [column for column, key in enumerate(self.keys) if re.fullmatch(pattern, key)]
            if len(matches) > 1:
                both = " and ".join(f"'{self.header[column]}'" for column in matches)
                raise refusal(self.path, f"{both} name the same thing", "Keep one of them")
            if matches:
                return matches[0]
        return None

    def place(self, row: int, column: int) -> str:
        return f"{self.path}, row {self.rows[row][0]}, column '{self.header[column]}'"

    def where(self, is_kept: Sequence[bool] | np.ndarray) -> "Columns":
        return replace(
            self, rows=[row for row, kept in zip(self.rows, is_kept, strict=True) if kept]
        )

    def of_stock(self, column: int, stock: str | None) -> tuple[str, "Columns"]:
        """The name and the rows of the stock that is asked for, or of the only one."""
        names = self.texts(column)
        if "" in names:
            raise refusal(self.place(names.index(""), column), "the row has no stock", "Name it")
        name = chosen_stock(list(dict.fromkeys(names)), stock, self.path)
        return name, self.where([text == name for text in names])

    def texts(self, column: int) -> list[str]:
        return [str(cells[column]) for _, cells in self.rows]

    def numbers(self, column: int | None) -> Floats:
        """All missing if there is no such column."""
        if column is None:
            return np.full(len(self.rows), np.nan)
        cells = [cells[column] for _, cells in self.rows]
        is_plain = self.delimiter != ";" and not any("," in str(cell) for cell in cells)
        reading = Reading(missing=(), decimal="." if is_plain else self._decimal_mark())
        table = Table(
            Source(self.path, str(self.path), reading=reading),
            [self.header[column]],
            [cells],
            [f"row {number}" for number, _ in self.rows],
            {},
            self.delimiter,
        )
        (values,) = numbers(table, [0])
        self.notes.extend(note for note in table.notes if "missing value" not in note)
        return values

    def _decimal_mark(self) -> Literal[".", ","] | None:
        """The one that some cell of these rows shows."""
        cells = [str(cell) for _, row in self.rows for cell in row]
        marks: tuple[Literal[".", ","], ...] = (".", ",")
        shown = [
            mark
            for mark in marks
            if any(
                re.fullmatch(rf"0[{mark}]\d+|\d+[{mark}](\d\d?|\d{{4,}})", cell) for cell in cells
            )
        ]
        return shown[0] if len(shown) == 1 else None


def read_columns(path: Path, known: str) -> Columns:
    """The header is the row with the most keys that fit `known`. Rows after # are comments."""

    def known_names(cells: Sequence[Cell]) -> int:
        return sum(bool(re.fullmatch(known, header_key(cell))) for cell in cells[:200])

    try:
        grid = read_grid(Source(path, str(path)), known_names)
    except InputError as error:
        if "encoding" not in str(error):
            raise
        grid = read_grid(Source(path, str(path), reading=Reading(encoding="latin-1")), known_names)
        grid.notes.append(f"{path.name} is not UTF-8, and is read as Latin-1.")
    (_, names), *body = grid.rows or [(1, ())]
    header, rows, remarks = [str(name) for name in names], [], []
    for number, cells in body:
        filled = [cell for cell in cells if str(cell).lower() not in MISSING]
        is_remark = not any(map(is_number_like, filled)) and (len(filled) == 1 or cells == names)
        if filled and (is_remark or str(cells[0]).startswith("#")):
            remarks.append(str(number))
        elif filled:
            rows.append((number, cells))
    if rows and all(len(cells) == len(header) + 1 and cells[-1] != "" for _, cells in rows):
        header.insert(0, "")  # write.table puts row names in front, with no cell above them
    while header and not header[-1]:
        header.pop()
    for number, cells in rows:
        if len(cells) < len(header) or any(cell != "" for cell in cells[len(header) :]):
            cause = f"the row has {len(cells)} cells, but the header has {len(header)}"
            fix = "Give every row a cell per column, with NA where a value is missing"
            raise refusal(f"{path}, row {number}", cause, fix)
    if not rows:
        raise refusal(path, "the table has no data", "Give a header row, then the data")
    if remarks:
        grid.notes.append(f"{len(remarks)} rows of {path.name} are remarks, from row {remarks[0]}.")
    return Columns(path, header, rows, grid.delimiter, grid.notes)
