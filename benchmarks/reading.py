"""The reader alone, without start-up: a table, and one with ten times its rows or its columns."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import verdict

from assessment.inputs.grids import Source
from assessment.inputs.record_layouts import read_records
from assessment.inputs.yearly_layouts import read_yearly
from assessment.models.catch_at_age.samples import AGES_LAYOUT

RNG = np.random.default_rng(1)


def landings(years, fleets):
    values = RNG.lognormal(RNG.normal(5, 1, fleets), 0.3, (years, fleets)).round(1)
    names = [f"port {own} trawl" for own in range(fleets)]
    return pd.DataFrame(values, pd.RangeIndex(2020 - years, 2020, name="year"), names)


def ages(years):
    rows = pd.MultiIndex.from_product(
        [range(2020 - years, 2020), list("abcde")], names=["year", "fleet"]
    )
    return pd.DataFrame(RNG.poisson(20, (len(rows), 30)), rows, range(1, 31))


SIZES = {
    "landings, 100 years of 20 fleets; more years": ("csv", lambda n: landings(100 * n, 20)),
    "the same; more fleets": ("csv", lambda n: landings(100, 20 * n)),
    "the same in xlsx; more years": ("xlsx", lambda n: landings(100 * n, 20)),
    "the same in ods; more years": ("ods", lambda n: landings(100 * n, 20)),
    "a matrix of 250 age samples; more samples": ("csv", lambda n: ages(50 * n)),
}


def cost(path, is_ages):
    """The least CPU seconds of five, and the peak megabytes that Python allocates."""

    def read():
        if is_ages:
            return read_records(Source(path, "", "ages"), AGES_LAYOUT)
        return read_yearly(Source(path, "", "landings"))

    seconds = []
    for _ in range(5):
        start = time.process_time()
        read()
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([min(seconds), peak])


def main():
    for name, (suffix, make) in SIZES.items():
        costs = []
        for times in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                path, table = Path(folder, f"table.{suffix}"), make(times)
                (table.to_csv if suffix == "csv" else table.to_excel)(path)
                costs.append(cost(path, "fleet" in table.index.names))
        print(f"{name}: {' and '.join(f'{own[0]:.3f} s, {own[1]:.1f} MB' for own in costs)}")
        for what, ratio in zip(("time", "memory"), costs[1] / costs[0], strict=True):
            verdict(f"Ratio of {what}", ratio, "at most 10", ratio <= 10)


if __name__ == "__main__":
    main()
