"""The one reader of tables: a file or a DataFrame becomes a header and rows of text."""

import csv
import io
import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from assessment.errors import refusal
from assessment.inputs.text import read_text

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DELIMITERS = ",;\t"


@dataclass(frozen=True)
class Row:
    place: str
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    source: str
    header: tuple[str, ...]
    rows: tuple[Row, ...]
    delimiter: str = ","

    def place(self, row: Row, column: int) -> str:
        return f"{self.source}, {row.place}, column '{self.header[column]}'"

    def number(self, row: Row, column: int) -> float:
        """A cell's value; NaN where it is missing."""
        cell = row.cells[column]
        if cell.lower() in _MISSING:
            return math.nan
        text = cell.replace(",", ".") if self.has_decimal_commas else cell
        if not _NUMBER.fullmatch(text) or math.isinf(float(text)):
            raise refusal(
                self.place(row, column),
                f"'{cell}' is not a number",
                "Write plain numbers such as 1234.5, with no unit or thousands separator, "
                "leave a missing value blank, and remove columns that are not data",
            )
        if "." in cell and self._points_may_group_thousands:
            raise refusal(
                self.place(row, column),
                f"in a file with semicolons, '{cell}' may hold a thousands separator",
                "Save the table with commas between columns and no thousands separators",
            )
        return float(text)

    @property
    def notes(self) -> tuple[str, ...]:
        note = f"In {Path(self.source).name}, commas inside numbers are read as decimal marks."
        return (note,) if self.has_decimal_commas else ()

    @cached_property
    def has_decimal_commas(self) -> bool:
        return self.delimiter != "," and self._is_decimal_mark(",") and not self._numbers_with(".")

    @cached_property
    def _points_may_group_thousands(self) -> bool:
        return self.delimiter == ";" and not self._is_decimal_mark(".")

    def _is_decimal_mark(self, mark: str) -> bool:
        return any(not _THOUSANDS.fullmatch(cell) for cell in self._numbers_with(mark))

    def _numbers_with(self, mark: str) -> list[str]:
        cells = (cell for row in self.rows for cell in row.cells if mark in cell)
        return [cell for cell in cells if _NUMBER.fullmatch(cell.replace(mark, "."))]


def read_table(source: Path | pd.DataFrame, named_by: str) -> Table:
    """Read a table. `named_by` is the spec key that led to it."""
    if isinstance(source, pd.DataFrame):
        return _tidy(f"{named_by} (DataFrame)", _frame_rows(source), ",")
    text = read_text(source, named_by)
    first_line = text.lstrip("\n ").partition("\n")[0]
    delimiter = max(_DELIMITERS, key=re.sub(r'"[^"]*"', "", first_line).count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True, skipinitialspace=True)
    try:
        rows = [Row(f"row {reader.line_num}", tuple(cells)) for cells in reader]
    except csv.Error as error:
        raise refusal(
            f"{source}, row {reader.line_num}",
            f"the row is not valid CSV ({error})",
            "Look for an unmatched quotation mark",
        ) from error
    return _tidy(str(source), rows, delimiter)


def stored_places(rows: int) -> tuple[str, ...]:
    """Places for a table held as arrays, numbered as a file with a header would have them."""
    return tuple(f"row {number + 2}" for number in range(rows))


def clean_name(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip()


def _frame_rows(frame: pd.DataFrame) -> list[Row]:
    labels = frame.index
    if any(name is not None and name not in frame.columns for name in labels.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False)
    body = [
        Row(f"row {label}", tuple(map(str, row))) for label, row in zip(labels, cells, strict=True)
    ]
    return [Row("header", tuple(map(str, frame.columns))), *body]


def _tidy(source: str, raw_rows: list[Row], delimiter: str) -> Table:
    """Trim the cells, leave out empty rows and columns, and insist on a rectangle."""
    trimmed = (Row(row.place, tuple(map(clean_name, row.cells))) for row in raw_rows)
    rows = [row for row in trimmed if any(row.cells)]
    if len(rows) < 2:
        raise refusal(source, "the table has no data", "Give a header row, then a row per record")
    header, *body = rows
    width = len(header.cells)
    for row in body:
        if len(row.cells) < width or any(row.cells[width:]):
            raise refusal(
                f"{source}, {row.place}",
                f"the row has {len(row.cells)} cells, but the header ({header.place}) has {width}",
                "Start the file with the header, and give every row a cell per column, "
                "blank where a value is missing; use no commas inside numbers",
            )
    kept = [column for column in range(width) if any(row.cells[column] for row in rows)]
    seen: set[str] = set()
    for column in kept:
        name = header.cells[column]
        place = f"{source}, {header.place}, column {column + 1}"
        if not name or name.startswith("Unnamed: "):
            fix = "Name it or remove it, and keep one header row with no title above it"
            raise refusal(place, "the column has no name", fix)
        if name.lower() in seen:
            raise refusal(place, f"the name '{name}' is repeated", "Give each column its own name")
        seen.add(name.lower())
    return Table(
        source,
        tuple(header.cells[column] for column in kept),
        tuple(Row(row.place, tuple(row.cells[column] for column in kept)) for row in body),
        delimiter,
    )
