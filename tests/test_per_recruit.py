import numpy as np
import pandas as pd
import pytest
from stocks import ROOT

import assessment

FLAT = pd.DataFrame({"age": range(1, 9), "weight": 2.0, "maturity": 1.0, "selectivity": 1.0})


def haist_schedule(stock):
    table = pd.read_csv(ROOT / "data" / "bc_sablefish_2001" / "schedules.csv").query(
        "stock == @stock"
    )
    return pd.concat(
        pd.DataFrame(
            {
                "age": table["age"],
                "sex": sex,
                "weight": table[f"{sex}_weight"],
                "maturity": table["female_maturity"] * table["vulnerability"],
                "selectivity": table[
                    ["vulnerability", f"{sex}_escape_ring", f"{sex}_grading"]
                ].prod(axis=1),
                "exploitable": table["vulnerability"],
            }
        )
        for sex in ("female", "male")
    )


@pytest.mark.parametrize(
    ("stock", "percentages"),
    [
        ("south", [6.2, 7.2, 7.9, 9.4, 7.4, 8.6, 9.4, 11.2]),
        ("north", [7.2, 8.4, 9.3, 11.2, 8.8, 10.3, 11.4, 13.7]),
    ],
)
def test_the_harvest_rates_of_haist_table_16(stock, percentages):
    found = [
        assessment.per_recruit(
            haist_schedule(stock), natural_mortality=m, steepness=h, spr=(), depletion=(0.35, 0.3)
        )["harvest_rate"].iloc[1:]
        for m in (0.08, 0.1)
        for h in (0.6, 0.8)
    ]
    np.testing.assert_allclose(100 * np.ravel(found), percentages, atol=0.06)


def test_a_stock_without_age_structure_has_closed_forms():
    found = assessment.per_recruit(
        FLAT.assign(released=0.4),
        natural_mortality=0.2,
        steepness=0.7,
        release_mortality=0.5,
        spr=[0.4],
        fishing_mortality=[0.3],
    )
    z = 0.2 + 0.3 * (0.6 + 0.4 * 0.5)
    at_f = found.loc["fishing_mortality=0.3"]
    assert at_f["landed_per_recruit"] == pytest.approx(2 * 0.3 * 0.6 / z)
    assert at_f["dead_released_per_recruit"] == pytest.approx(2 * 0.3 * 0.2 / z)
    assert at_f["spr"] == pytest.approx(np.expm1(-0.2) / np.expm1(-z))
    assert found.loc["spr=0.4", "fishing_mortality"] == pytest.approx(
        (-np.log1p(np.expm1(-0.2) / 0.4) - 0.2) / 0.8
    )
    rates = np.linspace(0.01, 1, 100_000)
    spr = np.expm1(-0.2) / np.expm1(-0.2 - 0.8 * rates)
    landings = rates / (0.2 + 0.8 * rates) * (4 * 0.7 * spr - 0.3) / spr
    assert found.loc["msy", "fishing_mortality"] == pytest.approx(
        rates[landings.argmax()], rel=2e-4
    )


def test_a_target_out_of_reach_is_blank():
    late = FLAT.assign(selectivity=FLAT["age"] // 8)
    assert assessment.per_recruit(late, natural_mortality=0.3).loc["spr=0.3"].isna().all()


@pytest.mark.parametrize(
    ("schedule", "settings", "message"),
    [
        (FLAT.drop(3), {}, "an age or a sex is missing"),
        (FLAT.assign(maturity=100), {}, "not a share"),
        (FLAT.assign(releesed=0.1), {}, "'releesed' is not used"),
        (FLAT.assign(released=0.1), {}, "release_mortality"),
        (FLAT, {"spr": [40]}, "between 0 and 1"),
    ],
)
def test_a_bad_schedule_is_refused(schedule, settings, message):
    with pytest.raises(assessment.InputError, match=message):
        assessment.per_recruit(schedule, natural_mortality=0.2, **settings)
