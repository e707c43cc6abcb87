"""The swordfish posterior by this package and by JAGS, in effective draws per CPU-second."""

import statistics
import sys
import tempfile
from pathlib import Path

import jags
from measuring import ASSESS, SPECS, cost_of, reference_data, time_sampling, verdict

QUANTITIES = ("msy", "u_msy", "b0")
SEEDS = (1, 2, 3)
JAGS_CHAINS, JAGS_BURN_IN, JAGS_DRAWS, JAGS_THIN = 4, 5_000, 100_000, 10
SPEC = SPECS / "jabba.toml"


def main() -> None:
    jags.require()
    stock = reference_data() / "atlantic_swordfish"
    tables = {f"data.{name}": stock / f"{name}.csv" for name in ("landings", "indices", "index_se")}
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # Commands come first: a child's peak memory is never below its parent's at the fork.
        cold, warm = time_commands(tables, scratch)
        help_seconds = median_seconds(ASSESS, "--help")
        import_seconds = median_seconds(sys.executable, "-c", "import pymc")

        import assessment

        model = assessment.read_model(SPEC, tables)
        fits = [assessment.load_fit(scratch / str(seed) / "fit.nc") for seed in SEEDS]
        ours = [{name: fit.posterior[name].to_numpy() for name in QUANTITIES} for fit in fits]
        ess = statistics.mean(map(worst_ess, ours))
        sampling_seconds = statistics.mean(time_sampling(fit) for fit in fits)
        theirs, jags_seconds = run_jags(model, scratch)

    import numpy as np

    print(f"{'Posterior medians':<20}{'here':>12}{'JAGS':>12}")
    for name in QUANTITIES:
        print(
            f"{name:<20}{np.median([d[name] for d in ours]):>12.5g}{np.median(theirs[name]):>12.5g}"
        )
    command_seconds = statistics.mean(cost.cpu_seconds for cost in warm)
    jags_rate = worst_ess(theirs) / jags_seconds
    print(f"\n{'':<24}{'worst ESS':>10}{'CPU s':>10}{'ESS per s':>12}")
    for label, draws, seconds in (
        ("JAGS", worst_ess(theirs), jags_seconds),
        ("sampling, with warm-up", ess, sampling_seconds),
        ("assess fit, warm", ess, command_seconds),
        ("assess fit, first ever", ess, cold.cpu_seconds),
    ):
        print(f"{label:<24}{draws:>10,.0f}{seconds:>10.1f}{draws / seconds:>12,.1f}")
    wall = statistics.mean(cost.wall_seconds for cost in warm)
    print(
        f"\nWall time of assess fit: {wall:.1f} s warm, {cold.wall_seconds:.1f} s the first time\n"
    )
    ratio = ess / sampling_seconds / jags_rate
    verdict("Sampling, times JAGS", ratio, "at least 30", ratio >= 30)
    ratio = ess / command_seconds / jags_rate
    verdict("Whole command, times JAGS", ratio, "at least 10", ratio >= 10)
    for label, costs in (("warm", warm), ("first ever", [cold])):
        peak = max(cost.peak_megabytes for cost in costs)
        verdict(f"Peak memory in MB, {label}", peak, "under 1,000", peak < 1000)
    ratio = help_seconds / import_seconds
    verdict("assess --help over import pymc", ratio, "at most 0.2", ratio <= 0.2)


def time_commands(tables, scratch):
    """One fit with empty caches, then one for each seed with warm ones."""
    settings = [part for key, path in tables.items() for part in ("--set", f"{key}='{path}'")]
    caches = {
        "ASSESSMENT_CACHE": scratch / "cache",
        "PYTENSOR_FLAGS": f"base_compiledir={scratch / 'pytensor'}",
    }
    costs = [
        cost_of(
            ASSESS, "fit", SPEC, *settings, "--seed", seed, "--out", scratch / str(seed), **caches
        )
        for seed in (0, *SEEDS)
    ]
    return costs[0], costs[1:]


def median_seconds(*command):
    return statistics.median(cost_of(*command).wall_seconds for _ in range(9))


def worst_ess(draws):
    from arviz_stats.base import array_stats

    return min(float(array_stats.ess(draws[name], method="bulk")) for name in QUANTITIES)


def run_jags(model, folder):
    import numpy as np

    data, prior = model.data, {found.name: found.prior for found in model.parameters}
    year, index = data.observed
    unit, count = data.landings.mean(), len(data.index_names)
    arrays = {
        "years": len(data.years),
        "indices": count,
        "observations": len(year),
        "catch": data.landings / unit,
        "year": year + 1,
        "index": index + 1,
        "log_index": np.log(data.indices / np.nanmean(data.indices, axis=0))[year, index],
        "known_variance": data.index_se[year, index] ** 2 + model.spec.options.index_sd_floor**2,
        "b0_median": prior["b0"].a / unit,
        "b0_sd_log": prior["b0"].b,
        "r_median": prior["r"].a,
        "r_sd_log": prior["r"].b,
        "initial_sd_log": prior["initial_depletion"].b,
        "process_shape": prior["process_variance"].a,
        "process_scale": prior["process_variance"].b,
        "index_shape": prior["index_variance"].a,
        "index_scale": prior["index_variance"].b,
    }
    starts = [
        {
            "b0": 10 + 3 * chain,
            "r": 0.7 - 0.1 * chain,
            "catchability": [0.1] * count,
            "depletion": [0.7] * len(data.years),
            "index_precision": [50] * count,
            "process_precision": 300,
        }
        for chain in range(1, JAGS_CHAINS + 1)
    ]
    draws, seconds = jags.sample(
        "production.jags", folder, arrays, starts, QUANTITIES, JAGS_BURN_IN, JAGS_DRAWS, JAGS_THIN
    )
    return {name: own * (1 if name == "u_msy" else unit) for name, own in draws.items()}, seconds


if __name__ == "__main__":
    main()
