"""Tag tables and specs that must be refused, each with its place and cause."""

import pytest
from stocks import ROOT, SIMULATED, example
from tagging import table

import assessment

RELEASES = table("release_year released", (2001, 100), (2002, 100))
BY_AREA = table("release_year area released", (2001, "north", 100), (2001, "south", 100))
RETURNS = "release_year year released recovered landings reporting_rate"
RATIOS = "year area fishery_tags fishery_fish survey_tags survey_fish"
STATIONS = "year area station survey_tags survey_fish"
MARKS = "marked examined recaptured"
GOOD_MARKS = {"samples": table(MARKS, (100, 100, 10))}


def recoveries(*rows, header="release_year year recovered", releases=RELEASES):
    return "tag_recovery", {"releases": releases, "recoveries": table(header, *rows)}


def by_area(*rows):
    return recoveries(
        *rows, header="release_year release_area year area recovered", releases=BY_AREA
    )


def returns(*rows, header=RETURNS):
    return "tag_biomass", {"returns": table(header, *rows)}


def marks(*rows, header=MARKS):
    return "mark_recapture", {"samples": table(header, *rows)}


def ratios(*rows, **others):
    return "reporting_rate", {"tag_returns": table(RATIOS, *rows), **others}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (recoveries((2001, 2001, 60), (2001, 2002, 41)), "row 1.*more tags.*than were released"),
        (recoveries((2001, 2002, 3), (2002, 2001, 3)), "row 1, column 'year': 2001 is before"),
        (recoveries((2000, 2002, 3)), "no release in 2000"),
        (recoveries((2001, 2002, 3), (2001, 2002, 4)), "row 1.*earlier row has the same"),
        (recoveries((2001, 2002, 2.5)), "2.5 is not a whole number"),
        (recoveries((2001, 2001, 5)), "released in 2002, but the recoveries end in 2001"),
        (recoveries((2001, 20002, 5)), "'20002' is not a year"),
        (recoveries((2001, 9002, 5)), "from 2001 to 9002"),
        (
            recoveries((2001, 2002, "eaten", 5), header="release_year year fate recovered"),
            "'eaten' is unknown",
        ),
        (
            recoveries((2001, 2002, "a", 5), header="release_year year area recovered"),
            "has no areas",
        ),
        (
            by_area((2001, "north", 2001, "nrth", 3)),
            "row 0, column 'area': the area 'nrth' is unknown",
        ),
        (
            by_area((2001, "east", 2001, "north", 3)),
            "column 'release_area': the area 'east' is unknown",
        ),
        (returns((2000, 2001, 10, 11, 5, 0.5)), "11 is more than the row's 'released'"),
        (returns((2002, 2001, 100, 11, 5, 0.5)), "before the year of release"),
        (returns((1998, 2001, 100, 11, 5, 0.5)), "more than a year"),
        (returns((2000, 2001, 100, 11, 5, 39)), "39 is not a share.*0.39"),
        (returns((2000, 2001, 100, 11, None, 0.5)), "column 'landings': the cell is blank"),
        (
            returns((2001, 100, 11, 5), header="year released recovered landings"),
            "reporting_rate.*nothing gives it",
        ),
        (
            returns((100, 11, 5, 5), header="released recovered a_catch_sorted b_catch_sorted"),
            "could each be the catch_sorted",
        ),
        (marks((10, 100, 11)), "11 is more than the row's 'marked'"),
        (marks((100, 10, 11)), "11 is more than the row's 'examined'"),
        (marks((100, 100, 5), (100, 100, 6)), "row 1: nothing tells this row"),
        (marks((0, 100, 0)), "nothing was marked"),
        (marks(("Total", 100, 100, 5), header=f"stratum {MARKS}"), "counted twice"),
        (
            ("mark_recapture", GOOD_MARKS | {"removals": table("period catch", (1, 50), (2, 30))}),
            "do not say when",
        ),
        (
            (
                "mark_recapture",
                GOOD_MARKS | {"lengths": table("year length marked recaptured", (1950, 50, 9, 1))},
            ),
            "no other table has 1950",
        ),
        (
            (
                "mark_recapture",
                {
                    "samples": table(f"{MARKS} mean_weight", (100, 100, 10, 0.002)),
                    "returns": table(
                        "released recovered landings reporting_rate", (90, 9, 15, 0.5)
                    ),
                },
            ),
            "weigh 2, and 15 were caught",
        ),
        (("mark_recapture", {}), "no table to fit"),
        (("mark_recapture", {"removals": table("period catch", (1, 50))}), "single period"),
        (ratios((2001, "a", 5, 100, 9, 8)), "9 is more than the row's 'survey_fish'"),
        (ratios((1, "AL", 5, 900, 1, 80), (1, "al", 5, 900, 1, 80)), "earlier row has the same"),
        (
            ratios(
                (1, "a", 5, 900, 3, 80),
                stations=table(STATIONS, (1, "a", "N", 2, 40), (1, "a", "n", 1, 40)),
            ),
            "'n' differs only by its capitals",
        ),
        (ratios((2001, "a", 5, 100, 0, 0)), "no row has fish from both"),
        (
            ratios(
                (1, "a", 5, 900, 3, 80),
                stations=table(STATIONS, (1, "a", 1, 2, 80)),
            ),
            "3 is not the sum",
        ),
        (
            ratios(
                (1, "a", 5, 900, 3, 80),
                stations=table(STATIONS, (1, "b", 1, 3, 80)),
            ),
            "no row with the year and area",
        ),
    ],
)
def test_bad_tables(given, message):
    with pytest.raises(assessment.InputError, match=message):
        assessment.make_model(*given)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"priors": {"mixing": 0.5}}, "priors.mixing: this key is unused"),
        ({"priors": {"shedding": 0.1}}, "priors.shedding: this key is unused"),
        ({"priors": {"abundance": 50}}, "need more than 100"),
        ({"priors": {"abundance": {"north": 500}}}, "north|no dist"),
        ({"priors": {"tag_survival": 90}}, "outside the parameter's range"),
        ({"rule": {"harvest_rate": 10}}, "rule.harvest_rate"),
        ({"decision": {"catches": [5]}}, "no target harvest rate"),
    ],
)
def test_bad_keys(sections, message):
    with pytest.raises(assessment.InputError, match=message):
        assessment.make_model("mark_recapture", GOOD_MARKS, **sections)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        (
            "tag_recovery",
            {"priors.movement_odds": {"inshore to ofshore": 0.1}},
            "nearest.*inshore to offshore",
        ),
        ("tag_recovery", {"priors.movement_odds": 0}, "could not have been caught"),
        ("tag_recovery", {"priors.fishing_mortality": 0.1}, "unused"),
        ("tag_recovery", {"data.drop": ["recoveries"]}, "not a table that can be left out"),
        ("reporting_rate", {"options.trend_years": [1990, 2005]}, "trend_years"),
        ("sablefish", {"priors.tag_survival": 0.9}, "unused"),
        (
            "sablefish",
            {"data.mark_recapture": ROOT / "data/chatham_strait/mark_recapture.csv"},
            "mean_weight",
        ),
        (
            "sablefish",
            {"data.tag_returns": ROOT / "data/alaska_tag_returns/tag_returns.csv"},
            "this spec has neither",
        ),
        (
            "sablefish_tags",
            {"data.next_year_returns": table(RETURNS, (2011, 2012, 9, 1, 5, 0.5))},
            "outside the years",
        ),
        (
            "simulated",
            {"data.next_year_returns": table(RETURNS, (2001, 2002, 9, 1, 5, 0.5))},
            "tagging_fleet",
        ),
    ],
)
def test_bad_changes(name, changes, message):
    with pytest.raises(assessment.InputError, match=message):
        example(name, changes)


def test_recoveries_by_a_fleet_that_the_stock_lacks():
    changes = {
        "data.tag_releases": RELEASES,
        "data.tag_recoveries": table("release_year year fleet recovered", (2001, 2002, "trap", 4)),
        "options.tagging_fleet": "survey",
    }
    with pytest.raises(assessment.InputError, match="'trap' is not a fleet of the landings"):
        assessment.read_model(SIMULATED, changes)


@pytest.mark.parametrize("name", ["reporting_rate", "tag_recovery"])
def test_decide_is_refused_before_any_fit_where_there_is_no_quota(name, assess, tmp_path):
    result = assess("decide", ROOT / "fits" / f"{name}.toml", "--out", tmp_path)
    assert result.status == 2 and "gives no quota" in result.err
    assert not list(tmp_path.iterdir())


def test_check_says_that_absent_rows_are_zeros():
    model = assessment.make_model(*recoveries((2001, 2002, 3)))
    assert any("lacks 2 of 3 cells, read as 0" in line for line in model.describe())
