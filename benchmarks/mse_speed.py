"""The whole sablefish closed loop as one command, and again with ten times the replicates."""

import tempfile
from pathlib import Path

import pandas as pd
from measuring import ASSESS, family_cost, verdict

SPEC = Path(__file__).parents[1] / "fits" / "sablefish_mse.toml"


def main():
    with tempfile.TemporaryDirectory() as scratch:
        costs = {}
        for replicates in (2, 100, 1000):  # the first run compiles
            out = Path(scratch, str(replicates))
            costs[replicates] = seconds, megabytes = family_cost(
                ASSESS, "mse", SPEC, "--set", f"mse.replicates={replicates}", "--out", out
            )
            totals = pd.read_csv(out / "performance.csv").query("procedure != 'PerfectH46'")
            totals = totals.groupby("statistic")["value"].sum()
            print(
                f"{replicates} replicates: {totals['assessments']:,.0f} assessments "
                f"({totals['failed_assessments']:,.0f} failed), "
                f"{seconds:.0f} s, {megabytes:,.0f} MB"
            )
    growth = costs[1000][0] / costs[100][0]
    verdict("Time at ten times the replicates", growth, "at most 10", growth <= 10)
    verdict(
        "Peak megabytes there, all processes", costs[1000][1], "under 2,048", costs[1000][1] < 2048
    )


if __name__ == "__main__":
    main()
