"""One sheet of an xlsx workbook, as rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from assessment.errors import InputError, refusal, suggestion
from assessment.inputs.names import clean_name, folded
from assessment.limits import require_within

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE_AGAIN = "Save it again as .xlsx with no password, or as CSV"


def is_workbook(raw: bytes, path: Path) -> bool:
    if raw.startswith(_OLD_EXCEL):
        raise refusal(path, "this is an .xls workbook, or one with a password", _SAVE_AGAIN)
    return raw.startswith(_ZIP)


def sheet_rows(raw: bytes, path: Path, key: str, sheet: str | None) -> tuple[list[Any], list[str]]:
    """Each row with its number, all equally wide, and a note on which sheet that is."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as packed, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            unpacked = sum(own.file_size for own in packed.infolist())
            require_within(
                "bytes in a table", unpacked, f"{path}, unpacked", "Save the sheet as CSV"
            )
            values, formulas = (
                load_workbook(io.BytesIO(raw), read_only=True, data_only=own)
                for own in (True, False)
            )
            name = _chosen(
                [own.title for own in values.worksheets if _has_cells(own)], path, key, sheet
            )
            rows = list(_rows(values[name], formulas[name], f"{path}[{name}]"))
    except InputError:
        raise
    except (
        Exception
    ) as error:  # a damaged workbook fails in zipfile, zlib, the XML parser or openpyxl
        cause = f"this is not an xlsx workbook, or it is damaged ({type(error).__name__})"
        raise refusal(path, cause, _SAVE_AGAIN) from error
    width = max((len(cells) for _, cells in rows), default=0)
    require_within("cells in a sheet", width * len(rows), path, "Save the sheet as CSV")
    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
    return rows, [f"The {key} table is the sheet '{name}' of {path.name}."]


def _has_cells(sheet: Any) -> bool:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut the sheet short
    return any(own is not None for row in sheet.iter_rows(values_only=True) for own in row)


def _chosen(names: list[str], path: Path, key: str, sheet: str | None) -> str:
    if sheet in names:
        return sheet
    matches = [name for name in names if folded(name) == folded(sheet or key)]
    if len(matches) == 1 or (sheet is None and len(names) == 1):
        return (matches or names)[0]
    if not names:
        raise refusal(path, "the workbook has no data", "Check that this is the right file")
    if sheet is None:
        cause = f"the workbook has several sheets ({', '.join(names)})"
        raise refusal(path, cause, f"Name one in reading.{key}.sheet")
    raise refusal(
        path, f"reading.{key}.sheet: no sheet '{sheet}' has data", suggestion(sheet, names)
    )


def _rows(values: Any, formulas: Any, place: str) -> Iterator[tuple[int, list[Any]]]:
    formulas.reset_dimensions()
    count = 0
    both = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (cells, written) in enumerate(both, 1):
        count += len(cells) or 1
        require_within("cells in a sheet", count, place, "Save the sheet as CSV")
        for cell, formula in zip(cells, written, strict=True):
            if cell.value is None and formula and cell.data_type != "str":
                fix = "Open the workbook in a spreadsheet program, and save it"
                raise refusal(
                    f"{place}, cell {cell.coordinate}", "the formula has no saved result", fix
                )
        yield number, [_cell(own.value) for own in cells]


def _cell(value: Any) -> str | float:
    if type(value) in (int, float):
        return int(value) if abs(value) < 1e15 and value % 1 == 0 else value
    return "" if value is None else clean_name(str(value))
