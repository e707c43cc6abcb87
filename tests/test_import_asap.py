"""The switches of an ASAP file that change what its data mean, on simulated files."""

import math

import pytest
from imports import case, edited, proportions, run_import
from pytest import approx

SHARES = {1: 0.4, 2: 0.3, 3: 0.2, 4: 0.1}
SETTINGS = "\n6\n-1\n2\n1\n4\n1\n1\n"  # the index's month, fleet, curve, ages, and two switches
PARAMETER = "0.5 1 0 1\n"
LAMBDAS = "0.5\n1\n1\n0\n"  # after the last CV of recruitment


@pytest.fixture
def asap(tmp_path):
    def run(*changes, base="asap-control"):
        text = edited(case(base)["stock.dat"], *changes)
        return run_import("asap", {"stock.dat": text}, tmp_path)

    return run


@pytest.mark.parametrize(
    ("base", "changes"),
    [
        ("asap-control", ()),
        ("asap-control", ("\n", " ")),
        ("asap-zero-index-weight", ()),
        ("asap-zero-index-weight", ("0.5 1 2 0", "-999 1 0 4")),
    ],
)
def test_ages_in_biomass_become_numbers(base, changes, asap):
    result = asap(*changes, base=base)
    assert proportions(result, "index1", 2003) == approx(SHARES)
    assert result.landings["fleet1"].sum() == 10428
    assert ("weights of 0 take" in result.notes) == (base != "asap-control")
    assert "by their lines" not in result.notes


@pytest.mark.parametrize(
    ("base", "changes", "note"),
    [
        ("asap-lambda-zero", (), "a lambda of 0"),
        ("asap-control", (SETTINGS, SETTINGS[:-2] + "0\n"), "switches it off"),
    ],
)
def test_an_index_that_asap_does_not_fit_is_not_fitted(base, changes, note, asap):
    result = asap(*changes, base=base)
    assert "indices" not in result.spec["data"]
    assert "index1 is written but not fitted" in result.notes and note in result.notes


def test_a_lambda_scales_the_variance(asap):
    errors = asap(LAMBDAS, "0.5\n4\n1\n0\n").index_se["index1"]
    assert errors.tolist() == approx([math.sqrt(math.log(1.04)) / 2] * 8)


def test_a_catch_that_asap_does_not_fit_is_named(asap):
    assert "fleet1 in 2001 to 2008 is taken as exact" in asap(LAMBDAS, "0.5\n1\n0\n0\n").notes


def test_an_index_row_is_of_the_year_that_it_names(asap):
    result = asap("2001 90", "0 -999", "2002 84", "2001 84")
    assert result.indices["index1"].loc[:2003].to_dict() == {2001: 84, 2003: 88}


def test_an_index_linked_to_a_fleet_shares_its_curve(asap):
    result = asap(SETTINGS, "\n6\n1\n2\n1\n4\n0\n1\n")
    assert list(result.indices) == list(result.spec["fleets"]) == ["fleet1"]


@pytest.mark.parametrize(
    ("option", "parameters", "expected"),
    [
        (1, "0 -1 0 1\n1 -1 0 1\n0 -1 0 1\n0 -1 0 1\n", {"at50": 1.5, "plateau": 1}),
        (2, PARAMETER * 4 + "2.5 -1 0 1\n.4 -1 0 1\n", {"at50": 2.5, "width": 0.4 * math.log(19)}),
    ],
)
def test_a_fixed_curve_says_what_an_index_without_ages_is_of(option, parameters, expected, asap):
    old = SETTINGS + PARAMETER * parameters.count("\n")
    result = asap(old, f"\n6\n-1\n{option}\n1\n4\n0\n1\n{parameters}")
    curve = result.spec["fleets"]["index1"]["selectivity"]
    assert {key: curve[key] for key in expected} == approx(expected, abs=0.01)
