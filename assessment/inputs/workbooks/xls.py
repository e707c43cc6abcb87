"""Excel's format of 1997 to 2003, through xlrd."""

import io
from itertools import pairwise
from typing import Any

import xlrd

from assessment.inputs.workbooks.sheet import Sheet

_SUPERSCRIPT = 1


class Xls:
    def __init__(self, raw: bytes) -> None:
        self._book = xlrd.open_workbook(
            file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.is_hidden = {
            own.name: own.visibility != 0
            for own in self._book.sheets()
            if any(value != "" for row in range(own.nrows) for value in own.row_values(row))
        }

    def fill(self, name: str, sheet: Sheet) -> None:
        stored = self._book.sheet_by_name(name)
        for row in range(stored.nrows):
            values = [self._value(own) for own in stored.row(row)]
            for column, value in enumerate(values):
                if fonts := stored.rich_text_runlist_map.get((row, column)):
                    values[column] = sheet.without_footnote(
                        self._runs(value, fonts), row + 1, column
                    )
            sheet.add_row(row + 1, values)
        columns = stored.colinfo_map
        sheet.hidden_columns.update(
            at for at, own in columns.items() if own.hidden or not own.width
        )
        sheet.hidden_rows.update(at + 1 for at, own in stored.rowinfo_map.items() if own.hidden)

    def _value(self, cell: Any) -> Any:
        """Dates, truth values and errors are stored as numbers, and must not pass as them."""
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def _runs(self, text: str, fonts: list[tuple[int, int]]) -> list[tuple[str, bool]]:
        raised = [(at, self._book.font_list[font].escapement == _SUPERSCRIPT) for at, font in fonts]
        edges = pairwise([(0, False), *raised, (len(text), False)])
        return [(text[start:end], is_raised) for (start, is_raised), (end, _) in edges]
