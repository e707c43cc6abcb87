"""Estimated memory against measured peaks, for whole commands under a cap of 4 GB. Linux only.

Name some jobs to run only those. The estimate is what the work adds to a process at rest, so it is
set beside the growth of the peak over that of the smallest fit.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import assessment
from assessment.advice.cost import decision_need
from assessment.inference.cost import fit_needs
from assessment.inference.dimensions import dimensions
from assessment.memory import GB, MB

FITS = Path(__file__).parents[1] / "fits"
QUICK = {"sampler.extensions": 0, "sampler.target_accept": 0.6, "sampler.tune": 200}
MANY_CELLS = {"biology.max_age": 500, "biology.growth.groups": 200}
JOBS = {
    "smallest": ("fit", "sablefish", {"sampler.draws": 10}),
    "production": ("fit", "sablefish", {"sampler.draws": 25_000}),
    "age draws": ("fit", "sablefish_age", {"sampler.draws": 3000, "biology.growth.groups": 2}),
    "age cells": ("fit --mode", "sablefish_age", MANY_CELLS),
    "tags": ("fit", "tag_recovery", {"sampler.draws": 8000}),
    "discards": ("fit", "releases", {"sampler.draws": 2500}),
    "survey": ("fit", "survey_index", {"sampler.draws": 4000}),
    "options": (
        "decide",
        "sablefish",
        {"sampler.draws": 100, "decision.years": 200, "decision.catches": list(range(150))},
    ),
    "projected draws": ("decide", "sablefish", {"sampler.draws": 8000, "decision.years": 200}),
}
WITH_PEAKS = """
import atexit, pathlib
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text()))
from assessment.__main__ import main
main()
"""


def estimate(command, spec, changes):
    model = assessment.read_model(spec, changes)
    needs = fit_needs(model, dimensions(model), mode_only="--mode" in command, in_study=False)
    if command == "decide":
        needs.append(decision_need(model, model.spec.sampler.chains * model.spec.sampler.draws))
    return max(need.size for need in needs) / MB


def peaks(command, spec, changes):
    """Resident memory and address space, in megabytes, and whether it had to compile."""
    settings = [f"--set={key}={json.dumps(value)}" for key, value in changes.items()]
    with tempfile.TemporaryDirectory() as out:
        done = subprocess.run(
            [sys.executable, "-c", WITH_PEAKS, *command.split(), spec, "--out", out, *settings],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * GB, 4 * GB)),
            capture_output=True,
            text=True,
        )
    if done.returncode not in (0, 3):
        sys.exit(done.stderr)
    status = dict(line.split()[:2] for line in done.stdout.splitlines() if line.startswith("Vm"))
    return int(status["VmHWM:"]) / 1024, int(status["VmPeak:"]) / 1024, "Compiling" in done.stderr


def main():
    print(f"{'MB':<16}{'estimate':>10}{'growth':>10}{'resident':>10}{'mapped':>10}")
    at_rest = None
    for name in ["smallest", *(sys.argv[1:] or list(JOBS)[1:])]:
        command, example, changes = JOBS[name]
        job = (command, FITS / f"{example}.toml", QUICK | changes)
        resident, mapped, compiled = peaks(*job)
        if compiled:  # which is measured apart
            resident, mapped, _ = peaks(*job)
        at_rest = at_rest or resident
        figures = (estimate(*job), resident - at_rest, resident, mapped)
        print(f"{name:<16}" + "".join(f"{figure:>10,.0f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
