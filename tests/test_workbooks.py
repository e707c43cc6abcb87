"""The same sheets as xlsx, xls and ods, each written by a library that does not read them here."""

import datetime
import io

import numpy as np
import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from odf import opendocument, style, text
from odf import table as odf
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from tabling import refusal_of

import assessment
from assessment.inputs.grids import Source
from assessment.inputs.spec import Reading
from assessment.inputs.yearly_layouts import read_yearly

ROWS = [["year", "trawl", "line"], [2001, 1200.5, 3], [2002, 1250, 0], [2003, 700, 8]]
VALUES = [own[1:] for own in ROWS[1:]]


# A tuple is a text and its superscript. `hidden` has names of sheets, and "C" or 3 for the third.
def xlsx(sheets, hidden):
    book = openpyxl.Workbook()
    raised = InlineFont(vertAlign="superscript")
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(
                [
                    CellRichText(own[0], TextBlock(raised, own[1])) if type(own) is tuple else own
                    for own in row
                ]
            )
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        sheet.column_dimensions["C"].hidden = "C" in hidden
        sheet.row_dimensions[3].hidden = 3 in hidden
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def xls(sheets, hidden):
    book, raised = xlwt.Workbook(), xlwt.easyfont("escapement superscript")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for at, row in enumerate(rows):
            for column, own in enumerate(row):
                if type(own) is tuple:
                    sheet.write_rich_text(at, column, [own[0], (own[1], raised)])
                elif isinstance(own, datetime.date):
                    sheet.write(at, column, own, xlwt.easyxf(num_format_str="D-MMM"))
                else:
                    sheet.write(at, column, own)
        sheet.visibility = int(name in hidden)
        sheet.col(2).hidden, sheet.row(2).hidden = "C" in hidden, 3 in hidden
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def ods(sheets, hidden, last_rows=1_048_000, **last_cell):
    book = opendocument.OpenDocumentSpreadsheet()
    raised, unseen = style.Style(name="T1", family="text"), style.Style(name="ta2", family="table")
    raised.addElement(style.TextProperties(textposition="super 58%"))
    unseen.addElement(style.TableProperties(display="false"))
    for own in (raised, unseen):
        book.automaticstyles.addElement(own)
    for name, rows in sheets.items():
        sheet = odf.Table(name=name, **({"stylename": unseen} if name in hidden else {}))
        sheet.addElement(odf.TableColumn(numbercolumnsrepeated=2))
        sheet.addElement(odf.TableColumn(visibility="collapse" if "C" in hidden else "visible"))
        for at, row in enumerate(rows, 1):
            line = odf.TableRow(visibility="filter" if at == 3 and 3 in hidden else "visible")
            for own in row:
                words = text.P(text=own[0] if type(own) is tuple else str(own))
                kind = {"valuetype": "string"}
                if type(own) is tuple:
                    words.addElement(text.Span(stylename=raised, text=own[1]))
                elif isinstance(own, datetime.date):
                    kind = {"valuetype": "date", "datevalue": str(own)}
                elif not isinstance(own, str):
                    kind = {"valuetype": "float", "value": own}
                line.addElement(cell := odf.TableCell(**kind))
                cell.addElement(words)
            line.addElement(odf.TableCell(numbercolumnsrepeated=1020))
            sheet.addElement(line)
        sheet.addElement(rest := odf.TableRow(numberrowsrepeated=last_rows))
        rest.addElement(odf.TableCell(numbercolumnsrepeated=1023, **last_cell))
        book.spreadsheet.addElement(sheet)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("workbooks") / "book"

    def read(content, **reading):
        path.write_bytes(content)
        return read_yearly(Source(path, "data.landings", "landings", Reading(**reading)))

    return read


def assert_is_clean(found, said):
    assert (found.years.tolist(), found.columns) == ([2001, 2002, 2003], ("trawl", "line"))
    np.testing.assert_array_equal(found.values, VALUES)
    assert said in " ".join(found.notes)


@pytest.mark.parametrize("write", [xlsx, xls, ods])
class TestEveryFormat:
    def test_the_sheet_of_the_tables_name_is_read(self, read, write):
        sheets = {"other": [[1]], "Landings": [["Table 1"], [], *ROWS]}
        assert_is_clean(read(write(sheets, ())), "the sheet 'Landings'")

    def test_a_hidden_sheet_is_read_only_if_the_spec_names_it(self, read, write):
        stale = [*ROWS[:-1], [2003, 1, 1]]
        found = read(write({"new": ROWS, "old": stale}, ["old"]))
        assert_is_clean(found, "hidden sheets, which are not read for it: 'old'")
        content = write({"new": stale, "landings": ROWS}, ["landings"])
        assert "'landings' is hidden" in refusal_of(read, content)
        assert_is_clean(read(content, sheet="landings"), "the hidden sheet 'landings'")

    def test_a_hidden_column_is_in_doubt_and_a_hidden_row_is_named(self, read, write):
        content = write({"a": ROWS}, ["C", 3])
        assert "column 'line': it is hidden" in refusal_of(read, content)
        assert_is_clean(read(content, use=["trawl", "line"]), "rows are read like the others: 3.")

    def test_footnote_marks_are_no_digits(self, read, write):
        rows = [
            ["year", ("trawl", "a"), "line"],
            ROWS[1],
            [("2002", "2"), ("1250", "1"), 0],
            ROWS[3],
        ]
        assert_is_clean(read(write({"a": rows}, ())), "footnote marks: B1, A3, B3.")

    def test_a_typed_superscript_is_a_mark_too_and_a_sheets_name_may_state_a_unit(
        self, read, write
    ):
        found = read(write({"Catch (kg)": [*ROWS[:-1], [2003, "700\u00b9", 8]]}, ()))
        assert_is_clean(found, "footnote marks: B4. book is in kg")

    def test_a_power_and_a_date_are_no_numbers(self, read, write):
        for cell, shown in ((("10", "3"), "10^3"), (datetime.date(2003, 4, 1), "2003-04-01")):
            said = refusal_of(read, write({"a": [*ROWS[:-1], [2003, cell, 8]]}, ()))
            assert f"row 4, column 'trawl': '{shown}" in said


def test_formulas_with_no_result_and_endless_cells_in_ods_are_refused(read):
    assert "cell A5: the formula has no" in refusal_of(read, ods({"a": ROWS}, (), formula="of:=1"))
    assert "cells in a sheet" in refusal_of(read, ods({"a": ROWS}, (), valuetype="float", value=1))
    wordy = ods({"a": ROWS}, (), last_rows=5000, valuetype="string", stringvalue="x" * 100)
    assert "bytes in a table" in refusal_of(read, wordy)


@pytest.mark.parametrize("sample", [own({"a": ROWS}, ()) for own in (xls, ods)], ids=["xls", "ods"])
@given(st.floats(0, 1), st.binary(max_size=3), st.sampled_from([0, 1, 3, 10**6]))
def test_a_garbled_workbook_is_read_or_refused(read, sample, share, garbage, cut):
    at = int(share * len(sample))
    try:
        assert len(read(sample[:at] + garbage + sample[at + cut :]).years)
    except assessment.InputError as error:
        assert "book" in str(error)
