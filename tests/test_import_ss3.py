"""Stock Synthesis's rules, on simulated files."""

from statistics import NormalDist

import numpy as np
import pytest
from imports import case, edited, proportions, run_import
from pytest import approx

from assessment import InputError

CONTROL = case("ss3-control")
AGE_ROW = "7 1 0 0 1 -1 -1 50 40 30 20 10"
SHARES = {1: 0.4, 2: 0.3, 3: 0.2, 4: 0.1}


@pytest.fixture
def ss3(tmp_path):
    def run(*changes, base="ss3-control", weights=()):
        files = case(base)
        files["data.ss"] = edited(files["data.ss"], *changes)
        if weights is None:
            del files["wtatage.ss"]
        else:
            files["wtatage.ss"] = edited(files["wtatage.ss"], *weights)
        return run_import("ss3", files, tmp_path)

    return run


@pytest.mark.parametrize(
    "changes",
    [
        (),
        ("2001 7 2 90", "-2001 7 99 1 1\n1950 7 0 1 1\n2001 7 2 90"),
        ("2001 1 1 100", "-999 0 0 0 0\n2001 1 1 100"),
        ("2004 " + AGE_ROW, "-1 0 0 0 0 0 0 0 0 0 0 0 0\n2004 " + AGE_ROW),
        ("0.01\n-9999 0 0 0 0", "0.01\n-9999 0\n0 0 0"),
        ("100 0.01\n2002", "100 0.01 2002"),
        ("1 1 0 0\n2 1 0 0", "1 1 0 0 2 1 0 0"),
        ("1 1 0 0\n2 1 0 0", "1 1 0\n2 1 0", "0 0 0 0 1\n", "0 0 0 0\n"),
        ("-9999 0 0 0 0 0 0 0 0 0 0 0 0", "-9999"),
        ("0\n999\n", "0 999\nENDDATA\n2001 2008"),
    ],
)
def test_layouts_that_hold_the_same_data(changes, ss3):
    result = ss3(*changes)
    assert (result.landings["boats"].sum(), result.indices["cruise"].count()) == (940, 8)
    assert proportions(result, "boats", 2005) == approx(SHARES)


def test_a_placeholder_row_before_the_first_year(ss3):
    assert ss3(base="ss3-placeholder-row").indices["cruise"].count() == 8


def test_comments_may_be_in_any_encoding(tmp_path):
    data = b"#C \xa9 \xc3\xa9 \x9d\x81\r\n" + CONTROL["data.ss"].encode()
    assert run_import("ss3", {"data.ss": data}, tmp_path).landings["boats"].sum() == 940


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("2003 1 1 110 0.01", "2003 1 1 110 0.01 7"), "line 15.*middle of a line"),
        (("2003 7 2 88", "2003 7 5 88"), "the fleet in the indices is 5"),
        (("1\n12\n", "1\n3\n"), "lasts 3 months"),
        (("1 -1 1 1 0 boats", "boats%cruise"), "3.24.*ss_trans"),
        (("2003 7 2 88", "2002 7 2 88"), "two values at one time of 2002"),
    ],
)
def test_slips_are_refused(changes, message, ss3):
    with pytest.raises(InputError, match=message):
        ss3(*changes)


def test_a_starter_file_names_the_data(tmp_path):
    files = {"Starter.ss": "#C x\nCOD.DAT\ncod.ctl\n", "cod.dat": CONTROL["data.ss"]}
    files |= {"WTATAGE.SS": CONTROL["wtatage.ss"], "old.dat": "1"}
    result = run_import("ss3", files, tmp_path, given=["Starter.ss"])
    assert (result.spec["model"], result.landings["boats"].sum()) == ("catch_at_age", 940)


@pytest.mark.parametrize(
    ("base", "changes", "note"),
    [
        ("ss3-bycatch-note", (), "deaths from the bycatch fleet prawners are missing"),
        ("ss3-control", ("3 1 1 1 0 cruise", "4 1 1 1 0 seals"), "the predator seals are missing"),
        ("ss3-catch-multiplier", (), "catch multiplier of boats"),
        (
            "ss3-control",
            ("0\n0\n2\n2 10", "1\n1 1 0\n2003 7 1 9 .1\n-9999 0 0 0 0\n0\n2\n2 10"),
            "deaths among them are missing (boats)",
        ),
        ("ss3-control", ("0\n0\n0\n999", "1\n5 5\n999"), "The tags"),
    ],
)
def test_what_would_change_the_answer_is_named(base, changes, note, ss3):
    notes = ss3(*changes, base=base).notes
    assert note in notes and "ignores them" not in notes


