"""Other programs' files: the published samples, and small ones written here with odd features."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from imports import case, run_import
from test_import_cmsy import CATCHES, IDS
from test_import_spict import ASPIC, LONG, SAVED, SCRIPT, WIDE

import assessment
from assessment.importing import import_files

SS3 = """#C simulated
2001 2003 2  6 6  2 1
2 3 1 4 # sexes, plus age, areas, fleets
1 -1 1 1 0 trawl
2 -1 1 1 0 bycatch
3  1 1 1 0 =survey
3  1 1 1 0 effort
2 1 1 0 0 0
-999 1 1 5 0.1
2001 1 1 10 0.1
2001 2 1 20 0.1
2003 0 1 4d1 0.1
2002 1 2 77 0.1
2004 1 1 88 0.1
-9999 0 0 0 0
1 1 0 0
2 1 0 0
3 1 -1 0
4 2 0 0
2001 7 3 50 10
2002 7 -3 1 1
2003 7 3 40 4
2003 1 4 9 0.1
-9999 0 0 0 0
1
1 2 0
2001 7 1 0.2 0.1
-9999 0 0 0 0
0
1 1
{settings}
2 10 20
2001 7 1 0 0 8  1 3 0 0
-9999 0 0 0 0 0 0 0 0 0
4 0 1 2 3
1
-1 -1 -1 -1
.1 .1 .1 .1
{settings}
1
2001 1 1 3 2 1 -1 -1 10  0 1 1 0  0 0 0 2
2001 7 1 1 0 1 -1 -1 15  5 0 0 10  9 9 9 9
2002 7 1 3 1 1 -1 -1 10  1 1 1 1  1 1 1 1
2002 7 3 3 0 1  2  2 10  1 1 1 1  1 1 1 1
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0
0 0 0 0 0 0
999
""".format(settings="\n".join(["-1 0.001 0 0 0 0 1"] * 4))
WTATAGE = """3
-2001 1 1 1 1 -1  .1 1 2 4
-2001 1 2 1 1 -1  .1 1 2 3
-2001 1 1 1 1 -2  0 0 1 4
2003 1 1 1 1 -1  .1 1 4 4
-9999 1 1 1 1 0  0 0 0 0
"""
SELECTIVITY = "1 1 0 1\n" * 9
ASAP = f"""# simulated
3 2001 3 1 2 2
{".2 .2 .3\n" * 3}0 0
{"0 .5 1\n" * 3}2
{"9 9 9\n" * 3}{"1 2 4\n" * 3}2 2 2 2 1 1
#$Trawl fleet
1 1 2
2 3
{SELECTIVITY * 2}1 3 1 3 1 0 .5
1 2 1 10
0 0 0 20
1 1 2 30
{"0 0 0 1\n" * 3}{"0 0 0\n" * 3}#$Spring
#$Recruits
1 2  1 2  2 1  4 -1  -1 -1  2 1  1 1  2 1  1 0  1 0
{SELECTIVITY * 2}2001 5 .5 2 2 9 40
2002 -999 .5 0 0 0 0
2003 6 .5 1 6 9 40
2001 7 .3 0 0 0 0
2002 8 .3 0 0 0 0
2003 9 0 0 0 0 0
1 1 1 1 1 1 1 1
.5 .5 .5  1 1  1  0  .1 .1 .1  0 0 0
50
50
60
0 0 0
-23456
"""
LOWESTOFT = {
    "index.txt": "Simulated\n1\na.txt\nb.txt\nc.txt\nd.txt\n",
    "a.txt": "n\n1 2\n2001, 2003\n0, 2\n1\n10, 2, 1\n0, 4, 1\n0, 1, 1\n",
    "b.txt": "w\n1 3\n2001 2003\n0 2\n2\n0.1 1 3\n",
    "c.txt": "m\n1 5\n2000 2003\n0 2\n3\n0.2\n",
    "d.txt": "mat\n1 6\n2001 2003\n0 2\n2\n0 0.5 1\n",
    "tuning.txt": "t\n102\nQ1 trawl\n2001 2004\n1 1 0 0.5\n1 3\n"
    "2 4 1 1\n1 -1 1 1\n1 3 1 0\n1 1 1 1\n"
    "Recruits\n2001 2002\n1 1 0 0\n1 1\n1 5\n1 6\n",
}
JABBA = {
    "a.csv": "Yr.,Total\n2001,5\n2002,6\n2003,7\n",
    "b.csv": "when,one,none,two\n2001,1,NA,4\n2002,2,NA,NA\n2003,3,NA,5\n",
    "c.csv": "when,x,y,z\n2001,.1,NA,.3\n2002,NA,NA,.9\n2003,.2,NA,.4\n",
}
FILES = {
    "ss3": {"data.ss": SS3, "wtatage.ss": WTATAGE},
    "asap": {"a.dat": ASAP},
    "lowestoft": LOWESTOFT,
    "jabba": JABBA,
}


def imported(kind, files, folder):
    for name, text in files.items():
        (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    given = ["index.txt", "tuning.txt"] if kind == "lowestoft" else files
    notes, _ = import_files(kind, [folder / name for name in given], folder / "out")
    tables = {
        own.stem: pd.read_csv(own, index_col="year") for own in (folder / "out").glob("*.csv")
    }
    return assessment.read_model(folder / "out" / "spec.toml"), tables, " ".join(notes)


def test_a_seasonal_two_sex_stock_synthesis_file(tmp_path):
    model, tables, notes = imported("ss3", FILES["ss3"], tmp_path)
    assert tables["landings"].to_dict("list") == {"trawl": [30, 0, 40]}
    assert tables["indices"].to_dict() == {"survey": {2001: 50, 2003: 40}}
    assert tables["index_se"]["survey"].tolist() == [0.2, 0.1]
    ages = tables["ages"].set_index("sex")
    np.testing.assert_allclose(ages["proportion"] * ages["sample_size"], [2.5, 2.5, 10, 0, 0, 5])
    assert tables["lengths"]["proportion"].tolist() == [0.25, 0.75]
    females = tables["biology"].query("sex == 'female' and age == 2")
    assert females[["weight", "maturity"]].to_numpy().tolist() == [[2, 0.5], [2, 0.5], [4, 0.25]]
    assert (model.spec.options.start, model.spec.fleets["survey"].timing) == ("fished", 0.5)
    for lost in (
        "1 rows of discards",
        "range of lengths",
        "are of discards",
        "not of abundance",
        "Age 0",
        "bycatch",
    ):
        assert lost in notes


def test_catches_in_numbers_are_never_added_to_weights(tmp_path):
    mixed = SS3.replace("2 -1 1 1 0 bycatch", "1 -1 1 2 0 sport").replace("2 1 1 0 0 0\n", "")
    with pytest.raises(
        assessment.InputError, match=r"they need a change.*'sport': the catch is missing"
    ):
        imported("ss3", {"data.ss": mixed}, tmp_path)


def test_an_asap_file_with_blocks_discards_and_an_unused_index(tmp_path):
    model, tables, notes = imported("asap", FILES["asap"], tmp_path)
    assert tables["landings"].to_dict("list") == {"Trawl_fleet": [10, 20, 30]}
    assert tables["indices"].count().to_dict() == {"Spring": 2, "Recruits": 2}
    assert tables["index_se"].loc[2001, "Spring"] == pytest.approx(np.sqrt(np.log(1.25)))
    assert tables["ages"].query("fleet == 'Spring'")["proportion"].tolist() == pytest.approx(
        [2 / 3, 1 / 3, 0.25, 0.75]
    )
    assert tables["ages"].query("fleet == 'Trawl_fleet' and age == 1")["sample_size"].to_dict() == {
        2001: 50,
        2003: 60,
    }
    assert tables["biology"].loc[2002, "weight"].tolist() == [1, 2, 4]
    trawl, spring = (model.spec.fleets[name] for name in ("Trawl_fleet", "Spring"))
    assert (trawl.selectivity.blocks, trawl.selectivity.shape) == ((2003,), "dome")
    assert (spring.timing, spring.index_in, spring.oldest_is_plus) == (0.25, "weight", False)
    assert model.spec.data.drop == ("Recruits",) and "The discards, 3 in all" in notes


def test_lowestoft_files_by_their_index_and_codes(tmp_path):
    model, tables, notes = imported("lowestoft", LOWESTOFT, tmp_path)
    assert tables["landings"]["catch"].tolist() == [6, 7, 4]
    assert tables["indices"]["Q1_trawl"].dropna().to_dict() == {2001: 3, 2003: 4, 2004: 3}
    assert tables["ages"].query("fleet == 'Q1_trawl'").loc[
        2001, "proportion"
    ].tolist() == pytest.approx([2 / 3, 1 / 3])
    assert tables["biology"].loc[2003].to_numpy().tolist() == [[1, 1, 0.5, 0.2], [2, 3, 1, 0.2]]
    assert model.spec.fleets["Recruits"].selectivity.plateau == 1
    assert "Q1_trawl in 2002" in notes and "ages.csv has 2004" in notes


def test_jabbas_errors_go_by_position(tmp_path):
    model, _, notes = imported("jabba", JABBA, tmp_path)
    np.testing.assert_array_equal(model.data.index_se, [[0.1, 0.3], [0.09, 0], [0.2, 0.4]])
    assert "1 values of one have no standard error" in notes and "The index none" in notes


def test_a_missing_se_is_jabbas_own(tmp_path):
    errors = run_import("jabba", case("jabba-missing-se"), tmp_path).index_se["line"]
    assert errors.loc[2002:2004].tolist() == [0.3, 0.09, 0.3]


def test_jabbas_catch_alone_and_an_index_beyond_it(tmp_path):
    catch = {"catch.csv": JABBA["a.csv"]}
    assert "There is no index" in run_import("jabba", catch, tmp_path / "alone").notes
    cpue = {"cpue.csv": "year,line\n2000,4\n2002.5,3\n2004,2\n2005,1\n"}
    result = run_import("jabba", catch | cpue, tmp_path / "both")
    data = result.model.data
    assert data.index_years[data.observed[0]].tolist() == [2000, 2002, 2004]
    assert data.observed_timing.tolist() == [0, 0.5, 0] and "indices.csv has 2005" in result.notes


def test_only_some_formats_take_a_stock(tmp_path):
    with pytest.raises(assessment.InputError, match="--stock: jabba files hold one stock"):
        run_import("jabba", JABBA, tmp_path, stock="cod")


@pytest.mark.parametrize(
    ("kind", "files"),
    [
        ("cmsy", {"id.csv": IDS, "catch.csv": CATCHES}),
        *(("spict", {"data": text}) for text in (ASPIC, LONG, SCRIPT, WIDE)),
        ("spict", {"data": SAVED["dput.txt"].decode()}),
    ],
)
@settings(max_examples=20)
@given(
    st.integers(0, 1),
    st.floats(0, 1),
    st.sampled_from(["", ",", "\n", "-", "0", "9999", "e99", "NA", "(", "$", "[1]"]),
    st.sampled_from([0, 1, 5, 10**6]),
)
def test_a_garbled_production_stock_is_imported_or_refused(
    kind, files, tmp_path_factory, which, share, garbage, cut
):
    name, text = list(files.items())[which % len(files)]
    start, folder = int(share * len(text)), tmp_path_factory.mktemp("import")
    garbled = files | {name: text[:start] + garbage + text[start + cut :]}
    try:
        result = run_import(kind, garbled, folder, stock="cod.north" if kind == "cmsy" else None)
    except assessment.InputError as error:
        assert str(folder) in str(error)
    else:
        assert np.isfinite(result.model.data.landings).all()


def test_an_import_overwrites_nothing(tmp_path, assess):
    imported("jabba", JABBA, tmp_path)
    result = assess(
        "import", "jabba", tmp_path / "a.csv", tmp_path / "b.csv", "--out", tmp_path / "out"
    )
    assert result.status == 2 and "would be overwritten" in result.err


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=40)
@given(
    st.integers(0, 5),
    st.floats(0, 1),
    st.sampled_from([b"", b" ", b"\n", b"-", b"0", b"9999", b"x", b"\xff"]),
    st.sampled_from([0, 1, 5, 10**6]),
)
def test_a_garbled_or_cut_file_is_imported_or_refused(
    kind, tmp_path_factory, which, share, garbage, cut
):
    name, text = list(FILES[kind].items())[which % len(FILES[kind])]
    at, folder = int(share * len(text)), tmp_path_factory.mktemp("import")
    try:
        model, *_ = imported(
            kind,
            FILES[kind] | {name: text.encode()[:at] + garbage + text.encode()[at + cut :]},
            folder,
        )
    except assessment.InputError as error:
        assert str(folder) in str(error)
    else:
        assert np.isfinite(model.data.landings).all()
        assert kind not in ("ss3", "asap") or cut < 10**6 or at > len(text) - 25


@pytest.mark.parametrize(
    ("kind", "pattern"),
    [
        ("ss3", "ss3_hake/hake*.ss"),
        ("ss3", "ss3_hake/*.ss"),
        ("asap", "asap_yellowtail/*.dat"),
        ("lowestoft", "lowestoft_cod/*.dat"),
    ],
)
def test_the_published_samples_have_their_totals(kind, pattern, reference_data, assess, tmp_path):
    paths = sorted((reference_data / "import_samples").glob(pattern))
    expected = json.loads(paths[0].with_name("expected.json").read_text())
    assert assess("import", kind, *paths, "--out", tmp_path).status == 0
    landings, indices, ages = (
        pd.read_csv(tmp_path / f"{name}.csv", index_col="year")
        for name in ("landings", "indices", "ages")
    )
    assert list(landings.index) == list(range(expected["first_year"], expected["last_year"] + 1))
    assert [*landings, *indices] == expected["fleets"]
    assert landings.sum(axis=None) == pytest.approx(expected["total_catch"], abs=0.01)
    assert indices.count().to_dict() == expected["index_points_by_fleet"]
    assert indices.sum().to_dict() == pytest.approx(expected["index_sum_by_fleet"], abs=0.01)
    assert (
        ages.query("age == 1")["fleet"].value_counts().to_dict()
        == expected["composition_rows_by_fleet"]
    )
    assert ages["age"].agg(["min", "max"]).tolist() == [
        expected["first_age_bin"],
        expected["last_age_bin"],
    ]


@pytest.mark.parametrize(
    ("kind", "pattern", "years"),
    [
        ("ss3", "hake_2018/starter.ss", (1966, 2017)),
        ("ss3", "hake_2025/*.ss", (1966, 2024)),
        ("asap", "georges_bank_haddock/*.DAT", (1931, 2018)),
        ("lowestoft", "north_sea_cod/*", (1963, 2014)),
        ("lowestoft", "ne_atlantic_mackerel/*.dat", (1980, 2015)),
    ],
)
def test_whole_assessments_import(kind, pattern, years, reference_data, tmp_path):
    import_files(kind, sorted((reference_data / "assessments").glob(pattern)), tmp_path)
    model = assessment.read_model(tmp_path / "spec.toml")
    assert model.spec.model == "catch_at_age"
    assert tuple(model.data.years[[0, -1]]) == years


@pytest.mark.parametrize("pattern", ["[cs]*[hue].csv", "*SWO_SA.csv"])
def test_swordfish_comes_in_as_the_reference_tables(pattern, reference_data, tmp_path):
    import_files(
        "jabba",
        list((reference_data / "import_samples" / "jabba_swordfish").glob(pattern)),
        tmp_path,
    )
    found = assessment.read_model(tmp_path / "spec.toml")
    for key in ("landings", "indices"):
        expected = pd.read_csv(
            reference_data / "atlantic_swordfish" / f"{key}.csv", index_col="year"
        )
        frame = found.tables[key].to_frame().reindex(expected.index)
        np.testing.assert_allclose(frame.iloc[:, -expected.shape[1] :], expected)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "pattern", "options"),
    [
        ("jabba", "jabba_swordfish/*SWO_SA.csv", []),
        ("asap", "asap_yellowtail/*.dat", ["--mode"]),
        ("lowestoft", "lowestoft_cod/*.dat", ["--mode"]),
    ],
)
def test_the_imported_samples_fit(kind, pattern, options, reference_data, assess, tmp_path):
    import_files(kind, list((reference_data / "import_samples").glob(pattern)), tmp_path)
    assert assess("fit", tmp_path / "spec.toml", *options).status == 0


def test_a_fleet_that_looks_like_something_else_is_settled_unless_the_files_are_jabbas(tmp_path):
    files = {name: text.replace("boats", "TAC") for name, text in case("ss3-control").items()}
    found = run_import("ss3", files, tmp_path / "ss3")
    assert found.model.data.fleets == ("TAC",) and found.model.data.landings.sum() == 940
    assert "despite column 'TAC': it is named like a TAC" in found.notes
    files = case("jabba-missing-se")
    files["catch.csv"] = (
        pd.read_csv(io.StringIO(files["catch.csv"])).assign(TAC=900).to_csv(index=False)
    )
    with pytest.raises(assessment.InputError, match=r"they need a change.*'TAC'.*landings.use"):
        run_import("jabba", files, tmp_path / "jabba")


@pytest.mark.long
def test_albacore_from_spict_has_its_published_msy(reference_data, assess, tmp_path):
    stock = reference_data / "production_stocks" / "pol_albacore"
    catch, index = (pd.read_csv(stock / f"{name}.csv") for name in ("landings", "indices"))
    columns = {"timeC": catch.iloc[:, 0], "obsC": catch.iloc[:, 1]}
    columns |= {"timeI": index.iloc[:, 0], "obsI": index.iloc[:, 1]}
    script = "".join(f"{key} <- c{tuple(values)}\n" for key, values in columns.items())
    run_import("spict", {"albacore.R": script}, tmp_path)
    # Polacheck, Hilborn and Punt (1993) give 19.65, and SPiCT's own example 20.9.
    assert fitted(tmp_path, assess)["msy"] == pytest.approx(19.65, rel=0.15)


@pytest.mark.long
def test_a_cmsy_stock_is_fitted_within_its_ranges(reference_data, assess, tmp_path):
    stock = reference_data / "production_stocks" / "cmsy_nep_2829"
    catch, index = (pd.read_csv(stock / f"{name}.csv") for name in ("landings", "indices"))
    rows = catch.merge(index, how="left").set_axis(["yr", "ct", "bt"], axis=1).assign(Stock="nep")
    ranges = "Stock,Resilience,stb.low,stb.hi,endb.low,endb.hi,btype\nnep,Medium,.2,.6,.35,.65,CPUE"
    run_import("cmsy", {"catch.csv": rows.to_csv(index=False), "id.csv": ranges}, tmp_path)
    medians = fitted(tmp_path, assess)
    assert 0.2 < medians["r"] < 0.8 and 0.3 < medians["depletion"] < 0.7


def fitted(folder, assess):
    """Each quantity's last median."""
    assert assess("fit", folder / "out" / "spec.toml", "--out", folder / "fit").status == 0
    return pd.read_csv(folder / "fit" / "estimates.csv").groupby("quantity")["median"].last()
