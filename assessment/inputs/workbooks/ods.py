"""LibreOffice's format. calamine reads the values; what is hidden or raised is in the XML."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, iterparse

from python_calamine import CalamineWorkbook

from assessment.errors import refusal
from assessment.inputs.workbooks.sheet import AS_CSV, LAST_COLUMN, Sheet, cell_name
from assessment.limits import require_within

_TABLE, _STYLE, _TEXT, _OFFICE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "style", "text", "office")
)
_ERROR = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_FORMULA = f"{_TABLE}formula"
_RAISED = re.compile(r"super|[1-9]")


@dataclass(eq=False)
class _Marks:
    """Of one sheet. `runs` has the cells with a superscript or an error; rows count from 1."""

    is_hidden: bool
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: set[int] = field(default_factory=set)
    runs: dict[tuple[int, int], list[tuple[str, bool]]] = field(default_factory=dict)
    uncalculated: list[str] = field(default_factory=list)
    rows: int = 0
    columns: int = 0
    width: int = 0
    height: int = 0


class Ods:
    def __init__(self, raw: bytes, place: object) -> None:
        self._raw, self._place = raw, place
        self._cells = self._letters = 0
        self._raised_styles: set[str | None] = set()
        self._hidden_styles: set[str | None] = set()
        self._marks: dict[str, _Marks] = {}
        with zipfile.ZipFile(io.BytesIO(raw)) as packed:
            for part in sorted({"styles.xml", "content.xml"} & {*packed.namelist()}, reverse=True):
                with packed.open(part) as content:
                    self._marks |= dict(self._sheets(iterparse(content, ("start", "end"))))
        self.is_hidden = {name: own.is_hidden for name, own in self._marks.items() if own.height}

    def fill(self, name: str, sheet: Sheet) -> None:
        marks = self._marks[name]
        for cell in marks.uncalculated[:1]:
            fix = "Open the workbook in a spreadsheet program, and save it"
            raise refusal(f"{sheet.place}, cell {cell}", "the formula has no saved result", fix)
        book = CalamineWorkbook.from_filelike(io.BytesIO(self._raw))
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for (number, column), runs in marks.runs.items():
            rows += [[] for _ in range(len(rows), number)]
            rows[number - 1] += [""] * (column + 1 - len(rows[number - 1]))
            rows[number - 1][column] = sheet.without_footnote(runs, number, column)
        for number, values in enumerate(rows, 1):
            sheet.add_row(number, values)
        sheet.hidden_columns |= marks.hidden_columns
        for span in marks.hidden_rows:
            sheet.hidden_rows.update(range(span.start, min(span.stop, len(rows) + 1)))

    def _sheets(self, events: Iterator[tuple[str, Element]]) -> Iterator[tuple[str, _Marks]]:
        marks = _Marks(False)
        for event, element in events:
            if event == "start":
                if element.tag == f"{_TABLE}table":
                    marks = _Marks(element.get(f"{_TABLE}style-name") in self._hidden_styles)
                    yield element.get(f"{_TABLE}name", ""), marks
            elif element.tag == f"{_STYLE}style":
                self._note_style(element)
            elif element.tag == f"{_TABLE}table-column":
                first, marks.columns = marks.columns, marks.columns + _repeats(element, "columns")
                if _is_hidden(element):
                    marks.hidden_columns.update(range(first, min(marks.columns, LAST_COLUMN)))
            elif element.tag == f"{_TABLE}table-row":
                self._note_row(element, marks)
                element.clear()

    def _note_style(self, style: Element) -> None:
        for own in style:
            if _RAISED.match(own.get(f"{_STYLE}text-position", "")):
                self._raised_styles.add(style.get(f"{_STYLE}name"))
            if own.get(f"{_TABLE}display") == "false":
                self._hidden_styles.add(style.get(f"{_STYLE}name"))

    def _note_row(self, row: Element, marks: _Marks) -> None:
        rows = range(marks.rows + 1, marks.rows + 1 + _repeats(row, "rows"))
        marks.rows += len(rows)
        marks.hidden_rows += [rows] * _is_hidden(row)
        columns = range(0)
        for cell in row:
            columns = range(columns.stop, columns.stop + _repeats(cell, "columns"))
            paragraphs = cell.findall(f"{_TEXT}p")
            if not paragraphs and cell.get(f"{_OFFICE}value-type") is None:
                if cell.get(_FORMULA):
                    marks.uncalculated.append(cell_name(rows[0], columns[0]))
                continue
            self._count(cell, len(rows) * len(columns), marks, columns.stop)
            runs = [run for own in paragraphs for run in self._runs(own, False)]
            if any(is_raised for _, is_raised in runs) or cell.get(_ERROR) == "error":
                marks.runs |= {(number, column): runs for number in rows for column in columns}

    def _count(self, cell: Element, repeats: int, marks: _Marks, column: int) -> None:
        """One cell can stand for billions, and calamine writes them all out, in every sheet."""
        self._cells -= marks.width * marks.height
        marks.width, marks.height = max(marks.width, column), marks.rows
        self._cells += marks.width * marks.height
        require_within("cells in a sheet", self._cells, self._place, AS_CSV)
        spaces = sum(int(own.get(f"{_TEXT}c", 1)) for own in cell.iter(f"{_TEXT}s"))
        texts = (*cell.itertext(), cell.get(f"{_OFFICE}string-value", ""), cell.get(_FORMULA, ""))
        self._letters += repeats * (spaces + sum(map(len, texts)))
        require_within("bytes in a table", self._letters, self._place, AS_CSV)

    def _runs(self, text: Element, is_raised: bool) -> Iterator[tuple[str, bool]]:
        is_raised = is_raised or text.get(f"{_TEXT}style-name") in self._raised_styles
        yield text.text or " " * (text.tag == f"{_TEXT}s"), is_raised
        for inner in text:
            yield from self._runs(inner, is_raised)
            yield inner.tail or "", is_raised


def _repeats(element: Element, of: str) -> int:
    return int(element.get(f"{_TABLE}number-{of}-repeated", 1))


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"
