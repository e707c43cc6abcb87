"""A text file, a workbook's sheet or a DataFrame as rows of cells, from the header on."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from assessment.errors import refusal
from assessment.inputs.names import clean_name, listed
from assessment.inputs.spec import Reading
from assessment.inputs.text import decoded, read_bytes
from assessment.inputs.workbooks.choice import is_workbook, read_sheet

type Cell = str | float  # a number only where the source typed it as one
type Row = tuple[object, Sequence[Cell]]  # its number in the file, and its cells

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DECLARED = re.compile(r'"?sep=([\t;|,])"?\n')
_NUMBER_LIKE = re.compile(r"[-+\u2212.,]*\d")
_TOP_ROWS = 100


@dataclass(frozen=True, eq=False)
class Source:
    """`named_by` is the place in the spec that led here, and `key` the table's key in [data].

    `units` and `dropped` are the spec's `units` and `data.drop`, and `fleets` are those of its
    landings. `part` is this file's name among several for one table. Unless it `is_judged`, no
    column is in doubt and no unit is converted.
    """

    content: Path | pd.DataFrame
    named_by: str
    key: str = "NAME"
    reading: Reading = field(default_factory=Reading)
    units: str | None = None
    dropped: tuple[str, ...] = ()
    fleets: tuple[str, ...] = ()
    part: str | None = None
    is_judged: bool = True

    def __str__(self) -> str:
        if isinstance(self.content, Path):
            return (
                f"{self.content}[{self.reading.sheet}]" if self.reading.sheet else str(self.content)
            )
        return f"{self.named_by} (DataFrame)"

    @property
    def short(self) -> str:
        return Path(str(self)).name if isinstance(self.content, Path) else f"data.{self.key}"

    def place_of(self, columns: Sequence[str]) -> str:
        return f"{self}, column{'s' * (len(columns) > 1)} {listed([f"'{own}'" for own in columns])}"

    def setting(self, name: str) -> str:
        return f"reading.{self.key}.{name}"


@dataclass(frozen=True, eq=False)
class Grid:
    """`rows` starts with the header, and still has any empty rows below it.

    `above` has the rows before the header, and `hidden` the columns that a workbook hides.
    """

    rows: list[Row]
    delimiter: str | None
    notes: list[str]
    above: Sequence[Row] = ()
    hidden: Collection[int] = ()
    name: str = ""  # of the sheet


def is_number_like(cell: Cell) -> bool:
    return not isinstance(cell, str) or _NUMBER_LIKE.match(cell) is not None


def read_grid(source: Source, known_names: Callable[[Sequence[Cell]], int]) -> Grid:
    """The header is the row with the most `known_names`."""
    if isinstance(source.content, pd.DataFrame):
        return Grid(_frame_rows(source.content), None, [])
    path = source.content
    delimiter: str | None = None
    raw = read_bytes(path, source.named_by)
    rows: list[Row]
    hidden: Collection[int] = ()
    name = ""
    if is_workbook(raw):
        usual = source.part or source.key
        sheet, notes = read_sheet(raw, path, source.key, source.reading.sheet, usual)
        rows, hidden, name = [*sheet.rows], sheet.hidden_columns, sheet.name
    else:
        if source.reading.sheet:
            raise refusal(path, "a text file has no sheets", f"Remove {source.setting('sheet')}")
        text, notes = decoded(raw, path, source.reading.encoding, source.setting("encoding"))
        delimiter = source.reading.delimiter
        if declared := _DECLARED.match(text):
            delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
        delimiter = delimiter or max(
            _DELIMITERS, key=lambda own: _best_header(_top(text, own), known_names, source)[0]
        )
        rows = _split(text, delimiter, source)
        if delimiter != ",":
            notes.append(
                f"The columns of {source.short} are separated by {_DELIMITERS[delimiter]}."
            )
    _, at = _best_header(rows[:_TOP_ROWS], known_names, source)
    return Grid(
        rows[at:], delimiter, [*notes, *_titles(rows[:at], source)], rows[:at], hidden, name
    )


def _best_header(
    rows: list[Row], known_names: Callable[[Sequence[Cell]], int], source: Source
) -> tuple[tuple[int, ...], int]:
    """Its merit and position. Of rows that name as much, one with like rows below it is better."""
    filled = [(at, cells) for at, (_, cells) in enumerate(rows) if any(own != "" for own in cells)]
    found: list[tuple[tuple[int, ...], int]] = [((0,), 0)] if not filled else []
    for (at, cells), (_, below) in pairwise([*filled, (0, ())]):
        named = sum(own != "" for own in cells)
        is_asked, known = rows[at][0] == source.reading.header_row, known_names(cells) * (named > 1)
        if is_asked or known or not found:
            has_data = any(map(is_number_like, below))
            fits = named > 1 and len(below) == len(cells)
            found.append(((is_asked, known, fits, has_data, named > 1), at))
    return max(found, key=lambda own: own[0])


def _titles(rows: list[Row], source: Source) -> Iterator[str]:
    titles = [(number, cells) for number, cells in rows if any(own != "" for own in cells)]
    for number, cells in titles if source.reading.header_row is None else ():
        if all(is_number_like(own) for own in cells if own != "") and len(cells) > 1:
            fix = (
                "Move the header to the top or, to leave it out, set "
                f"{source.setting('header_row')}"
            )
            raise refusal(f"{source}, row {number}", "this row of numbers is above the header", fix)
    if titles:
        yield (
            f"In {source.short}, what stands above the header (to row {titles[-1][0]}) is not read."
        )


def _reader(text: str, delimiter: str, *, strict: bool) -> Any:
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip().removeprefix("# ").lstrip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, strict=strict, skipinitialspace=True)


def _top(text: str, delimiter: str) -> list[Row]:
    reader = _reader(text[: csv.field_size_limit()], delimiter, strict=False)
    return [(reader.line_num, [*map(str.strip, cells)]) for cells in islice(reader, _TOP_ROWS)]


def _split(text: str, delimiter: str, source: Source) -> list[Row]:
    # Spaces after a closing quote are harmless, and the strict reader would refuse them.
    text = text if delimiter == " " else re.sub(rf'" +(?=[{delimiter}\n]|\Z)', '"', text)
    reader = _reader(text, delimiter, strict=True)
    try:
        return [(reader.line_num, tuple(map(str.strip, cells))) for cells in reader]
    except csv.Error as error:
        raise refusal(
            f"{source}, row {reader.line_num}",
            f"the row is not valid CSV ({error})",
            "Look for an unmatched quotation mark",
        ) from error


def _frame_rows(frame: pd.DataFrame) -> list[Row]:
    labels = frame.index
    if any(name is not None and name not in frame.columns for name in labels.names):
        frame = frame.reset_index()
    columns = []
    for _, column in frame.items():
        cells = column.astype(object).where(column.notna(), "").tolist()
        columns.append(
            [own if type(own) in (int, float) else clean_name(str(own)) for own in cells]
        )
    header = ["" if str(own).startswith("Unnamed: ") else clean_name(str(own)) for own in frame]
    return [("of names", header), *zip(labels, zip(*columns, strict=True), strict=False)]
