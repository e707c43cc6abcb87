"""The swordfish posterior by this package and by JAGS, in effective draws per CPU-second."""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from measuring import ASSESS, SPECS, cost_of, reference_data, verdict

QUANTITIES = ("msy", "u_msy", "b0")
SEEDS = (1, 2, 3)
JAGS_CHAINS, JAGS_BURN_IN, JAGS_DRAWS, JAGS_THIN = 4, 5_000, 100_000, 10
SPEC = SPECS / "jabba.toml"


def main() -> None:
    if not shutil.which("jags"):
        sys.exit("JAGS is needed: apt-get install jags")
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


def time_sampling(fit):
    """Repeat a fit's runs of the sampler, extensions included. The seed gives the same draws."""
    from assessment.inference.density import Density, Target
    from assessment.inference.sampling import run_chains

    density = Density(fit.model.blueprint(), Target.POSTERIOR)
    started = time.process_time()
    for run in fit.runs:
        settings = {"draws": run.draws, "tune": run.tune, "target_accept": run.target_accept}
        run_chains(density, fit.model.spec.sampler.model_copy(update=settings), fit.seed, int)
    return time.process_time() - started


def worst_ess(draws):
    from arviz_stats.base import array_stats

    return min(float(array_stats.ess(draws[name], method="bulk")) for name in QUANTITIES)


def run_jags(model, folder):
    import numpy as np

    data, prior = model.data, {found.name: found.prior for found in model.parameters}
    year, index = data.observed
    unit, count = data.landings.mean(), len(data.index_names)
    write_r_dump(
        folder / "data.R",
        years=len(data.years),
        indices=count,
        observations=len(year),
        catch=data.landings / unit,
        year=year + 1,
        index=index + 1,
        log_index=np.log(data.indices / np.nanmean(data.indices, axis=0))[year, index],
        known_variance=data.index_se[year, index] ** 2 + model.spec.options.index_sd_floor**2,
        b0_median=prior["b0"].a / unit,
        b0_sd_log=prior["b0"].b,
        r_median=prior["r"].a,
        r_sd_log=prior["r"].b,
        initial_sd_log=prior["initial_depletion"].b,
        process_shape=prior["process_variance"].a,
        process_scale=prior["process_variance"].b,
        index_shape=prior["index_variance"].a,
        index_scale=prior["index_variance"].b,
    )
    script = [
        f'model in "{Path(__file__).with_name("production.jags").resolve()}"',
        "data in data.R",
    ]
    script.append(f"compile, nchains({JAGS_CHAINS})")
    for chain in range(1, JAGS_CHAINS + 1):
        start = folder / f"start{chain}.R"
        write_r_dump(
            start,
            b0=10 + 3 * chain,
            r=0.7 - 0.1 * chain,
            catchability=[0.1] * count,
            depletion=[0.7] * len(data.years),
            index_precision=[50] * count,
            process_precision=300,
            **{".RNG.seed": chain},
        )
        start.write_text(start.read_text() + '".RNG.name" <- "base::Mersenne-Twister"\n')
        script.append(f"parameters in {start.name}, chain({chain})")
    script += ["initialize", f"update {JAGS_BURN_IN}"]
    script += [f"monitor {name}, thin({JAGS_THIN})" for name in QUANTITIES]
    (folder / "script").write_text("\n".join([*script, f"update {JAGS_DRAWS}", "coda *", "exit\n"]))
    seconds = cost_of("jags", "script", folder=folder).cpu_seconds

    chains = np.array(
        [np.loadtxt(folder / f"CODAchain{chain + 1}.txt")[:, 1] for chain in range(JAGS_CHAINS)]
    )
    draws = {}
    for line in (folder / "CODAindex.txt").read_text().splitlines():
        name, first, last = line.split()
        draws[name] = chains[:, int(first) - 1 : int(last)] * (1 if name == "u_msy" else unit)
    return draws, seconds


def write_r_dump(path, **arrays):
    import numpy as np

    lines = (
        f'"{name}" <- c({", ".join(map(str, np.atleast_1d(values)))})\n'
        for name, values in arrays.items()
    )
    path.write_text("".join(lines))


if __name__ == "__main__":
    main()
