"""CMSY's catch and ID files, simulated."""

import math

import numpy as np
import pytest
from imports import edited, run_import
from pytest import approx

from assessment import InputError

CATCH = [40, 80, 120, 160, 200, 140, 100, 60, 50, 40, 30, 30]
ABUNDANCE = ["NA", "NA", 9, 8, 0, 5, 4, 4, 3, 4, "", 5]
CATCHES = "Stock,yr,ct,bt\n" + "".join(
    f"cod.north,{2000 + year},{CATCH[year]},{ABUNDANCE[year]}\nSole 7a,{1990 + year},{year},NA\n"
    for year in range(12)
)
IDS = (
    "Region,Stock,StartYear,EndYear,Resilience,r.low,r.hi,stb.low,stb.hi,int.yr,intb.low,intb.hi,"
    "endb.low,endb.hi,btype,e.creep,force.cmsy,Comment\n"
    'NE,cod.north,2001,2010,Medium,NA,NA,0.5,0.9,2005,0.2,0.6,0.1,0.4,CPUE,NA,F,"fine, I think"\n'
    'NE,Sole 7a,1990,2001,Very low,NA,NA,NA,NA,NA,NA,NA,NA,NA,None,NA,F,""\n'
)


@pytest.fixture
def cmsy(tmp_path):
    def run(*changes, catches=(), stock="cod.north"):
        files = {"id.csv": edited(IDS, *changes), "catch.csv": edited(CATCHES, *catches)}
        return run_import("cmsy", files, tmp_path, stock=stock)

    return run


def central_range(prior):
    return prior["median"] * np.exp(np.array([-1.96, 1.96]) * prior["sd_log"])


def test_the_id_file_gives_the_years_and_priors(cmsy):
    result = cmsy(stock="COD.north")
    priors = result.spec["priors"]
    assert result.landings["catch"].to_dict() == dict(enumerate(CATCH[1:11], 2001))
    assert result.indices["cpue"].tolist() == [9, 8, 5, 4, 4, 3, 4]
    assert 2 * central_range(priors["u_msy"]) == approx([0.2, 0.8], rel=1e-3)
    assert priors["msy"]["median"] == 0.75 * (200 + 160 + 140 + 120 + 100) / 5
    assert (priors["initial_depletion"]["mean"], priors["depletion"]["mean"]) == (0.7, 0.25)
    assert result.spec["options"] == {"depletion_year": 2010}
    for lost in ("2000, 2011, outside", "bt in 2004", "0.2 to 0.6 in 2005"):
        assert lost in result.notes


def test_a_stated_range_of_r_comes_before_the_resilience(cmsy):
    prior = cmsy("Medium,NA,NA", "Medium,0.3,0.6").spec["priors"]["u_msy"]
    assert 2 * central_range(prior) == approx([0.3, 0.6], rel=1e-3)


def test_rising_catches_with_no_abundance(cmsy):
    spec = cmsy(stock="Sole 7a").spec
    assert spec["data"] == {"landings": "landings.csv"} and spec["priors"]["msy"]["median"] == 10
    assert 2 * spec["priors"]["u_msy"]["median"] == approx(math.sqrt(0.015 * 0.1), rel=1e-5)


def test_the_intermediate_range_serves_if_there_is_no_last_one(cmsy):
    spec = cmsy("0.1,0.4,CPUE", "NA,NA,CPUE").spec
    assert (spec["options"]["depletion_year"], spec["priors"]["depletion"]["mean"]) == (2005, 0.4)


def test_effort_creep_lowers_later_cpue(cmsy):
    assert cmsy("CPUE,NA", "CPUE,10").indices["cpue"].tolist()[:3] == approx([9, 7.2, 5 * 0.729])


def test_a_biomass_has_a_catchability_near_1(cmsy):
    result = cmsy("CPUE,NA", "biomass,10")
    assert result.indices["biomass"].tolist()[:2] == [9, 8]
    prior = result.spec["priors"]["catchability"]["biomass"]
    assert central_range(prior) == approx([0.9, 1.1], rel=1e-3)


@pytest.mark.parametrize("switch", ["None,NA,F", "biomass,NA,TRUE"])
def test_abundance_that_cmsy_does_not_use_is_not_fitted(switch, cmsy):
    result = cmsy("CPUE,NA,F", switch)
    assert not result.model.data.index_names and "written but not fitted" in result.notes


@pytest.mark.parametrize(
    "text",
    [
        CATCHES,
        CATCHES.replace(",", ";").replace("2003;160", "2003;160,0"),
        edited(CATCHES, "Stock,yr,ct,bt", '"stock","Year","Catch","TB"', "1995,5", "1995,lost"),
    ],
)
def test_the_catch_file_alone(text, tmp_path):
    result = run_import("cmsy", {"catch.csv": text}, tmp_path, stock="cod.north")
    assert result.landings["catch"].tolist() == CATCH and "priors" not in result.spec


def test_a_missing_catch_is_estimated(cmsy):
    result = cmsy(catches=("2003,160", "2003,NA"))
    assert result.model.data.years[result.model.data.is_unknown].tolist() == [2003]


@pytest.mark.parametrize(
    ("changes", "catches", "stock", "message"),
    [
        ((), (), None, r"2 stocks here. Name one with --stock \(the stocks: cod.north, Sole 7a\)"),
        ((), (), "cod", "no stock is called 'cod'.*cod.north"),
        (("cod.north", "cod"), (), "cod.north", "0 rows are of the stock"),
        (("Medium", "Moderate"), (), "cod.north", "row 2, column 'Resilience'"),
        (("0.1,0.4,CPUE", "10,40,CPUE"), (), "cod.north", "column 'endb.low'"),
        (("2001,2010", "1980,2010"), (), "cod.north", "not within the catches"),
        ((), ("north,2004", "north,2003"), "cod.north", "row 10.*'2003' is repeated"),
    ],
)
def test_slips_are_refused(changes, catches, stock, message, cmsy):
    with pytest.raises(InputError, match=message):
        cmsy(*changes, catches=catches, stock=stock)
