"""The simulated stock behind data/simulated_records, written apart from the package.

Run this file to write those tables again.
"""

from pathlib import Path

import fisheries
import numpy as np
import pandas as pd
from scipy import stats

FOLDER = Path(__file__).parents[1] / "data" / "simulated_records"
YEARS, AGES = range(2005, 2025), np.arange(1, 21)
B0, STEEPNESS, M, SIZE_LIMIT, RELEASE_MORTALITY = 8000, 0.7, 0.18, 50, 0.25
F = np.interp(YEARS, [2005, 2012, 2016, 2024], [0.06, 0.35, 0.3, 0.12])


def stock(rng):
    """By year: spawning biomass, the survey's biomass, landings and releases."""
    length = np.array([fisheries.mean_length(AGES, own) for own in fisheries.GROWTH.values()])
    weight = 1e-5 * length**3
    eggs = weight[0] * fisheries.mature_share(AGES, fisheries.GROWTH["female"])
    selected, surveyed = (1 / (1 + 19 ** ((at50 - length) / 10)) for at50 in (46, 42))
    kept = stats.norm.sf(SIZE_LIMIT, length, 0.08 * length)
    survivors = np.exp(-M * (AGES - 1)) / np.where(AGES[-1] == AGES, 1 - np.exp(-M), 1)
    r0 = B0 / (survivors @ eggs)
    numbers, rows = r0 * np.array([survivors, survivors]), []
    for f in F:
        z = M + f * selected * (kept + RELEASE_MORTALITY * (1 - kept))
        caught, spawning = weight * numbers * f * selected * -np.expm1(-z) / z, numbers[0] @ eggs
        rows.append(
            (
                spawning,
                np.sum(weight * numbers * surveyed),
                np.sum(caught * kept),
                np.sum(caught * (1 - kept)),
            )
        )
        left = numbers * np.exp(-z)
        numbers = np.roll(left, 1, axis=1)
        numbers[:, -1] += left[:, -1]
        expected = (
            4 * STEEPNESS * r0 * spawning / (B0 * (1 - STEEPNESS) + spawning * (5 * STEEPNESS - 1))
        )
        numbers[:, 0] = expected * rng.lognormal(-(0.4**2) / 2, 0.4)
    return pd.DataFrame(
        rows, pd.Index(YEARS, name="year"), ["biomass", "surveyed", "landed", "released"]
    )


def tables():
    rng = np.random.default_rng(1)
    truth, years = stock(rng), []
    for year, own in truth.iterrows():
        every = fisheries.fishery(rng, 800, (0.9, 0.7), trip_sd=0.3)
        for column, total in (("retained", own["landed"]), ("discarded", own["released"])):
            every[column] *= total / every[column].sum()
        years.append(
            {
                key: table.assign(year=year)
                for key, table in fisheries.observed(rng, every, 0.1, by_trip=True).items()
            }
        )
    sets, strata = (
        pd.concat(own[key] for own in years).set_index("year").reset_index()
        for key in ("sets", "strata")
    )
    return {
        "observed_sets": sets.round(3),
        "strata": strata,
        "landings": truth["landed"].round(1).rename("longline").reset_index(),
        "survey_sets": fisheries.survey(rng, truth["surveyed"] / 40_000, 50, drift=1).round(1),
        "fish": fisheries.fish(rng).round({"length": 1, "weight": 3}),
        "truth": truth.round(1).reset_index(),
    }


if __name__ == "__main__":
    for name, table in tables().items():
        table.to_csv(FOLDER / f"{name}.csv", index=False)
