"""Ages, lengths and biology as assessors keep them read as the plain long tables do."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tabling import CATCH, SURVEY, offered, refusal_of, table

import assessment
from assessment.inputs.reading import read_tables
from assessment.inputs.spec_files import Draft
from assessment.models.catch_at_age.data import LAYOUTS
from assessment.models.catch_at_age.spec import CatchAtAgeSpec

COUNTS = np.array([[5, 22, 41, 9], [8, 31, 35, 6], [4, 19, 48, 12]])
ROWS = "2003,5,22,41,9\n2005,8,31,35,6\n2007,4,19,48,12\n"
TURNED = "1,5,8,4\n2,22,31,19\n3,41,35,48\n{},9,6,12\n"
LONG = pd.DataFrame(
    {"year": np.repeat([2003, 2005, 2007], 4), "age": [1, 2, 3, 4] * 3, "count": COUNTS.ravel()}
).assign(fleet="survey")
SHARES = LONG.assign(count=(COUNTS / COUNTS.sum(axis=1)[:, None]).ravel())
SHARES = SHARES.rename(columns={"count": "proportion"})
BIOLOGY = pd.DataFrame({"age": [1, 2, 3], "weight": [0.1, 0.4, 0.8], "maturity": [0, 0.5, 1]})


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matrices")

    def saved(name, text):
        (folder / f"{name}.csv").write_text(text)
        return folder / f"{name}.csv"

    def read(text, key="ages", fleets=None, **reading):
        if isinstance(text, dict):
            content = {name: saved(name, own) for name, own in text.items()}
        else:
            content = saved(key, text)
        data = dict.fromkeys(("landings", "indices", key), "table")
        spec = CatchAtAgeSpec(data=data, reading={key: reading}, fleets=fleets or {})
        return read_tables({key: content}, spec, LAYOUTS, Draft("spec.toml"))[key].frame()

    return read


def assert_holds(found, expected):
    keys = [own for own in ("year", "fleet", "sex", "age", "length") if own in expected]
    found, expected = (own.sort_values(keys, ignore_index=True) for own in (found, expected))
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_dtype=False, atol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        *(f"year,1,2,3,{own}\n{ROWS}" for own in ("4+", "+gp", "PG", "gp+", "+", "older", ">3")),
        *(f"year,1,2,3,{own}\n{ROWS}" for own in ("plusgroup", "Plus group", ">=4", "\u22654")),
        *(
            f"Yr,{','.join(own.format(age) for age in range(1, 5))}\n{ROWS}"
            for own in ("Age-{}", "AGE {}", "a{}", "X{}", "age.{}", "{} yr", "N_{}", "{}-group")
        ),
        f"year,X1,X2,X3,X4.\n{ROWS}",
        f"year,age1,age2,age3,age4plus\n{ROWS}",
        *(f"{corner},1,2,3,4\n{ROWS}" for corner in ("", "Age", "Year\\Age", "year/age")),
        f"Catch at age\n\n,1,2,3,4\n{ROWS}",
        "year,1,2,3,4,Total\n2003,5,22,41,9,77\n2005,8,31,35,6,80\n2007,4,19,48,12,83\n",
        *(
            f"{corner},2003,2005,2007\n{TURNED.format('4+')}"
            for corner in ("age", "", "Year", "Age/Year")
        ),
        f"Ages,Y2003,Y2005,Y2007\n{TURNED.format('+gp')}Total,77,80,83\n",
        *(
            LONG.drop(columns="fleet").to_csv(index=False).replace("count", own)
            for own in ("n", "Number", "freq", "value")
        ),
        LONG.drop(columns="fleet").replace({"age": {4: "4+"}}).to_csv(index=False),
    ],
    ids=lambda own: own[:30],
)
def test_a_matrix_of_ages_with_its_fleet_in_the_spec(read, text):
    assert_holds(read(text, fleet="survey"), LONG)


@pytest.mark.parametrize("name", ["Nsamp", "N", "effN", "Sample size", "input_n", "ESS", "n fish"])
def test_sample_sizes_in_a_column_or_a_row(read, name):
    wide = SHARES.pivot(index="year", columns="age", values="proportion").assign(
        **{name: [9, 8, 7]}
    )
    expected = SHARES.assign(sample_size=np.repeat([9, 8, 7], 4))
    for text in (wide.to_csv(), wide.T.to_csv(index_label="age")):
        assert_holds(read(text, fleet="survey"), expected)
    assert_holds(read(expected.rename(columns={"sample_size": name}).to_csv(index=False)), expected)


def test_a_matrix_and_its_sample_sizes_share_one_decimal_mark(read):
    found = read("year\tAge 1\tAge 2\tAge 3\tN\n2003\t0,2\t0,5\t0,3\t1.200\n", fleet="survey")
    assert found[["proportion", "sample_size"]].iloc[0].tolist() == [0.2, 1200]


def test_sexes_in_a_column_in_the_headers_or_in_the_spec(read):
    expected = pd.concat([LONG.assign(sex="F"), LONG.assign(sex="M", count=LONG["count"] + 1)])
    wide = expected.pivot(index="year", columns=["sex", "age"], values="count")
    for form in ("{}{}", "{}_age_{}", "{1}-{0}"):
        text = wide.set_axis([form.format(*own) for own in wide], axis=1).to_csv()
        assert_holds(read(text, fleet="survey"), expected)
    across = expected.pivot(index=["year", "fleet", "age"], columns="sex", values="count")
    assert_holds(read(across.to_csv()), expected)
    assert_holds(read(expected.rename(columns={"sex": "Gender"}).to_csv(index=False)), expected)
    assert_holds(read(LONG.to_csv(index=False), sex="F"), LONG.assign(sex="F"))


def test_a_file_for_each_fleet_in_counts_or_proportions(read):
    shares = SHARES.pivot(index="year", columns="age", values="proportion").to_csv()
    counts = f"year,1,2,3,4\n{ROWS}"
    both = read({"survey": counts, "trawl": f"age,2003,2005,2007\n{TURNED.format(4)}"})
    assert_holds(both, pd.concat([LONG, LONG.assign(fleet="trawl")]))
    sized = SHARES.assign(sample_size=np.repeat([77, 80, 83], 4))
    mixed = read({"survey": counts, "trawl": shares})
    assert_holds(mixed, pd.concat([sized, SHARES.assign(fleet="trawl")]))


@pytest.mark.parametrize(("factor", "key"), [(1037, "ages"), (10.37, "ages"), (1037, "lengths")])
def test_expanded_numbers_are_no_sample_size(read, factor, key):
    text = pd.DataFrame(COUNTS * factor, [2003, 2005, 2007], [1, 2, 3, 4]).to_csv(
        index_label="year"
    )
    said = refusal_of(read, text, key, fleet="survey")
    assert f'reading.{key}.values = "numbers"' in said
    expected = SHARES.rename(columns={"age": key[:-1]})
    assert_holds(read(text, key, fleet="survey", values="numbers"), expected)
    assert read(text, key, fleet="survey", values="count")["count"].sum() == pytest.approx(
        240 * factor
    )
    if factor == 1037:
        assert len(read(text, key, {"Survey": {"sample_size": 50}}, fleet="survey")) == 12


@pytest.mark.parametrize(
    ("header", "edges"),
    [
        ("20-24,25-29,30-34,35+", [20, 25, 30, 35]),
        ("20\u201330 cm,30\u201340 cm,40\u201350 cm,>50 cm", [20, 30, 40, 50]),
        ('"[20,22)","[22,24)","[24,26)","[26,Inf)"', [20, 22, 24, 26]),
        ("<20,20 to 29.9,30 to 39.9,+gp", [0, 20, 30, 40]),
        ("<25,25-29,30-34,>34", [0, 25, 30, 35]),
        ('"(20,22]","(22,24]","(24,26]","(26,28]"', [20, 22, 24, 26]),
        ("L20,L22.5,L25,plus", [20, 22.5, 25, 27.5]),
        ("len_200mm,len_300mm,len_400mm,len_500mm", [200, 300, 400, 500]),
    ],
)
def test_lengths_are_read_by_their_lower_edges(read, header, edges):
    found = read(f"year,{header}\n{ROWS}", "lengths", fleet="survey")
    assert found["length"][:4].tolist() == edges
    assert found["count"].tolist() == COUNTS.ravel().tolist()


@pytest.mark.parametrize(
    ("text", "key", "cause"),
    [
        (f"year,20-24,25-29,35-39,40+\n{ROWS}", "lengths", "'25-29' does not end where"),
        (f"year,20-30,25-35,35-39,40+\n{ROWS}", "lengths", "'20-30' does not end where"),
        (f"year,1,2,3-4,5\n{ROWS}", "ages", "'3-4' pools several ages"),
        (f"year,<=2,3,4,5\n{ROWS}", "ages", "'<=2' pools several ages"),
        (f"year,1,2+,3,4\n{ROWS}", "ages", "'2+' is a plus group, but other rows go on to 4"),
        (
            "year,age,n\n2003,1,5\n2003,2+,9\n2004,1,3\n2004,2,3\n2004,3+,1\n",
            "ages",
            "'2+' is a plus",
        ),
        ("year,1,2,3\n2003,5,9,\n2004,3,3,1\n", "ages", "after 2 are blank in 2003"),
        ("age,2003,2004\n1,5,3\n2,9,3\n3,NA,1\n", "ages", "after 2 are blank in 2003"),
        (f"year,1,2,3,Total\n{ROWS}", "ages", "'Total': this column is not understood"),
        (f"year,1,2,3,trips\n{ROWS}", "ages", 'columns.sample_size = "trips"'),
        (f"year,1,2,3,count\n{ROWS}", "ages", "'count': this column is not understood"),
        (f"age,2003,2005,2007\n{TURNED.format('unaged')}", "ages", "'unaged' is not a number"),
        (f"age,2003,2005,Prel. 2007\n{TURNED.format(4)}", "ages", "'Prel. 2007'"),
        (f"Year class,1,2,3,4\n{ROWS}", "ages", "no column is named 'year'"),
        (
            f"Length (midpoint),2003,2005,2007\n{TURNED.format(4)}",
            "lengths",
            "its bin's lower edge",
        ),
        (f"Catch at age (thousands)\nyear,1,2,3,4\n{ROWS}", "ages", "expanded numbers"),
        ("year,1,2\n2003,400,600\n2004,299,700\n", "ages", "shares of 1,000"),
        ("year,fleet,1,2\n2003,a,5,9\n", "ages", "and so does reading.ages.fleet"),
    ],
    ids=lambda own: own[:24],
)
def test_bins_that_would_be_misread_are_refused(read, text, key, cause):
    assert cause in refusal_of(read, text, key, fleet="survey")


def test_blanks_are_no_fish_where_the_table_has_no_zeros_or_the_spec_says_so(read):
    sparse = "year,1,2,3,4,5\n2003,,20,8,1,\n2004,3,,9,4,1\n"
    assert read(sparse, fleet="survey")["count"].tolist() == [20, 8, 1, 3, 9, 4, 1]
    assert read("year,1,2,3\n2003,5,9,\n2004,3,3,1\n", fleet="a", blank=0)["count"][2] == 0
    assert len(read("year,fleet,1,2,3\n2003,a,5,9,\n2004,b,3,3,1\n2005,b,,,\n")) == 5


@pytest.mark.parametrize(
    "text",
    [
        "Age,Mean weight (kg),Prop. mature\n1,0.1,0\n2,0.4,0.5\n3+,0.8,1\n",
        "age,waa,mat,notes,retention\n1,0.1,0,guess,0\n2,0.4,0.5,,1\n3,0.8,1,,1\n",
        "age,1,2,3+\nweight,0.1,0.4,0.8\nmaturity,0,0.5,1\n",
        ",Age 1,Age 2,Age 3\nWt (kg),0.1,0.4,0.8\nMat,0,0.5,1\n",
        "variable,1,2,+gp\nweight,0.1,0.4,0.8\nmaturity,0,0.5,1\n",
        {"a": "age,weight\n1,0.1\n2,0.4\n3,0.8\n", "maturity": "1,2,3\n0,0.5,1\n"},
    ],
    ids=lambda own: str(own)[:24],
)
def test_biology_either_way_round(read, text):
    assert_holds(read(text, "biology"), BIOLOGY)


def test_biology_by_year_and_by_sex(read):
    years = "year,1,2,3\n2001,0.1,0.4,0.8\n2002,0.2,0.8,1.6\n"
    turned = "age,2001,2002\n1,0.1,0.2\n2,0.4,0.8\n3,0.8,1.6\n"
    expected = pd.concat(
        [BIOLOGY.assign(year=2001), BIOLOGY.assign(year=2002, weight=[0.2, 0.8, 1.6])]
    )
    for weights in (years, turned):
        files = {"weight": weights, "rest": BIOLOGY[["age", "maturity"]].to_csv(index=False)}
        assert_holds(read(files, "biology"), expected)
    assert "nothing says what this matrix holds" in refusal_of(read, years, "biology")
    sexed = "age,female_weight,Weight (M),maturity\n1,0.1,0.2,0\n2,0.4,0.8,0.5\n3,0.8,1.6,1\n"
    found = read(sexed, "biology")
    assert_holds(found, expected.assign(sex=np.repeat(["female", "M"], 3)).drop(columns="year"))
    assert "differ" in refusal_of(read, "age,f weight (kg),m weight (g)\n1,1,9\n", "biology")
    for name in ("M (%)", "M (per month)", "weight (sd)"):
        assert "not understood" in refusal_of(read, f"age,{name}\n1,1\n2,1\n", "biology")
    strange = "age,1,2,3\nweight,0.1,0.4,0.8\nfecundity,0,5,9\n"
    assert "'fecundity' is not understood" in refusal_of(read, strange, "biology")


@given(
    st.sampled_from(["long", "wide", "turned", "biology"]),
    st.sampled_from(["effort", "CV", "hauls", "area", "F", "old", "unaged", "Total", "x"]),
    st.integers(1, 3),
    st.booleans(),
)
def test_a_stray_column_is_named_and_its_line_gives_the_clean_table(
    read, layout, name, at, is_text
):
    wide = LONG.pivot(index=["year", "fleet"], columns="age", values="count").reset_index()
    turned = LONG.pivot(index=["fleet", "age"], columns="year", values="count").reset_index()
    frame = {"long": LONG, "wide": wide, "turned": turned, "biology": BIOLOGY}[layout].copy()
    key, clean = ("biology", BIOLOGY) if layout == "biology" else ("ages", LONG)
    frame.insert(at, name, "north" if is_text else np.arange(len(frame)) + 0.5)
    try:
        found = read(text := frame.to_csv(index=False), key)
    except assessment.InputError as error:
        assert f"'{name}'" in str(error)
        found = read(text, key, ignore=[name])
    else:
        assert (name, layout) == ("Total", "turned")  # a sum over the years
    assert_holds(found, clean)


def test_a_spec_names_a_matrix_for_each_fleet(tmp_path):
    files = {
        "landings": table({"trawl (t)": CATCH}).to_csv(),
        "indices": table({"survey": SURVEY}).to_csv(),
        "one": "year,1,2,3+\n2003,5,22,9\n2004,7,20,5\n",
        "two": "age,2003,2004\n1,0.2,0.3\n2,0.5,0.5\n3,0.3,0.2\nNsamp,40,60\n",
        "biology": BIOLOGY.to_csv(index=False),
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    (spec := tmp_path / "spec.toml").write_text(
        'model = "catch_at_age"\nunits = "t"\n'
        + '[data]\nages = { survey = "one.csv", trawl = "two.csv" }\n'
        + "".join(f'{key} = "{key}.csv"\n' for key in ("landings", "indices", "biology"))
        + '[fleets]\ntrawl.selectivity.by = "age"\nsurvey.selectivity.by = "age"\n'
    )
    model = assessment.read_model(spec)
    said = " ".join(model.describe())
    assert "sample sizes are 32 to 36; the plus group holds 20.3%" in said
    assert "sample sizes are 40 to 60; the plus group holds 25.0%" in said
    assert model.spec.data.ages == "one.csv and two.csv"
    changes = {"data.ages": tmp_path / "one.csv"}
    line = offered(refusal_of(assessment.read_model, spec, changes), ".fleet")
    assert line == {"reading": {"ages": {"fleet": "NAME"}}}


def test_real_ages_lengths_and_biology_are_read_as_they_stand(read, reference_data):
    keys = ("ages", "lengths", "biology")
    paths = [own for key in keys for own in reference_data.parent.rglob(f"{key}.csv")]
    assert len(paths) > 6
    for path in paths:
        found = read(path.read_text(), path.stem)
        pd.testing.assert_frame_equal(found, pd.read_csv(path)[found.columns], check_dtype=False)
