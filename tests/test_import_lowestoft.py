"""The rules of Lowestoft files, as SAM, FLR and the VPA suite read them, on simulated files."""

import numpy as np
import pytest
from imports import case, edited, proportions, run_import
from pytest import approx

from assessment import InputError

CONTROL = case("lowestoft-control")
LANDINGS = [1300 + 5 * year for year in range(8)]
INDEX = [150, 144, 148, 131, 126, 129, 118, 121]


def changed(name, *pairs):
    return {name: edited(CONTROL[name], *pairs)}


def table(code, form, *rows):
    return f"simulated\n1 {code}\n2001 2008\n1 4\n{form}\n" + "\n".join(map(str, rows))


@pytest.fixture
def suite(tmp_path):
    def run(changes, given=None):
        files = {name: text for name, text in (CONTROL | changes).items() if text}
        return run_import("lowestoft", files, tmp_path, given)

    return run


@pytest.mark.parametrize(
    "changes",
    [
        {},
        case("lowestoft-hash-name"),
        changed("survey.dat", "cruise\n", "# a comment\ncruise\n# years\n"),
        changed("survey.dat", "cruise\n", "#\n#cruise\n\n", " 20\n", " 20 ! remark\n"),
        changed("survey.dat", "0.5 0.6", "0.5 0.6 (July)") | {"model.cfg": "$minAge\n\n1\n"},
        changed("cn.dat", " 200 100", "\n200 100"),
        changed("cn.dat", " 300 200 100", ",300,200,100"),
        changed("cn.dat", *(t for n in range(8) for t in (f"\n4{n}0", f"\n200{n + 1} 4{n}0"))),
        changed("mo.dat", "1 1\n", "2*1\n", "2001 2008", "1990 2003"),
        changed("cw.dat", "made up", "weights (g)", "0.5 1 2 4", "500 1000 2000 4000"),
        {"mo_raw.dat": table(6, 2, "0 0 0 1"), "canum.txt": table(25, 3, "NA"), "cn.dat": None}
        | {"cod-LANUM.txt": CONTROL["cn.dat"]},
    ],
)
def test_layouts_that_hold_the_same_data(changes, suite):
    result = suite(changes)
    assert result.landings["catch"].tolist() == LANDINGS
    assert result.indices.to_dict("list") == {"cruise": INDEX}
    assert result.biology.loc[2008, "maturity"].tolist() == [0, 0.5, 1, 1]


@pytest.mark.parametrize(
    "changes",
    [
        (),
        ("CN.DAT", "C:\\VPA\\Cn.Dat", "MO.DAT", "MO.DAT  maturity\n**\nFPROP.DAT"),
    ],
)
def test_an_index_file_written_on_windows(changes, suite):
    listing = edited(case("lowestoft-index-case")["stock.ind"], *changes)
    result = suite({"stock.ind": listing}, given=["stock.ind", "survey.dat", "cw.dat"])
    assert result.landings["catch"].tolist() == LANDINGS
    assert ("FPROP.DAT, which stock.ind lists" in result.notes) == bool(changes)


@pytest.mark.parametrize(
    ("changes", "index", "ages"),
    [
        (case("lowestoft-one-age-missing"), [110, 104, 108, 91, 86, 89, 78, 81], [2, 3]),
        (
            changed("survey.dat", "84 40 20", "84 40 NA", "61 40 20", "61 40 -9"),
            [total - 20 for total in INDEX],
            [1, 2],
        ),
        (changed("survey.dat", "84 40 20", "84 -1 20"), [150, *INDEX[2:]], [1, 2, 3]),
    ],
)
def test_a_survey_is_of_the_ages_that_its_years_share(changes, index, ages, suite):
    result = suite(changes)
    assert result.indices["cruise"].tolist() == index
    assert list(proportions(result, "cruise", 2001)) == ages


