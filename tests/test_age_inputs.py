"""Data that do not fit together are refused when the spec is read, before anything is compiled."""

import numpy as np
import pytest
from stocks import SIMULATED, simulated_tables

import assessment

TABLES = simulated_tables()


def edited(key, row, **cells):
    table = TABLES[key].astype(object)
    for column, value in cells.items():
        table.loc[row, column] = value
    return {f"data.{key}": table}


def without(*keys):
    return {"without": list(keys)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            without("fleets.trawl.selectivity"),
            "fleets.trawl.selectivity: the fleet 'trawl' of .*landings.csv has no",
        ),
        ({"fleets.trawll.size_limit": 1}, "no table has this fleet.* 'trawl'"),
        ({"fleets.trawl.selectivity.at5": 1}, "unknown.* 'at50'"),
        (edited("ages", 14, age=16), "row 14, column 'age': age 16 is past the plus group, 15"),
        (edited("ages", 3, proportion=0.9), r"row 0 \(survey, 1990\): .*neither 1 nor 100"),
        (edited("ages", 3, age=3), "row 3: an earlier row has the same"),
        (edited("ages", 3, sex="x"), "'x' is not a sex"),
        (edited("ages", 3, year=1980), "1980 is outside the years"),
        (edited("ages", 3, sample_size=9), "one sample_size"),
        (edited("ages", 3, proportion=-999), "-999 is negative"),
        ({"data.ages": TABLES["ages"].drop(columns="sample_size")}, "needs a sample size"),
        ({"data.ages": TABLES["ages"].drop(columns="fleet")}, "no column is named 'fleet'"),
        ({"biology.sexes": 1}, "the model has one sex"),
        (
            without("fleets.trawl.size_limit", "fleets.trawl.release_mortality"),
            r"releases.csv, row 8 \(year 2008\), column 'trawl': this fleet releases nothing",
        ),
        (without("fleets.trawl.release_mortality"), "release_mortality: this key is missing"),
        ({"fleets.trawl.release_mortality": 1.6}, "between 0 and 1"),
        (edited("releases", 0, longline=0), "must be above zero"),
        (edited("landings", 20, trawl=0), "landed nothing in this year"),
        ({"fleets.trawl.size_limit": 400}, "no fish reaches 400"),
        ({"fleets.trawl.size_limit": 0.4}, "no fish is under the limit"),
        ({"fleets.trawl.size_limit": {"soon": 40}}, "not a size limit"),
        ({"fleets.longline.size_limit.2010": 55}, "cannot give this fleet fish of length 50"),
        ({"fleets.survey.size_limit": 40}, "needs landings by this fleet"),
        ({"fleets.longline.selectivity.fall": 3}, 'needs selectivity.shape = "dome"'),
        ({"fleets.longline.selectivity.at50": [1, 2, 3]}, "3 entries for 2 blocks"),
        ({"fleets.longline.selectivity.blocks": [1950]}, "not rising years"),
        ({"fleets.longline.catchability_blocks": [1993]}, "has no index value"),
        (edited("tags_at_length", 0, recovered=1501), "more than were released"),
        (edited("tags_at_length", 0, fleet="survey"), "selects by age"),
        (edited("ageing_error", 0, probability=0.5), "true age 1 do not sum to 1"),
        ({"data.biology": TABLES["biology"].drop(4)}, "no row for age 5"),
        (edited("biology", 9, maturity=99), "99 is over 1"),
        ({"biology.maturity": {"at50": 4, "width": 2}}, "gives maturity too"),
        (without("biology.weight"), "biology.weight: this key is missing"),
        (without("biology.growth.l_inf_sd"), "go together"),
        ({"biology.growth.l_inf_sd": 60}, "no length left"),
        ({"fleets.survey.selectivity.at50": 45}, "at50: 45 is beyond any fish's age"),
        ({"fleets.trawl.selectivity.at50": 350}, "beyond any fish's length"),
        ({"data.tags_at_length": TABLES["tags_at_length"].eval("length = 10 * length")}, "unlike"),
        (
            without("data.biology")
            | {"biology": {"max_age": 15, "maturity": {"at50": 55, "width": 8}}},
            "maturity.at50",
        ),
        ({"decision.retain_limit": 30}, "retain_limit: this key is unused"),
        ({"decision": {"retain_limit": 60, "regulations": ["retain"]}}, "not below any size limit"),
        ({"priors.steepness": 0.1}, "between 0.2 and 1"),
        ({"priors.age_sd": 0.5}, "priors.age_sd: this key is unused"),
        ({"priors.initial_f": 0.1}, "priors.initial_f: this key is unused"),
        ({"options.allocation_years": [2020, 2030]}, "not a span of years"),
        ({"decision.allocation": {"trawl": 0.5}}, "sum to 0.5"),
        ({"data.drop": ["age"]}, "names no observations.* 'ages'"),
    ],
)
def test_data_that_do_not_fit_together_are_refused(changes, message):
    with pytest.raises(assessment.InputError, match=message):
        assessment.read_model(SIMULATED, changes)


