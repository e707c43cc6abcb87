"""The coverage simulation against a pandas loop; textbook estimates up to a million sets."""

import sys
import tempfile
import time
from pathlib import Path

import fisheries
import numpy as np
from measuring import cost_of, verdict

import assessment
from assessment.models.sampling.coverage import LEVELS, coverage_tables

TRIALS = 500


def main():
    rng = np.random.default_rng(1)
    tables = fisheries.observed(rng, fisheries.fishery(rng, 2018), 1)
    model = assessment.make_model("discards", tables)
    started = time.process_time()
    curves, _ = coverage_tables(model.data, model.spec.coverage, rng)
    ours, started = time.process_time() - started, time.process_time()
    plain = pandas_loop(tables["sets"], rng)
    theirs = time.process_time() - started
    gap = np.abs(curves.query("group == 'all' and coverage < 1")["cv"] / plain - 1).mean()
    print(
        f"19 levels x {TRIALS} trials: {ours:.2f} s, pandas {theirs:.1f} s; CVs differ by "
        f"{gap:.1%} on average"
    )
    verdict("The pandas loop over ours", theirs / ours, "at least 10", theirs / ours >= 10)

    costs = {}
    with tempfile.TemporaryDirectory() as folder:
        for sets in (100, 10_000, 100_000, 1_000_000):
            for key, table in fisheries.observed(
                rng, fisheries.fishery(rng, 2 * sets), 0.5
            ).items():
                table.round(2).to_csv(Path(folder, f"{key}.csv"), index=False)
            costs[sets] = cost = cost_of(sys.executable, __file__, folder)
            print(
                f"{sets:,} sets read and estimated: {cost.cpu_seconds:.1f} s, "
                f"{cost.peak_megabytes:,.0f} MB"
            )
    large, small = (costs[own].cpu_seconds - costs[100].cpu_seconds for own in (1_000_000, 100_000))
    verdict(
        "Time for ten times the sets, less start-up",
        large / small,
        "at most 12",
        large / small <= 12,
    )
    peak = costs[1_000_000].peak_megabytes
    verdict("Peak megabytes at a million sets", peak, "under 2,048", peak < 2048)


def pandas_loop(sets, rng):
    strata = sets.assign(caught=sets["retained"] + sets["discarded"]).groupby("stratum")
    sizes, cvs = strata.size(), []
    for level in LEVELS[:-1]:
        totals = [
            (
                strata.sample(frac=level, random_state=rng).groupby("stratum")["caught"].mean()
                * sizes
            ).sum()
            for _ in range(TRIALS)
        ]
        cvs.append(np.std(totals, ddof=1) / np.mean(totals))
    return np.array(cvs)


def estimate(folder):
    model = assessment.make_model(
        "discards", {key: folder / f"{key}.csv" for key in ("sets", "strata")}
    )
    assert model.classical(np.random.default_rng(1))


if __name__ == "__main__":
    estimate(Path(sys.argv[1])) if sys.argv[1:] else main()
