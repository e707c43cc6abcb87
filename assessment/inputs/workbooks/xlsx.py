"""Excel's present format, through openpyxl."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.rich_text import CellRichText
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from assessment.errors import refusal
from assessment.inputs.workbooks.sheet import LAST_COLUMN, Sheet, cell_name

_TRUE = ("1", "true")
# Programs that cannot calculate store 0 for each formula, and ask Excel to do so on opening.
_LEFT_TO_EXCEL = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


class _Parser(WorkSheetParser):
    """The public readers give hidden columns and superscripts only with all cells in memory."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        is_text = element.get("t") == "str" and element.find(VALUE_TAG) is not None
        return cell | {"is_formula": element.find(FORMULA_TAG) is not None and not is_text}


class Xlsx:
    def __init__(self, raw: bytes) -> None:
        self._book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True, rich_text=True)
        with zipfile.ZipFile(io.BytesIO(raw)) as packed:
            parts = [name for name in packed.namelist() if name.endswith("workbook.xml")]
            self._is_uncalculated = any(_LEFT_TO_EXCEL.search(packed.read(own)) for own in parts)
        self.is_hidden = {
            own.title: own.sheet_state != "visible"
            for own in self._book.worksheets
            if _has_cells(own)
        }

    def fill(self, name: str, sheet: Sheet) -> None:
        book = self._book
        results: dict[tuple[int, int], Any] = {}
        with book[name]._get_source() as source:
            formats = book.epoch, book._date_formats, book._timedelta_formats
            parser = _Parser(source, book[name]._shared_strings, True, *formats, rich_text=True)
            for number, cells in parser.parse():
                results |= {
                    (number, own["column"] - 1): own["value"] for own in cells if own["is_formula"]
                }
                sheet.add_row(number, _values(number, cells, sheet))
        self._refuse_uncalculated(results, sheet)
        for own in parser.column_dimensions.values():
            if own.get("hidden") in _TRUE or float(own.get("width", 1)) == 0:
                last = min(int(own["max"]), LAST_COLUMN)
                sheet.hidden_columns.update(range(max(int(own["min"]), 1) - 1, last))
        rows = parser.row_dimensions
        sheet.hidden_rows.update(int(at) for at in rows if rows[at].get("hidden") in _TRUE)

    def _refuse_uncalculated(self, results: dict[tuple[int, int], Any], sheet: Sheet) -> None:
        for at, result in results.items():
            if result is None:
                cause = "the formula has no saved result"
            elif result == 0 and self._is_uncalculated:
                cause = "a program wrote this formula, and it was never calculated (0 is stored)"
            else:
                continue
            fix = "Open the workbook in a spreadsheet program, recalculate all of it, and save it"
            raise refusal(f"{sheet.place}, cell {cell_name(*at)}", cause, fix)


def _has_cells(sheet: Any) -> bool:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut the sheet short
    return any(own is not None for row in sheet.iter_rows(values_only=True) for own in row)


def _values(number: int, cells: list[dict[str, Any]], sheet: Sheet) -> Iterator[Any]:
    filled = {own["column"] - 1: own["value"] for own in cells if own["value"] is not None}
    for column in range(max(filled, default=-1) + 1):
        value = filled.get(column)
        if isinstance(value, CellRichText):
            runs = ((str(run), _is_raised(run)) for run in value)
            value = sheet.without_footnote(runs, number, column)
        yield value


def _is_raised(run: Any) -> bool:
    return getattr(getattr(run, "font", None), "vertAlign", None) == "superscript"