def test_proportions_percentages_and_counts_read_alike_in_any_order():
    ages = TABLES["ages"]
    forms = [
        ages.assign(proportion=100 * ages["proportion"]).iloc[::-1],
        ages.assign(count=150 * ages["proportion"]).drop(columns=["proportion", "sample_size"]),
        ages.assign(
            proportion=ages["proportion"] / 2, sample_size=300, sex=ages["sex"].str[0].str.upper()
        ),
        ages[ages["proportion"] > 0].rename(columns=str.title),
    ]
    plain = assessment.read_model(SIMULATED).layout.data.samples[0]
    for form in forms:
        found = assessment.read_model(SIMULATED, {"data.ages": form}).layout.data.samples[0]
        np.testing.assert_allclose(found.observed, plain.observed, atol=1e-12)
        np.testing.assert_allclose(found.size, 150, rtol=1e-4)


def test_observations_can_be_dropped_by_table_or_fleet_and_are_named():
    drop = ["longline", "ages", "releases.trawl", "tags_at_length"]
    model = assessment.read_model(SIMULATED, {"data.drop": drop, "priors.age_concentration": 1})
    data = model.layout.data
    assert (model.data.index_names, set(data.releases["fleet"])) == (("survey",), {"longline"})
    assert ([own.kind for own in data.samples], len(data.tags)) == (["length"], 0)
    assert "data.drop leaves out the releases of trawl." in model.describe()


def test_a_column_that_is_not_used_is_named():
    model = assessment.read_model(
        SIMULATED, {"data.biology": TABLES["biology"].assign(retention=1)}
    )
    assert any("'retention'" in line and "ignored" in line for line in model.describe())


def test_sample_sizes_given_for_each_sex_are_kept():
    ages = TABLES["ages"]
    sizes = np.where(ages["sex"] == "female", 180, 120)
    joint = ages.assign(proportion=ages["proportion"] / 2, sample_size=sizes)
    samples = assessment.read_model(SIMULATED, {"data.ages": joint}).layout.data.samples[0]
    np.testing.assert_array_equal(samples.size, np.where(samples.sex == 0, 180, 120))


def test_dropped_rows_are_not_held_against_the_spec():
    changes = {
        "data.drop": ["tags_at_length"],
        "fleets.trawl.selectivity": {"by": "age", "at50": 3},
    }
    assert assessment.read_model(SIMULATED, changes).layout.data.tags.empty


def test_uneven_length_bins_are_named():
    lengths = TABLES["lengths"].rename(columns={"proportion": "count"}).query("length != 58")
    said = " ".join(assessment.read_model(SIMULATED, {"data.lengths": lengths}).describe())
    assert "unequal width, from the edges 50, 54, 62" in said


def test_a_closed_fleet_does_not_set_the_legal_size():
    landings = TABLES["landings"].eval("trawl = trawl * (year < 2015)")
    model = assessment.read_model(SIMULATED, {"data.landings": landings, "data.drop": ["releases"]})
    assert model.layout.legal_limits.tolist() == [40] * 25 + [50] * 11
