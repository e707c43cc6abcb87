"""The last spawning biomass from samples of 100 fish, by each treatment of empty ages.

The stocks are simulated here, with none of the package's code.
"""

import sys

import numpy as np
import pandas as pd

import assessment

YEARS, AGES = np.arange(1981, 2021), np.arange(1, 31)
NATURAL, STEEPNESS, RECRUITMENT_SD, INDEX_SD, FISH = 0.1, 0.7, 0.6, 0.2, 100
WEIGHT = 5 * (1 - np.exp(-0.2 * AGES)) ** 3
MATURITY, FISHERY, SURVEY = (1 / (1 + 19 ** ((at50 - AGES) / 2)) for at50 in (6, 5, 3))
TREATMENTS = {
    "merged (the default)": {},
    "left out": {"zeros": "leave_out"},
    "multinomial": {"age_likelihood": "multinomial"},
}


def simulated_stock(seed):
    """The tables of a stock that is fished down, and its spawning biomass after the last year."""
    rng = np.random.default_rng(seed)
    numbers = 1000 * np.exp(-NATURAL * (AGES - 1))
    numbers[-1] /= 1 - np.exp(-NATURAL)
    r0, b0 = numbers[0], numbers @ (WEIGHT * MATURITY)
    rates = np.interp(YEARS, [1981, 2000, 2020], [0.02, 0.18, 0.12])
    landings, index, samples = [], [], []
    for year, f in zip(YEARS, rates, strict=True):
        z = NATURAL + f * FISHERY
        caught = numbers * f * FISHERY / z * (1 - np.exp(-z))
        landings.append(caught @ WEIGHT)
        index.append(numbers @ (WEIGHT * SURVEY) * rng.lognormal(0, INDEX_SD))
        if year > 2000:
            for fleet, fish in (("fishery", caught), ("survey", numbers * SURVEY)):
                shares = rng.multinomial(FISH, fish / fish.sum()) / FISH
                sample = {"year": year, "fleet": fleet, "age": AGES, "proportion": shares}
                samples.append(pd.DataFrame(sample))
        spawners, survivors = numbers @ (WEIGHT * MATURITY), numbers * np.exp(-z)
        mean = 4 * STEEPNESS * r0 * spawners
        mean /= b0 * (1 - STEEPNESS) + spawners * (5 * STEEPNESS - 1)
        recruits = mean * rng.lognormal(-(RECRUITMENT_SD**2) / 2, RECRUITMENT_SD)
        numbers = np.concatenate([[recruits], survivors[:-2], [survivors[-2:].sum()]])
    tables = {
        "landings": pd.DataFrame({"year": YEARS, "fishery": landings}),
        "indices": pd.DataFrame({"year": YEARS, "survey": index})[YEARS > 1995],
        "ages": pd.concat(samples, ignore_index=True),
    }
    return tables, numbers @ (WEIGHT * MATURITY)


def relative_error(seed, options):
    """Of the mode. M and the recruitment sd are known, and all other priors are the defaults."""
    tables, truth = simulated_stock(seed)
    if "age_likelihood" in options:
        tables["ages"]["sample_size"] = FISH
    model = assessment.catch_at_age_model(
        **tables,
        biology_table=pd.DataFrame({"age": AGES, "weight": WEIGHT, "maturity": MATURITY}),
        fleets={name: {"selectivity": {"by": "age"}} for name in ("fishery", "survey")},
        priors={"natural_mortality": NATURAL, "recruitment_sd": RECRUITMENT_SD},
        options=options,
    )
    fit = assessment.fit(model, mode_only=True)
    return fit.mode["biomass"][-1].item() / truth - 1 if fit.converged else np.nan


def main(replicates=100):
    empty = [(simulated_stock(seed)[0]["ages"]["proportion"] == 0).mean() for seed in range(10)]
    print(f"{replicates} simulated stocks; {np.mean(empty):.0%} of the age bins are empty.")
    for name, options in TREATMENTS.items():
        errors = np.array([relative_error(seed, options) for seed in range(replicates)])
        low, median, high = np.nanquantile(errors, [0.25, 0.5, 0.75])
        print(
            f"{name}: median error {median:+.1%}, quartiles {low:+.1%} and {high:+.1%}; "
            f"{np.isnan(errors).sum()} modes not reached",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
