"""How often the production model's default 95% intervals hold the truth of simulated stocks.

The simulator uses none of the package's code. Under `quota` the catches are planned ahead to suit
the stock, and under `effort` they also rise and fall with its true biomass. Under `unrelated` they
were planned for another stock, and this one is as the default priors expect.
"""

import sys

import numpy as np
import pandas as pd
from measuring import verdict

import assessment

YEARS, B0 = 36, 10_000
# The first year's depletion, and the years at the end that have an index.
KINDS = {
    "unfished start": ((1, 1), YEARS),
    "depleted start": ((0.25, 0.8), YEARS),
    "unfished start, late index": ((1, 1), 18),
    "depleted start, short index": ((0.25, 0.8), 10),
}
SAMPLER = {"chains": 2, "draws": 500, "tune": 250, "target_accept": 0.95, "extensions": 0}


def simulated_stock(rng, depletion, fishery):
    """Catches and biomass of a Schaefer stock, drawn again until it can supply them."""
    r, process_sd = rng.uniform(0.1, 0.5), rng.uniform(0.03, 0.17)
    start = rng.uniform(*depletion)
    # In units of U_MSY: what holds the stock where it starts, a peak, and a recovery or none.
    pressure = [max(2 * (1 - start), 0.02), rng.uniform(0.8, 2), rng.uniform(0.3, 1.3)]
    rates = r / 2 * np.interp(np.arange(YEARS), [0, rng.uniform(12, 26), YEARS], pressure)
    planned, biomass, catch = start * B0, [start * B0], []
    for rate in rates * rng.lognormal(0, 0.15, YEARS):
        now = biomass[-1]
        catch.append(rate * (now if fishery == "effort" else planned))
        planned *= 1 + r * (1 - planned / B0) - rate
        biomass.append((now + r * now * (1 - now / B0) - catch[-1]) * rng.lognormal(0, process_sd))
        if biomass[-1] < 0.02 * B0:
            return simulated_stock(rng, depletion, fishery)
    return np.array(catch), np.array(biomass)


def unrelated_stock(rng, catch):
    """B0 and biomass of a stock that can supply these catches, from the manual's priors."""
    while True:
        msy, u_msy, sd = rng.lognormal(np.log([catch.mean(), 0.1, 0.07]), [1, 0.7, 0.5])
        b0, is_new = 2 * msy / u_msy, catch[0] < catch.max() / 10
        biomass = [b0 if is_new else b0 * rng.beta(1.704, 1.136) * rng.lognormal(0, sd)]
        for taken in catch:
            now = biomass[-1]
            left = now + 2 * u_msy * now * (1 - now / b0) - taken
            if left < 0.001 * b0 or u_msy >= 1:
                break
            biomass.append(left * rng.lognormal(0, sd))
        else:
            return b0, np.array(biomass)


def ranks(seed, depletion, surveyed, fishery):
    """The share of the posterior below the truth, for next year's biomass and B/B_MSY."""
    rng, years = np.random.default_rng(seed), pd.RangeIndex(1985, 1985 + YEARS, name="year")
    catch, biomass = simulated_stock(rng, depletion, fishery)
    b0 = B0
    if fishery == "unrelated":
        b0, biomass = unrelated_stock(rng, catch)
    index = biomass[:-1] * rng.lognormal(-5, rng.uniform(0.1, 0.3), YEARS)
    model = assessment.production_model(
        pd.DataFrame({"fleet": catch}, years),
        pd.DataFrame({"survey": index}, years).tail(surveyed),
        sampler=SAMPLER,
    )
    next_year = assessment.fit(model).posterior.isel(year=-1)
    truth = {"biomass": biomass[-1], "b_over_b_msy": 2 * biomass[-1] / b0}
    return {name: float((next_year[name] < true).mean()) for name, true in truth.items()}


def main(replicates: str = "200", *fisheries: str) -> None:
    kinds = [list(KINDS)[seed % len(KINDS)] for seed in range(int(replicates))]
    for fishery in fisheries or ("unrelated", "quota", "effort"):
        rows = [ranks(seed, *KINDS[kind], fishery) for seed, kind in enumerate(kinds)]
        found = pd.DataFrame(rows, kinds)
        covered = 100 * ((found > 0.025) & (found < 0.975))
        print(f"\nCatches: {fishery}", covered.groupby(level=0, sort=False).mean(), sep="\n")
        print("Truth below the interval, %", 100 * (found <= 0.025).mean(), sep="\n")
        for name, share in covered.mean().items():
            verdict(f"Coverage of {name}, %", share, "92 to 98", 92 <= share <= 98)


if __name__ == "__main__":
    main(*sys.argv[1:])
