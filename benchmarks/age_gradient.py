"""One sablefish gradient: beside the scan, TMB and the forward pass, and by size."""

import shutil
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from measuring import SPECS, reference_data, verdict
from tmb_peer import tmb_gradient

import assessment
from assessment.dynamics.age_history import history
from assessment.inference.compiler import density_graphs
from assessment.inference.density import Density, Target
from assessment.inference.mode import find_mode
from assessment.models.catch_at_age import graph
from assessment.models.catch_at_age.reference import scan_history
from assessment.models.catch_at_age.replay import Replay

SPEC = SPECS / "sablefish_with_ages.toml"


def main() -> None:
    if not shutil.which("Rscript"):
        sys.exit("R and TMB are needed: apt-get install r-cran-tmb r-cran-rcppeigen r-base-dev")
    ages = {"data.ages": reference_data() / "bc_sablefish_ages" / "ages.csv"}
    model = assessment.read_model(SPEC, ages)
    blueprint = model.blueprint()
    density = Density(blueprint, Target.POSTERIOR)
    point = find_mode(blueprint).point
    point += np.random.default_rng(0).normal(0, 0.01, len(point))
    values = {name: row[0] for name, row in density.values(point[None]).items()}
    inputs = Replay(
        model.layout, values["parameters"], values["recruitment_noise"]
    ).stock.kernel_inputs()

    newton_steps = fewest_newton_steps(inputs)
    print(f"The peers take {newton_steps} Newton steps a year, for F within 0.01%.\n")
    scan, scan_gradient = scan_function(blueprint, density, point, newton_steps)
    with tempfile.TemporaryDirectory() as folder:
        tmb_seconds, tmb_noise = tmb_gradient(model.layout, values, newton_steps, Path(folder))
    seconds, forward, scan_seconds = fastest(lambda: density(point), lambda: history(*inputs), scan)
    gradient = density(point)[1]
    print(f"{'':<28}{'ms':>8}{'gap to our gradient':>24}")
    print(f"{'kernel, forward pass':<28}{1e3 * forward:>8.2f}")
    print(f"{'whole gradient':<28}{1e3 * seconds:>8.2f}")
    print(f"{'pytensor scan':<28}{1e3 * scan_seconds:>8.2f}{gap(scan_gradient, gradient):>24.1e}")
    ours = noise_gradient_at_fixed_catchability(blueprint, values, point)
    print(f"{'TMB':<28}{1e3 * tmb_seconds:>8.2f}{gap(tmb_noise, ours):>24.1e}\n")
    verdict("Times the scan", scan_seconds / seconds, "at least 4", scan_seconds >= 4 * seconds)
    verdict("Times TMB", tmb_seconds / seconds, "at least 5", tmb_seconds >= 5 * seconds)
    verdict("Gradient over forward pass", seconds / forward, "at most 4", seconds <= 4 * forward)

    for name, changes in larger_models(model).items():
        larger = Density(assessment.read_model(SPEC, ages | changes).blueprint(), Target.POSTERIOR)
        usual = Density(blueprint, Target.POSTERIOR)
        big, small = fastest(*(partial(own, np.zeros(own.size)) for own in (larger, usual)))
        verdict(f"Time with ten times the {name}", big / small, "about 10", big / small < 13)


def fewest_newton_steps(inputs):
    """The peers get no more than they need; the kernel itself goes on to ten digits."""
    exact = history(*inputs)[1]
    for steps in count(1):
        f = scan_history(*inputs, newton_steps=steps)[1].eval(mode="FAST_COMPILE")
        if np.allclose(f, exact, rtol=1e-4, atol=0):
            return steps
    return None


def fastest(*functions):
    """Seconds for a call of each: the best of rounds taken in turn, as speed drifts."""

    def seconds(function):
        calls, started = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - started) < 0.2:
            function()
            calls += 1
        return elapsed / calls

    return np.min([[seconds(function) for function in functions] for _ in range(7)], axis=0)


def gap(theirs, ours):
    return np.abs(theirs - ours).max() / np.abs(ours).max()


def scan_function(blueprint, density, point, newton_steps):
    with pm.Model(coords=blueprint.coords, check_bounds=False) as model:
        # Constants, which let pytensor make the most of the scan.
        data = {name: pt.constant(values) for name, values in blueprint.data.items()}
        graph.add_variables(
            blueprint.structure, data, partial(scan_history, newton_steps=newton_steps)
        )
    log_density = density_graphs(model, np.array(Target.POSTERIOR.value))[0]
    results = [log_density, *pt.grad(log_density, model.value_vars)]
    function = pytensor.function(model.value_vars, results, mode="NUMBA", trust_input=True)
    arguments = [point[density.slices[variable.name]].copy() for variable in model.free_RVs]
    return partial(function, *arguments), np.concatenate(function(*arguments)[1:])


def noise_gradient_at_fixed_catchability(blueprint, values, point):
    """TMB's coordinates: ours let catchability follow the stock."""
    fixed = {"catchability_follows": 0 * blueprint.data["catchability_follows"]}
    density = Density(replace(blueprint, data=blueprint.data | fixed), Target.JOINT_MODE)
    moved, now = point.copy(), density.values(point[None])["catchability_scaled"][0]
    moved[density.slices["catchability_scaled"]] += np.log(values["catchability_scaled"] / now)
    return density(moved)[1][density.slices["recruitment_noise"]]


def larger_models(model):
    landings = model.tables["landings"].to_frame()
    years = pd.Index(
        range(landings.index[-1] + 1 - 10 * len(landings), landings.index[-1] + 1), name="year"
    )
    repeated = pd.DataFrame(np.tile(landings / 2, (10, 1)), years, landings.columns)
    return {
        "years": {"data.landings": repeated},
        "ages": {"biology.max_age": 350},
        "groups": {"biology.growth.groups": 120},
    }


if __name__ == "__main__":
    main()
