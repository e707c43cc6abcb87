"""Reading and reporting at a usual size, and at ten times the years or the rows."""

import tempfile
from pathlib import Path

import fisheries
import numpy as np
import pandas as pd
from measuring import ASSESS, cost_of, verdict


def stock(rng, folder, times):
    years = pd.RangeIndex(2020 - 50 * times, 2020, name="year")
    fleets = {f"fleet_{name}": rng.uniform(200, 400, len(years)) for name in "abc"}
    waves = {
        f"index_{name}": (2 + np.sin(years / 9)) * rng.lognormal(0, 0.2, len(years))
        for name in "abc"
    }
    for key, columns in (("landings", fleets), ("indices", waves)):
        pd.DataFrame(columns, years).to_csv(folder / f"{key}.csv")
    return (
        'data = { landings = "landings.csv", indices = "indices.csv" }\noptions.errors = "shared"\n'
    )


def sets(rng, folder, times):
    with pd.ExcelWriter(folder / "observers.xlsx") as book:
        for key, table in fisheries.observed(
            rng, fisheries.fishery(rng, 5000 * times), 0.2
        ).items():
            table.to_excel(book, sheet_name=key, index=False)
    return 'model = "discards"\ndata = { sets = "observers.xlsx", strata = "observers.xlsx" }\n'


def main():
    for name, write in (("50 years of a stock", stock), ("1,000 sets in a workbook", sets)):
        costs = {}
        for times in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                spec = Path(folder, "spec.toml")
                spec.write_text(
                    write(np.random.default_rng(1), spec.parent, times) + "sampler.extensions = 0\n"
                )
                cost_of(ASSESS, "fit", spec)
                costs[times] = {
                    command: cost_of(ASSESS, command, spec) for command in ("check", "report")
                }
        for command in ("check", "report"):
            small, large = costs[1][command], costs[10][command]
            print(
                f"{name}, {command}: {small.cpu_seconds:.1f} s and {small.peak_megabytes:,.0f} "
                f"MB; ten times that, {large.cpu_seconds:.1f} s and {large.peak_megabytes:,.0f} "
                "MB"
            )
            worst = max(
                large.cpu_seconds / small.cpu_seconds, large.peak_megabytes / small.peak_megabytes
            )
            verdict("The larger of the two ratios", worst, "at most 10", worst <= 10)


if __name__ == "__main__":
    main()
