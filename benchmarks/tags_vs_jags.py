"""Simulated recoveries of 30 releases, by this package and by JAGS; and how the cost grows."""

import statistics
import tempfile
import time
from pathlib import Path

import jags
from measuring import ASSESS, cost_of, time_sampling, verdict

YEARS, RELEASED, SEEDS = 30, 2000, (1, 2, 3)
JAGS_CHAINS, JAGS_BURN_IN, JAGS_DRAWS = 4, 1000, 10_000
SPEC = """model = "tag_recovery"
data = { releases = "releases.csv", recoveries = "recoveries.csv" }
priors.reporting_rate = { dist = "beta", mean = 0.5, sd = 0.05 }
"""


def main():
    jags.require()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        sizes = {
            "base": (YEARS, RELEASED),
            "tags": (YEARS, 1000 * RELEASED),
            "years": (60, RELEASED),
        }
        specs = {name: write_spec(scratch / name, *size) for name, size in sizes.items()}
        # Commands come first: a child's peak memory is never below its parent's at the fork.
        cost_of(ASSESS, "fit", specs["base"], "--mode")
        costs = [fit_cost(specs["base"], seed) for seed in SEEDS]
        larger = {name: fit_cost(specs[name], 1) for name in ("tags", "years")}

        import numpy as np

        import assessment

        fits = [assessment.load_fit(specs["base"].parent / str(seed) / "fit.nc") for seed in SEEDS]
        ours = [our_draws(fit) for fit in fits]
        ess = statistics.mean(map(worst_ess, ours))
        sampling = statistics.mean(map(time_sampling, fits))
        theirs, jags_seconds = run_jags(fits[0].model, scratch)
        gradients = {
            name: gradient_seconds(assessment.read_model(spec)) for name, spec in specs.items()
        }

    gap = max(
        abs(np.median([own[key] for own in ours]) / np.median(theirs[key]) - 1) for key in theirs
    )
    print(f"The two programs' medians differ by at most {gap:.1%}.")
    command, jags_rate = (
        statistics.mean(own.cpu_seconds for own in costs),
        worst_ess(theirs) / jags_seconds,
    )
    print(f"{'':<24}{'worst ESS':>10}{'CPU s':>10}{'ESS per s':>12}")
    for label, draws, seconds in (
        ("JAGS", worst_ess(theirs), jags_seconds),
        ("sampling, with warm-up", ess, sampling),
        ("assess fit, warm", ess, command),
    ):
        print(f"{label:<24}{draws:>10,.0f}{seconds:>10.1f}{draws / seconds:>12,.1f}")
    print(f"\n{'':<24}{'gradient, us':>14}{'fit, wall s':>14}{'peak MB':>10}")
    for name, cost in {"base": costs[0], **larger}.items():
        label = "{} years, {:,} tags".format(*sizes[name])
        print(
            f"{label:<26}{1e6 * gradients[name]:>12.0f}"
            f"{cost.wall_seconds:>14.1f}{cost.peak_megabytes:>10.0f}"
        )
    for label, seconds in (("Sampling", sampling), ("Whole command", command)):
        ratio = ess / seconds / jags_rate
        verdict(f"{label}, times JAGS", ratio, "at least 10", ratio >= 10)
    ratio = gradients["tags"] / gradients["base"]
    verdict("Gradient with 1,000 times the tags", ratio, "at most 1.5", ratio <= 1.5)


def write_spec(folder, years, released):
    """Tag by tag in effect, and with none of the package's code."""
    import numpy as np

    rng = np.random.default_rng(0)
    f, m, lines = 0.2 * np.exp(rng.normal(0, 0.4, years)), 0.15, ["release_year,year,recovered"]
    for first in range(years):
        alive = released
        for year in range(first, years):
            dead = rng.binomial(alive, 1 - np.exp(-f[year] - m))
            alive -= dead
            lines.append(
                f"{1960 + first},{1960 + year},{rng.binomial(dead, 0.5 * f[year] / (f[year] + m))}"
            )
    folder.mkdir()
    (folder / "recoveries.csv").write_text("\n".join(lines))
    releases = (f"{1960 + year},{released}" for year in range(years))
    (folder / "releases.csv").write_text("\n".join(["release_year,released", *releases]))
    (folder / "spec.toml").write_text(SPEC)
    return folder / "spec.toml"


def fit_cost(spec, seed):
    return cost_of(ASSESS, "fit", spec, "--seed", seed, "--out", spec.parent / str(seed))


def our_draws(fit):
    posterior = fit.posterior
    f = posterior["fishing_mortality"].sel(fishery="all").to_numpy()
    draws = {
        "m": posterior["natural_mortality"].to_numpy(),
        "reporting": posterior["reporting_rate"].to_numpy(),
    }
    return draws | {f"f[{year + 1}]": f[..., year] for year in range(YEARS)}


def worst_ess(draws):
    from arviz_stats.base import array_stats

    return min(float(array_stats.ess(own, method="bulk")) for own in draws.values())


def gradient_seconds(model):
    import numpy as np

    from assessment.inference.density import Density, Target

    density = Density(model.blueprint(), Target.POSTERIOR)
    points, started = np.zeros((20_000, density.size)), time.process_time()
    density.at(points)
    return (time.process_time() - started) / len(points)


def run_jags(model, folder):
    import numpy as np

    rows = model.tables["recoveries"].frame().astype(int)
    recovered = np.zeros((YEARS, YEARS + 1), dtype=int)
    recovered[rows["release_year"] - 1960, rows["year"] - 1960] = rows["recovered"]
    recovered[:, -1] = RELEASED - recovered.sum(axis=1)
    (prior,) = (own.prior for own in model.parameters if own.name == "reporting_rate")
    data = {
        "years": YEARS,
        "released": [RELEASED] * YEARS,
        "recovered": recovered,
        "reporting_a": prior.a,
        "reporting_b": prior.b,
    }
    starts = [
        {"m": 0.1 + 0.03 * chain, "reporting": 0.45 + 0.03 * chain, "f": [0.2] * YEARS}
        for chain in range(JAGS_CHAINS)
    ]
    monitored = ("m", "reporting", "f")
    return jags.sample(
        "tag_recovery.jags", folder, data, starts, monitored, JAGS_BURN_IN, JAGS_DRAWS, 1
    )


if __name__ == "__main__":
    main()
