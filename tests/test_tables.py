import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stocks import simulated_stock

import assessment
from assessment.inputs.tables import read_table
from assessment.inputs.yearly import yearly_table

CLEAN = "year,trap,pêche\n2001,1.5,\n2002,1200,0.25\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return yearly_table(read_table(path, "data.landings"))

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", ",\n"),
        '\n"Year", trap ,pe\u0302che\n2002.0, 1.2e3,.25\n,,\n2001,"1.5",NA\n\n',
        "trap,year,pêche\n1.5,2001,\n1200,2002,0.25",
    ],
)
def test_ordinary_variations_read_the_same(read, content):
    table = read(content)
    assert (table.years.tolist(), table.columns) == ([2001, 2002], ("trap", "pêche"))
    np.testing.assert_array_equal(table.values, [[1.5, np.nan], [1200, 0.25]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("yr,a\n2001,1\n", "no column is named 'year'"),
        ("year,a,A\n2001,1,2\n", "column 3: the name 'A' is repeated"),
        (",year,a\n1,2001,1\n", "column 1: the column has no name"),
        ("year,a\n2001,1,200\n", "row 2: the row has 3 cells"),
        ("year,a,b\n2001,1\n", "row 2: the row has 2 cells"),
        ('year,a\n2001,"1,200"\n', "row 2, column 'a': '1,200' is not a number"),
        ("year;a\n2001;1,200\n", "'1,200' is not a number"),
        ("year;a\n2001;1.200\n", "may hold a thousands separator"),
        ("year;a\n2001;1.200\n2002;3,5\n", "row 2, column 'a'"),
        ("year,a\n2001,inf\n", "'inf' is not a number"),
        ("year,a\n2001,1_0\n", "'1_0' is not a number"),
        ("year,a\n2001,1\n\nTotal,1\n", "row 4, column 'year': 'Total' is not a year"),
        ("year,a\n2001.5,1\n", "not a year"),
        ("year,a\n2001,1\n2001,2\n", r"row 3: the year 2001 is repeated \(it is also in row 2\)"),
        ('year,a\n2001,"1\n', "not valid CSV"),
        (CLEAN.encode("cp1252"), "line 1: the file is not UTF-8"),
    ],
)
def test_what_cannot_be_read_with_certainty_is_refused(read, content, message):
    with pytest.raises(assessment.InputError, match=f"table.csv.*{message}"):
        read(content)


@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=8))
def test_numbers_survive_a_file_and_a_dataframe_exactly(read, values):
    frame = pd.DataFrame({"year": range(2000, 2000 + len(values)), "a": values})
    from_frames = [yearly_table(read_table(f, "")) for f in (frame, frame.set_index("year"))]
    for table in (read(frame.to_csv(index=False)), *from_frames):
        np.testing.assert_array_equal(table.values[:, 0], values)


@given(st.integers(0, len(CLEAN)), st.binary(max_size=3), st.integers(0, 4))
def test_a_garbled_file_is_read_or_refused_and_never_crashes(read, at, garbage, cut):
    raw = CLEAN.encode()
    try:
        table = read(raw[:at] + garbage + raw[at + cut :])
    except assessment.InputError as error:
        assert "table.csv" in str(error)
    else:
        assert table.values.shape == (len(table.years), len(table.columns))


def changed(frame, year, column, value):
    frame = frame.copy()
    frame.loc[year, column] = value
    return frame


LANDINGS, INDICES, _ = simulated_stock(0)
ERRORS = INDICES * 0 + 0.1


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"landings": changed(LANDINGS, 1990, "fleet", np.nan)}, "1990.*missing. Write 0"),
        ({"landings": LANDINGS.assign(Total=LANDINGS["fleet"])}, "'Total'.*counted twice"),
        ({"landings": LANDINGS.assign(b=50, both=LANDINGS["fleet"] + 50)}, "'both'.*counted twice"),
        ({"landings": LANDINGS.assign(total_catch=LANDINGS["fleet"])}, "counted twice"),
        ({"landings": LANDINGS.reset_index().reset_index()}, "'index': it holds row numbers"),
        ({"landings": LANDINGS["fleet"]}, "not a table.*DataFrame"),
        ({"indices": INDICES.assign(cpue_CV=INDICES["cpue"] / 99)}, "named like a standard error"),
        ({"indices": INDICES.assign(spread=0.2)}, "every value is the same"),
        ({"index_se": ERRORS * 200}, "neither in percent"),
        ({"priors": {"r": 42}}, "key priors.r: .*collapse"),
        ({"priors": {"initial_depletion": 90}}, "key priors.initial_depletion: .*collapse"),
        ({"landings": changed(LANDINGS, 2020, "fleet", 3e6), "priors": {"b0": 5e4}}, "in 2020"),
        ({"landings": LANDINGS * 0}, "too few landings"),
        ({"indices": changed(INDICES, 1990, "cpue", -999)}, "1990.*'cpue': the index is -999"),
        ({"indices": changed(INDICES, 2021, "cpue", 1)}, "2021.*lies outside"),
        ({"indices": INDICES.assign(empty=np.nan)}, "'empty': the index has no values"),
        ({"index_se": ERRORS[["cpue"]]}, "no column for the index 'survey'"),
        ({"index_se": ERRORS.drop(1990)}, "1990.*no standard error"),
        ({"index_se": changed(ERRORS, 1990, "cpue", -1)}, "cannot be negative"),
        ({"priors": {"index_sd": 0}}, "no error at all"),
    ],
)
def test_tables_that_do_not_fit_together_are_refused(tables, message):
    with pytest.raises(assessment.InputError, match=message):
        assessment.production_model(**{"landings": LANDINGS, "indices": INDICES} | tables)


def test_standard_errors_are_matched_by_name_and_year_and_spare_ones_are_named():
    errors = changed(ERRORS.assign(cpue=0.3, spare=1), 1981, "survey", 0.5).iloc[::-1, ::-1]
    model = assessment.production_model(LANDINGS, INDICES, errors)
    np.testing.assert_array_equal(model.data.index_se[:2], [[0.3, 0], [0.3, 0.1]])
    said = " ".join(model.describe())
    assert "'spare' matches no index" in said
    assert "'survey' is ignored in years with no index: 1981" in said