@pytest.mark.parametrize(
    ("base", "changes"),
    [
        ("ss3-no-index", ()),
        ("ss3-control", (" 7 2 ", " 7 -2 ")),
        ("ss3-control", ("2 1 0", "2 2 0")),
    ],
)
def test_with_no_index_the_spec_is_catch_only(base, changes, ss3):
    result = ss3(*changes, base=base)
    assert result.spec["data"] == {"landings": "landings.csv"}
    assert "There is no index" in result.notes and "ages.csv is written" in result.notes


@pytest.mark.parametrize(
    ("changes", "timing"),
    [
        ((), 0.5),
        (("1\n12\n", "2\n3 9\n"), 0.125),
        (("1 -1 1 1 0 boats", "1 1 1 1 0 boats"), 0),
        (
            tuple(t for n in (90, 84, 88, 71, 66, 69, 58, 61) for t in (f"1 1 {n}", f"1010 1 {n}")),
            0.75,
        ),
    ],
)
def test_a_fishery_samples_its_whole_season(changes, timing, ss3):
    assert ss3(*changes, base="ss3-season-long-cpue").spec["fleets"]["boats"]["timing"] == timing


def test_a_production_spec_keeps_each_surveys_time(ss3):
    result = ss3("2002 7 2", "2002 4 2", "3 1 1 1 0", "3 -1 1 1 0", weights=None)
    assert result.model.data.timing[:3, 0].tolist() == [0.5, 0.25, 0.5]


def test_a_survey_with_only_ages_keeps_its_time(ss3):
    result = ss3(AGE_ROW, AGE_ROW.replace("7 1", "10 2"), base="ss3-season-long-cpue")
    assert result.spec["fleets"]["cruise"]["timing"] == 0.75


def test_an_equilibrium_catch_makes_a_production_stock_start_depleted(ss3):
    result = ss3("2001 1 1 100", "-999 1 1 50 0.01\n2001 1 1 1", weights=None)
    assert result.spec["priors"]["initial_depletion"]["mean"] < 1


def test_a_spawning_index_follows_maturity(ss3):
    fleet = ss3(base="ss3-spawning-index").spec["fleets"]["cruise"]
    at50, width = (fleet["selectivity"][key] for key in ("at50", "width"))
    curve = 1 / (1 + 19 ** (-(np.arange(1, 6) - at50) / width))
    assert curve == approx([0, 1 / 3, 0.8, 1, 1], abs=0.06) and fleet["timing"] == 0


def test_a_fleets_spawning_index_does_not_fix_the_fleets_curve(ss3):
    fleets = ss3("1 1 0 0\n2 1", "1 30 0 0\n2 1", base="ss3-season-long-cpue").spec["fleets"]
    assert "at50" in fleets["boats_spawners"]["selectivity"]
    assert "at50" not in fleets["boats"]["selectivity"]


def test_an_index_of_recruits_is_of_age_1_a_year_later(ss3):
    result = ss3("2 1 0 0", "2 33 0 0")
    assert result.indices["cruise"].loc[[2002, 2009]].tolist() == [90, 61]
    assert result.spec["fleets"]["cruise"]["selectivity"]["at50"] == 0.5


@pytest.mark.parametrize(
    ("code", "sex", "expected"),
    [(0, "both", SHARES), (1, "female", SHARES), (2, "male", {1: 0, 2: 0, 3: 0, 4: 1})],
)
def test_a_sex_code_reads_only_its_half(code, sex, expected, ss3):
    result = ss3("7 1 0 0 1", f"7 1 {code} 0 1", base="ss3-sex0-male-half")
    assert proportions(result, "boats", 2004, sex) == approx(expected)


@pytest.mark.parametrize(
    ("changes", "fish"),
    [
        ((), [30, 30, 20, 10]),
        (("0.0001 1 0", "0.0001 2 0", "60 30 20 10 0 30", "60 60 20 10 0 0"), [30, 30, 20, 10]),
    ],
)
def test_bins_with_the_sexes_combined_are_shared(changes, fish, ss3):
    result = ss3(*changes, base="ss3-combine-sexes")
    for sex in ("female", "male"):
        shares = proportions(result, "boats", 2004, sex)
        assert list(shares.values()) == approx(np.array(fish) / 90)


@pytest.mark.parametrize(
    ("changes", "read_as"), [((), [3, 3, 3, 4, 5]), (("\n3 4 5\n", "\n1 2 4\n"), [1, 2, 2, 4, 4])]
)
def test_a_bin_gathers_its_ages(changes, read_as, ss3):
    result = ss3(*changes, base="ss3-first-age-bin")
    assert result.model.layout.data.ageing == approx(np.eye(5)[np.array(read_as) - 1])
    assert "ageing_error.txt" in result.notes