@pytest.mark.parametrize(
    "changes",
    [case("lowestoft-zero-weight"), changed("cw.dat", "1\n0.5 1 2 4", "1\nNA -1 2 4")],
)
def test_a_missing_weight_is_filled_in_the_landings_too(changes, suite):
    assert suite(changes).landings["catch"].tolist() == LANDINGS


def test_missing_catch_numbers_are_interpolated_aloud(suite):
    result = suite(
        changed("cn.dat", "420 300 200 100", "-1 -1 -1 -1", "470 300 200 100", "NA NA NA NA")
    )
    assert result.landings["catch"].tolist() == LANDINGS[:7]
    assert 2003 not in result.ages.query("fleet == 'catch'").index
    assert "missing in 2003" in result.notes and "2008, for which cn.dat has no" in result.notes
    assert len(result.model.data.indices) == 8  # the year after the last landings is fitted


@pytest.mark.parametrize("names", [("ln.dat", "dn.dat", "dw.dat"), ("a.txt", "b.txt", "c.txt")])
def test_discards_are_added_to_landed_numbers(names, suite):
    files = (CONTROL["cn.dat"], table(22, 2, "100 0 0 0"), table(23, 3, 0.1))
    total = {"la.dat": table(1, 5, *LANDINGS), "cn.dat": None}
    result = suite(dict(zip(names, files, strict=True)) | total)
    assert result.landings["catch"].tolist() == approx(np.array(LANDINGS) + 10)
    assert proportions(result, "catch", 2001)[1] == approx(500 / 1100)


@pytest.mark.parametrize(
    ("extra", "factor"),
    [({}, 0.5), ({"lf.dat": table(1, 3, 0.5)}, 1), ({"diston.dat": table(21, 3, 0)}, 0.5)],
)
def test_total_landings_serve_only_if_nothing_is_discarded(extra, factor, suite):
    totals = table(1, 5, *(total / 2 for total in LANDINGS[:7]), -1)
    landings = suite({"la.dat": totals} | extra).landings["catch"]
    assert landings.tolist() == approx(factor * np.array(LANDINGS))


def test_fleets_in_files_of_their_own(suite):
    files = {"cn.dat": None, "cn_A.dat": CONTROL["cn.dat"], "cn_B.dat": table(2, 3, 100)}
    result = suite(files | {"cw_B.dat": table(3, 3, 1)})
    assert result.landings.loc[2001].to_dict() == {"A": 1300, "B": 400}
    assert result.biology.loc[2001, "weight"].tolist() == approx([0.6, 1, 5 / 3, 2.5])


def test_surveys_of_spawners_and_of_age_0_in_a_second_file(suite):
    more = "t\n102\n4Q eggs #2\n2001 2002\n1 1 0 0\n-1 -1\n1 7\n1 6\n"
    more += "larvae\n2007 2008\n1 1 .8 .9\n0 0\n2 8\n1 5\n"
    result = suite({"tuning.txt": more})
    assert result.spec["fleets"]["fleet3_4Q_eggs_2"]["selectivity"]["at50"] == approx(2, abs=0.01)
    assert result.indices["larvae"].dropna().to_dict() == {2008: 4, 2009: 5}
    assert result.spec["fleets"]["larvae"]["timing"] == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"cn.dat": None, "cn_a.dat": CONTROL["cn.dat"], "cn_b.dat": CONTROL["cn.dat"]},
            "each hold",
        ),
        ({"survey_old.dat": CONTROL["survey.dat"]}, "each hold the survey cruise"),
        (changed("survey.dat", "2008", "2007"), "more rows than years"),
        (changed("cn.dat", "410 300 200 100", "410 300 200"), "line 7.*should have 4 numbers"),
        (changed("cw.dat", "0.5", "0,5"), "'0,5' is not a number"),
        (changed("nm.dat", "0.2", "0,2"), "'0,2' is not a number"),
        ({"survey.dat": None}, "no file of surveys"),
    ],
)
def test_slips_are_refused(changes, message, suite):
    with pytest.raises(InputError, match=message):
        suite(changes)
