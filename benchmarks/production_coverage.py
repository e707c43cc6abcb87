"""How often the production model's default 95% intervals hold the truth of simulated stocks.

The simulator uses none of the package's code, and its stocks are not drawn from the priors.
"""

import sys

import numpy as np
import pandas as pd
from measuring import verdict

import assessment

YEARS = 36
# The first year's depletion, and the years at the end that have an index.
KINDS = {
    "unfished start": ((1, 1), YEARS),
    "depleted start": ((0.25, 0.8), YEARS),
    "unfished start, late index": ((1, 1), 18),
    "depleted start, short index": ((0.25, 0.8), 10),
}
SAMPLER = {"chains": 2, "draws": 600, "tune": 300, "extensions": 0}


def simulated_stock(rng, depletion, surveyed):
    """Tables, and next year's true biomass and B/B_MSY, of a Schaefer stock."""
    b0, r = 10_000, rng.uniform(0.1, 0.5)
    process_sd, index_sd = rng.uniform(0.03, 0.17), rng.uniform(0.1, 0.3)
    start = rng.uniform(*depletion)
    # In units of U_MSY: what holds the stock where it starts, a peak, and a recovery or none.
    pressure = [max(2 * (1 - start), 0.02), rng.uniform(0.8, 2), rng.uniform(0.3, 1.3)]
    rates = r / 2 * np.interp(np.arange(YEARS), [0, rng.uniform(12, 26), YEARS], pressure)
    rates *= rng.lognormal(0, 0.15, YEARS)
    biomass = [start * b0]
    for rate in rates:
        now = biomass[-1]
        biomass.append((now + r * now * (1 - now / b0) - rate * now) * rng.lognormal(0, process_sd))
    years = pd.RangeIndex(1985, 1985 + YEARS, name="year")
    landings = pd.DataFrame({"fleet": rates * biomass[:-1]}, years)
    index = pd.DataFrame({"survey": biomass[:-1] * rng.lognormal(-5, index_sd, YEARS)}, years)
    return (
        landings,
        index[-surveyed:],
        {"biomass": biomass[-1], "b_over_b_msy": 2 * biomass[-1] / b0},
    )


def main(replicates: int = 200) -> None:
    rows = []
    for replicate in range(replicates):
        kind = list(KINDS)[replicate % len(KINDS)]
        landings, index, truth = simulated_stock(np.random.default_rng(replicate), *KINDS[kind])
        fit = assessment.fit(assessment.production_model(landings, index, sampler=SAMPLER))
        next_year = fit.posterior.isel(year=-1)
        ranks = {name: float((next_year[name] < true).mean()) for name, true in truth.items()}
        rows.append({"kind": kind} | {name: 0.025 < rank < 0.975 for name, rank in ranks.items()})
    covered = pd.DataFrame(rows).set_index("kind")
    print((100 * covered.groupby("kind", sort=False).mean()).round(0))
    for name, share in (100 * covered.mean()).items():
        verdict(
            f"Coverage of {name} in {replicates} stocks, %", share, "92 to 98", 92 <= share <= 98
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