def test_one_ageing_error_is_carried_over(ss3):
    ageing = ss3(
        "0.001 0.001 0.001 0.001 0.001 0.001", ".5 .5 .5 .5 .5 .5"
    ).model.layout.data.ageing
    below = [NormalDist(2.5, 0.5).cdf(edge) for edge in (2, 3, 4)]
    assert ageing[1] == approx([*np.diff([0, *below, 1]), 0], abs=1e-8)


def test_length_settings_as_a_list_and_the_sections_after_the_ages(ss3):
    lengths = (
        "2\n-1 0 -1 .001 0 0 0 0 1\n2 0 -1 .001 0 1 0 0 1\n-9999 0 0 0 0 0 0 0 0\n3 10 20 30\n"
    )
    lengths += "2003 7 1 0 0 9 1 1 2\n2003 7 2 0 0 9 1 1 2\n-9999 0 0 0 0 0 0 0 0\n"
    rest = f"1\n2003{' 1' * 14}\n-9999{' 0' * 14}\n1\n2003 1 .5\n-9999 0 0\n0\n0\n0\n0\n999"
    result = ss3(
        *("2 10 60\n0\n", f"2 10 60\n{lengths}", "0\n0\n0\n0\n0\n0\n999", rest),
        *("2004 1 1 115", "2004 1 1 0"),
    )
    assert result.lengths["proportion"].tolist() == [0.25, 0.25, 0.5, 0.25, 0.75]
    assert "1 rows of mean sizes at age. - 1 environmental series." in result.notes


def test_compressed_bins_and_bins_past_the_plus_group_are_pooled(ss3):
    result = ss3("0.0001 0 0", "0.0001 0 1", "\n1 2 3 4\n", "\n1 2 3 9\n")
    assert proportions(result, "boats", 2004) == approx({1: 0.4, 2: 0.3, 3: 0.3})


@pytest.mark.parametrize(("end", "years"), [(2004, {2004, 2006}), (2005, {2006})])
def test_a_super_period_is_kept_only_within_a_year(end, years, ss3):
    closing = f"{end} -10 -1 0 0 1 -1 -1 1 1 1 1 1\n2006 7 1"
    assert set(ss3("2004 7 1", "2004 -7 1", "2005 7 1", closing).ages.index) == years


def test_catches_in_numbers_are_weighed_by_their_ages(ss3):
    result = ss3(
        *("1 -1 1 1 0 boats\n3 1 1 1 0", "1 -1 1 2 0 boats\n1 1 1 1 0"),
        *("2002 1 1 105", "2002 1 2 7 0.1\n2002 1 1 105"),
    )
    mean_weight = 0.4 * 0.4 + 0.3 * 0.9 + 0.2 * 1.5 + 0.1 * 2.1
    assert result.landings.loc[2002].tolist() == approx([105 * mean_weight, 7])


def test_the_last_year_of_weights_is_carried_forward(ss3):
    changes = ("2006 1 1 1 1 -1 0.1 0.4", "2006 1 1 1 1 -1 0.1 0.5")
    result = ss3(base="ss3-wtatage-last-year-fills", weights=changes)
    assert result.biology.query("age == 1")["weight"].tolist() == [0.4] * 5 + [0.5] * 3


@pytest.mark.parametrize(
    ("base", "changes", "weights", "oldest"),
    [
        ("ss3-wtatage-other-max-age", (), (), 2.1),
        ("ss3-control", (), ("5\n-2001", "6\n-2001", " 2.6\n", " 2.6 9\n"), 2.6),
        ("ss3-control", (), ("-2001", "1990"), 2.6),
        ("ss3-control", (), ("1 1 1 1 2 0.1 0.4", "1 1 1 1 2 nan -nan"), 2.6),
        ("ss3-control", (), ("-2001 1 1 1 1", "-2001 1 1 1 2"), 2.6),
        ("ss3-control", ("1\n12\n2\n1\n", "2\n6 6\n2\n8\n"), ("1 1 1 1 -2", "2 1 1 1 -2"), 2.6),
    ],
)
def test_weights_in_other_layouts(base, changes, weights, oldest, ss3):
    biology = ss3(*changes, base=base, weights=weights).biology.loc[2008]
    assert biology["weight"].tolist() == [0.4, 0.9, 1.5, 2.1, oldest]
    assert biology["maturity"].tolist() == approx([0, 1 / 3, 0.8, 1, 1])


def test_weights_that_start_late_are_refused(ss3):
    with pytest.raises(InputError, match="2001 lacks a row"):
        ss3(weights=("-2001", "-2003"))
