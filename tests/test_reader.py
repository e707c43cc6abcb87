"""Tables as people keep them: each reads as the clean one does, or is refused with its cause."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stocks import example, sablefish_tables

import assessment
from assessment import limits
from assessment.inference.saving import fingerprint
from assessment.inputs.grids import Source
from assessment.inputs.record_layouts import read_records
from assessment.inputs.records import Layout
from assessment.inputs.spec import Reading
from assessment.inputs.yearly_layouts import read_yearly
from assessment.models.catch_at_age.samples import AGES_LAYOUT

CLEAN = "year,trap,pêche\n2001,1.5,\n2002,1200,0.25\n2003,7,8\n"
ROWS = [["year", "trap", "pêche"], [2001, 1.5, None], [2002, 1200, 0.25], [2003, 7, 8]]
LONG = "2003,trap,7\n2001,trap,1.5\n2002,trap,1200\n2002,pêche,0.25\n2003,pêche,8\n"
SABLEFISH = dict(zip(("landings", "indices"), sablefish_tables(), strict=True))
STRATA = Layout(("stratum", "area"), ("year", "depth"), numeric=("area",), signed=("depth",))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, layout=None, **reading):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        source = Source(path, "data.landings", "landings", Reading(**reading))
        return read_yearly(source) if layout is None else read_records(source, layout)

    return read


def assert_is_clean(table):
    assert (table.years.tolist(), table.columns) == ([2001, 2002, 2003], ("trap", "pêche"))
    np.testing.assert_array_equal(table.values, [[1.5, np.nan], [1200, 0.25], [7, 8]])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN, None),
        *((CLEAN.encode(own), None) for own in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        (CLEAN.encode("cp1252"), "Windows-1252, which gives 'pêche'"),
        *((CLEAN.replace("\n", own), None) for own in ("\r\n", "\r", "\r\r\n", ",\n")),
        (CLEAN.replace(",", "\t"), "tabs"),
        ("sep=;\n" + CLEAN.replace(",", ";"), "semicolons"),
        (CLEAN.replace(",", ";").replace(".", ","), "decimal marks"),
        (CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"), "thousands"),
        (CLEAN.replace("1200", '"1,200"'), "thousands"),
        (CLEAN.replace("1200", "1\u202f200.0"), "thousands"),
        ("# year  trap pêche\n 2001   1.5  NA\n2002\t1200 0.25 \n2003 7 8", "spaces"),
        (
            '\n"Year", trap ,pe\u0302che\n2002.0, 1.2e3,.25\n,,\n2003,7,8\n2001,"1.5" ,NA\n\n',
            "'NA'",
        ),
        ("trap,year,pêche\n1.5,2001,\u2014\n1200,2002,0.25\n7,2003,8", "missing value"),
        (CLEAN.replace("year", "Année"), "'Année' of table.csv is read as year"),
        (
            re.sub(r"200(\d)(?<!1200)", lambda y: f"{y[0]}/0{int(y[1]) + 1}", CLEAN),
            "2001/02 is 2001",
        ),
        ("Year, landings and effort\nTable 3; in tonnes\n\n" + CLEAN, "above the header"),
        (CLEAN.replace("pêche\n", "pêche\n,t,t\n"), r"not read as data: 2 \('t'\)"),
        (CLEAN + "Total,1208.5,8.25\n\nSource: DFO, 2011\n* provisional\n", "'Total'.*'Source"),
        (CLEAN.replace("2003", "year,trap,pêche\n#2003,9,9\n2003"), "'year'.*'#2003'"),
        (
            "year,trap,notes,pêche\n2001,1.5,,\n2002,1200,2 trips,0.25\n2003,7,,8",
            "'notes'.*ignored",
        ),
        (",year,trap,pêche\n1,2001,1.5,\n2,2002,1200,0.25\n3,2003,7,8", "Column 1.*ignored"),
        ('"year" "trap" "pêche"\n"1" 2001 1.5 NA\n"2" 2002 1200 .25\n"3" 2003 7 8', "Column 1"),
        (CLEAN.replace("year", ""), "first column.*year"),
        ("year,gear,tonnes\n" + LONG, "long table"),
        ("year,who,tonnes\n" + LONG, "long table"),
        ("Landings\n,2001,2002,2003\ntrap,1.5,1200,7\npêche,,0.25,8\n", "a row for each series"),
        ("year,2003,2002,2001\ntrap,7,1200,1.5\npêche,8,0.25,\n", "a row for each series"),
        (workbook(data=[["Landings"], [], *ROWS]), "the sheet 'data'"),
        (workbook(other=[[1]], Landings=[[None, *row] for row in ROWS]), "the sheet 'Landings'"),
    ],
    ids=lambda own: "xlsx" if isinstance(own, bytes) and own.startswith(b"PK") else None,
)
def test_ordinary_variations_read_the_same_and_say_what_was_assumed(read, content, said):
    table = read(content)
    assert_is_clean(table)
    assert re.search(said, " ".join(table.notes)) if said else table.notes == ()


@pytest.mark.parametrize(
    ("content", "cause", "reading"),
    [
        (CLEAN.encode("mac_roman"), "line 1: the file is not UTF-8", {"encoding": "mac_roman"}),
        (workbook(a=[[1]], b=ROWS), "several sheets", {"sheet": "b"}),
        (CLEAN.replace("year", "when"), "no column is named", {"columns": {"year": "When"}}),
        (CLEAN.replace("1.5,", "1.5,conf"), "'conf' is not a number", {"missing": ["conf"]}),
        (CLEAN + "2001 to 2003,1,1\n", "row 5.*is not a year", {"skip_rows": [5]}),
        ("1,2,3\n" + CLEAN, "row 1: this row of numbers is above", {"header_row": 2}),
        (
            CLEAN.replace(",", ";")
            .replace("0.25", "0,25")
            .replace("1.5", "1,5")
            .replace(";7", ";x7"),
            "'x7'",
            None,
        ),
        (
            "year,gear,tonnes,se\n" + LONG.replace("\n", ",1\n"),
            "'tonnes' and 'se' could each hold the value",
            {"columns": {"value": "tonnes"}},
        ),
        (
            "year,trap,pêche,effort\n2001,1.5,,3 d\n2002,1200,0.25,4 d\n2003,7,8,5 d",
            "'3 d' is not a number",
            {"ignore": ["Effort"]},
        ),
    ],
    ids=lambda own: own if isinstance(own, str) and "\n" not in own else "",
)
def test_a_refusal_names_the_key_that_settles_it(read, content, cause, reading):
    key = next(iter(reading or ["missing"]))
    with pytest.raises(assessment.InputError, match=f"table.csv.*{cause}.*reading.landings.{key}"):
        read(content)
    if reading:
        assert_is_clean(read(content, **reading))


@pytest.mark.parametrize(
    ("content", "mark", "value"),
    [
        ('year,a\n2001,"1,200"\n', ".", 1200),
        ("year;a\n2001;1,200\n", ",", 1.2),
        ("year;a\n2001;1.200\n", ",", 1200),
        ("year\ta\n2001\t1.200\n2002\t950\n", ",", 1200),
        ("year;a\n2001;1.200\n2002;1300,5\n", ",", 1200),
    ],
)
def test_a_number_that_reads_two_ways_needs_the_decimal_mark(read, content, mark, value):
    with pytest.raises(assessment.InputError, match=r"row 2, column 'a'.*reading.landings.decimal"):
        read(content)
    assert read(content, decimal=mark).values[0, 0] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("year,a,A\n2001,1,2\n", "column 3: the name 'A' is repeated"),
        ("year,,a\n2001,5,1\n", "column 2: the column has no name"),
        ("yr,season,a\n2001,2001,1\n", "'yr' and 'season' could each be the year"),
        ("year,a\n2001,1,200\n", "row 2: the row has 3 cells"),
        ("year a b\n2001 1\n", "row 2: the row has 2 cells"),
        ("year;a\n2001;1.5\n2002;3,5\n", "'3,5' has a decimal comma, but '1.5'"),
        *(
            (f"year,a\n2000,1\n2001,{own}\n", "not a number")
            for own in ("inf", "1e999", "1_0", "5%")
        ),
        ("year,a\n2001,<5\n", "'<5' is not a number"),
        ("a,year\n5,2000\n#DIV/0!,2001\n", "'#DIV/0!' is not a number"),
        *((f"year,a\n{own},1\n", "not a year") for own in ("2001.5", "2001-03", "*2001", "2001*")),
        ("year,a\n2001,1\n,2\n", "row 3, column 'year': the year is missing"),
        ("year,a\n2001,1\n2001,2\n", r"row 3: the year 2001 is repeated \(it is also in row 2\)"),
        ("year,fleet,t\n2001,a,1\n2001,a,2\n", "'a' is repeated in 2001"),
        ("year,a\n2001,1\n201,2\n", "over 1,000 years"),
        (
            "year,a\n2001,1\n2002,2\n2003,3\n2004,9999\n",
            r"9999 looks like a code.*missing = \[9999\]",
        ),
        ('year,a\n2001,"1\n', "not valid CSV"),
        ("year,трал\n2001,1\n".encode("cp1251"), "not UTF-8"),
        (workbook(a=[["year", "a"], [2001, "=1+1"]]), "cell B2: the formula has no saved result"),
        (workbook(a=[["year", "a"], [2000, 1], [2001, "#REF!"]]), "'#REF!' is not a number"),
        (workbook(a=ROWS)[:-200], "damaged"),
        (b"\xd0\xcf\x11\xe0", "damaged or has a password"),
    ],
    ids=lambda own: own if isinstance(own, str) and "\n" not in own else "",
)
def test_what_cannot_be_read_with_certainty_is_refused(read, content, message):
    with pytest.raises(assessment.InputError, match=f"table.csv.*{message}"):
        read(content)


def test_series_that_never_share_a_year_stay_apart(read):
    table = read("year,survey,value\n2001,old,1\n2002,new,20\n")
    np.testing.assert_array_equal(table.values, [[1, np.nan], [np.nan, 20]])


def test_the_spec_says_what_codes_blanks_and_fishing_years_mean(read):
    content = "season,a\n1999/00,-999\n2000-2001,5\n"
    table = read(content, missing=[-999], blank=0, fishing_year="end")
    assert (table.years.tolist(), table.values.tolist()) == ([2000, 2001], [[0], [5]])


def test_records_keep_labels_that_look_like_remarks_and_lose_a_true_total(read):
    content = (
        "Strata\nStratum;Area (km2);Depth\n#1;10;-5\nNA;20;\nTotal;5;1\nSum;35;\n\nAreas are rough"
    )
    table = read(content, STRATA, missing=[])
    assert table.columns["stratum"].tolist() == ["#1", "NA", "Total"]
    assert table.columns["area"].tolist() == [10, 20, 5]
    for bad, message in (("a,,", "the cell is blank"), ("a,1,-999", "-999 looks like a code")):
        with pytest.raises(assessment.InputError, match=f"row 3.*{message}"):
            read(f"stratum,area,depth\nb,1,1\n{bad}\n", STRATA)


def test_labels_as_r_and_pandas_write_them(read):
    def labels(*cells):
        rows = "".join(f"{own},1\n" for own in cells)
        return read(f"stratum,area\n{rows}", STRATA).columns["stratum"].tolist()

    assert labels("1.0", "02.0", "10") == ["1", "02", "10"]
    assert labels("3.0", "3.1", "3.10") == ["3.0", "3.1", "3.10"]
    with pytest.raises(assessment.InputError, match=r"row 3.*blank.*landings.missing = \[\]"):
        labels("north", "NA")
    layout = Layout(("retained",), ("species",))
    table = read("species,retained\ncod,3\nNA,0\n", layout)
    assert table.columns["species"].tolist() == ["cod", ""] and "'NA' under" in table.notes[0]


def test_a_wide_composition_is_the_long_one(read):
    long = read("year,fleet,age,count\n2001,a,1,3\n2001,a,2,0\n2001,a,3,9\n", AGES_LAYOUT).frame()
    for header in ("1,2,3+", "Age 1,age_2,a3"):
        wide = read(f"Yr,Fleet,{header}\n2001,a,3,0,9\n", AGES_LAYOUT).frame()
        pd.testing.assert_frame_equal(wide, long)
    assert "proportion" in read("year,fleet,1,2\n2001,a,.4,.6\n", AGES_LAYOUT).columns
    for content, message in (
        ("1,2\n1,a,40,60", "counts or percent"),
        ("1,2,old\n1,a,1,2,3", "'old': this column is not understood"),
    ):
        with pytest.raises(assessment.InputError, match=message):
            read(f"year,fleet,{content}", AGES_LAYOUT)


def test_names_take_the_specs_spelling():
    tables = SABLEFISH
    shouted = {
        f"data.{key}": own.rename(columns=lambda name: name.upper().replace("_", " "))
        for key, own in tables.items()
    }
    model = example("sablefish_age", shouted)
    assert fingerprint(model) == fingerprint(example("sablefish_age"))
    assert "'STRS SURVEY' as 'strs_survey'" in " ".join(model.describe())


def test_a_spec_saved_on_windows_reads_a_workbook(workspace):
    (workspace / "data" / "new.xlsx").write_bytes(
        workbook(
            **{
                key.title(): [
                    ["year", *own],
                    *own.astype(object).where(own.notna(), None).itertuples(),
                ]
                for key, own in SABLEFISH.items()
            }
        )
    )
    spec = workspace / "fits" / "windows.toml"
    text = "extends = '.\\sablefish.toml'\r\ntitle = \"Pêche\"\r\n[data]\r\n"
    text += 'landings = "..\\data\\new.xlsx"\r\nindices = "..\\\\data\\\\new.xlsx"\r\n'
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        spec.write_bytes(text.encode(encoding))
        model = assessment.read_model(spec)
        assert model.spec.title == "Pêche"
        assert fingerprint(model) == fingerprint(example("sablefish"))
    with pytest.raises(assessment.InputError, match=r"key reading.landing: .*'landings'"):
        assessment.read_model(spec, {"reading.landing.sheet": "Indices"})


def test_limits_are_refused_by_name(read, tmp_path, monkeypatch):
    for depth in range(22):
        (tmp_path / f"{depth}.toml").write_text(f"extends = '{depth + 1}.toml'")
    with pytest.raises(assessment.InputError, match="over 20 specs that extend each other"):
        assessment.read_model(tmp_path / "0.toml")
    with pytest.raises(assessment.InputError, match="over 200 fleets"):
        read("year," + ",".join(f"f{n}" for n in range(201)) + "\n2001" + ",1" * 201)
    monkeypatch.setitem(limits.MOST, "bytes in a table", 10_000)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    for content in (CLEAN + "\n" * 10_000, packed.getvalue()):
        with pytest.raises(assessment.InputError, match="over 10,000 bytes"):
            read(content)


@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=8))
def test_numbers_survive_a_file_and_a_dataframe_exactly(read, values):
    frame = pd.DataFrame({"year": range(2000, 2000 + len(values)), "a": values})
    plain = Reading(missing=())
    from_frames = [
        read_yearly(Source(own, "", reading=plain)) for own in (frame, frame.set_index("year"))
    ]
    german = frame.to_csv(index=False, sep=";", decimal=",")
    for table in (
        read(frame.to_csv(index=False), missing=[]),
        read(german, decimal=",", missing=[]),
        *from_frames,
    ):
        np.testing.assert_array_equal(table.values[:, 0], values)


@given(
    st.lists(st.integers(0, 10**7), min_size=2, max_size=6),
    st.sampled_from([0, 1, 3]),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
    st.sampled_from(",;\t"),
)
def test_no_way_of_writing_numbers_is_misread_in_silence(read, wholes, digits, marks, delimiter):
    values = [own / 10**digits for own in wholes]
    cells = [
        f"{own:,.{digits}f}".translate({ord("."): marks[0], ord(","): marks[1]}) for own in values
    ]
    lines = [
        f"year{delimiter}a",
        *(f'{2000 + at}{delimiter}"{own}"' for at, own in enumerate(cells)),
    ]
    try:
        table = read("\n".join(lines), missing=[])
    except assessment.InputError as error:
        assert "reading.landings.decimal" in str(error)
    else:
        assert table.values[:, 0].tolist() == values or "landings.decimal" in " ".join(table.notes)
    assert read("\n".join(lines), decimal=marks[0], missing=[]).values[:, 0].tolist() == values


@pytest.mark.parametrize(
    ("sample", "layout"),
    [
        (CLEAN.encode(), None),
        (f"year,gear,t\n{LONG}".encode("utf-16"), None),
        (b"Title\nfleet 2001 2002 2003\na 1 2 3\n", None),
        (workbook(a=ROWS), None),
        (b"year;fleet;1;2;3\n2001;a;3;0,5;9\nTotal;;3;0;9\n", AGES_LAYOUT),
    ],
    ids=["wide", "long", "sideways", "xlsx", "ages"],
)
@given(st.floats(0, 1), st.binary(max_size=3), st.sampled_from([0, 1, 4, 10**6]))
def test_a_garbled_or_cut_file_is_read_or_refused(read, sample, layout, share, garbage, cut):
    at = int(share * len(sample))
    try:
        table = read(sample[:at] + garbage + sample[at + cut :], layout)
    except assessment.InputError as error:
        assert "table.csv" in str(error)
    else:
        assert len(table.row_places) == len(table.frame() if layout else table.to_frame()) > 0


def test_a_table_that_exhausts_the_memory_is_named(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("assessment.inputs.grids._split", exhausted)
    with pytest.raises(assessment.InputError, match=r"landings.csv: this table is too large"):
        example("sablefish")
