"""Opening a workbook by its content, and choosing the sheet that holds a table."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from assessment.errors import InputError, refusal, suggestion
from assessment.inputs.names import folded, listed
from assessment.inputs.workbooks.sheet import AS_CSV, Book, Sheet
from assessment.limits import require_within

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(
    raw: bytes, path: Path, key: str, asked: str | None, usual: str
) -> tuple[Sheet, list[str]]:
    """The sheet that was `asked` for, or else the `usual` or only one, with equally wide rows."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            book = _opened(raw, path)
            name = _chosen(book.is_hidden, path, key, asked, usual)
            book.fill(name, sheet := Sheet(name, f"{path}[{name}]"))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces in zipfile, zlib, the XML parser or a reader
        cause = (
            "this is not an xlsx, xls or ods workbook, or it is damaged or has a password "
            f"({type(error).__name__})"
        )
        raise refusal(path, cause, "Save it again with no password, or as CSV") from error
    width = max((len(cells) for _, cells in sheet.rows), default=0)
    require_within("cells in a sheet", width * len(sheet.rows), path, AS_CSV)
    notes = list(_notes(sheet, book.is_hidden, name, path, key))
    for _, cells in sheet.rows:
        cells += [""] * (width - len(cells))
    return sheet, notes


def _opened(raw: bytes, path: Path) -> Book:
    """The readers are slow to import."""
    if raw.startswith(_OLD_EXCEL):
        from assessment.inputs.workbooks.xls import Xls

        return Xls(raw)
    with zipfile.ZipFile(io.BytesIO(raw)) as packed:
        unpacked = sum(own.file_size for own in packed.infolist())
        require_within("bytes in a table", unpacked, f"{path}, unpacked", AS_CSV)
        is_ods = "content.xml" in packed.namelist()
    if is_ods:
        from assessment.inputs.workbooks.ods import Ods

        return Ods(raw, path)
    from assessment.inputs.workbooks.xlsx import Xlsx

    return Xlsx(raw)


def _chosen(
    is_hidden: Mapping[str, bool], path: Path, key: str, asked: str | None, usual: str
) -> str:
    names, setting = list(is_hidden), f"reading.{key}.sheet"
    if not names:
        raise refusal(path, "the workbook has no data", "Check that this is the right file")
    matches = [name for name in names if folded(name) == folded(asked or usual)]
    if asked is not None:
        if asked in names or len(matches) == 1:
            return asked if asked in names else matches[0]
        raise refusal(path, f"{setting}: no sheet '{asked}' has data", suggestion(asked, names))
    visible = [name for name in names if not is_hidden[name]]
    fitting = matches or visible or names
    if len(fitting) > 1:
        cause = f"the workbook has several sheets ({', '.join(names)})"
        raise refusal(path, cause, f"Name one in {setting}")
    if is_hidden[fitting[0]]:
        cause = f"the sheet named '{fitting[0]}' is hidden, and may be out of date"
        shown = f" or a visible one ({', '.join(visible)})" if visible else ""
        raise refusal(path, cause, f"Name it{shown} in {setting}")
    return fitting[0]


def _notes(
    sheet: Sheet, is_hidden: Mapping[str, bool], name: str, path: Path, key: str
) -> Iterator[str]:
    yield f"The {key} table is the {'hidden ' * is_hidden[name]}sheet '{name}' of {path.name}."
    if others := [f"'{own}'" for own in is_hidden if is_hidden[own] and own != name]:
        yield f"{path.name} has hidden sheets, which are not read for it: {listed(others)}."
    if rows := [
        str(number) for number, cells in sheet.rows if cells and number in sheet.hidden_rows
    ]:
        yield (
            f"In {path.name}, hidden or filtered rows are read like the others: {listed(rows)}. "
            f"To leave them out, list them in reading.{key}.skip_rows."
        )
    if cells := list(dict.fromkeys(sheet.footnoted)):
        yield f"In {path.name}, superscripts are left out as footnote marks: {listed(cells)}."
