"""Time and memory of a command, for the benchmarks."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ASSESS = str(Path(sys.executable).with_name("assess"))
SPECS = Path(__file__).parents[1] / "tests" / "specs"


@dataclass(frozen=True)
class Cost:
    cpu_seconds: float
    wall_seconds: float
    peak_megabytes: float


def cost_of(*command: object, folder: Path | None = None, **environment: object) -> Cost:
    log = tempfile.TemporaryFile("w+")  # noqa: SIM115
    started = time.perf_counter()
    process = subprocess.Popen(
        [str(part) for part in command],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.DEVNULL,
        stderr=log,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        log.seek(0)
        sys.exit(f"{log.read()}Exit status {process.returncode} from {command[0]}")
    wall = time.perf_counter() - started
    return Cost(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss / 1024)


def family_cost(*command: object) -> tuple[float, float]:
    """Wall seconds, and the peak megabytes of a command and its workers together."""
    started, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([str(part) for part in command], **quiet)
    while True:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(own.memory_info().rss for own in family))
        with suppress(psutil.TimeoutExpired):
            assert process.wait(0.25) == 0
            return time.perf_counter() - started, peak / 2**20


def reference_data() -> Path:
    folder = os.environ.get("ASSESSMENT_REFERENCE_DATA")
    if not folder:
        sys.exit("Set ASSESSMENT_REFERENCE_DATA to the reference data; see docs/benchmarks.md.")
    return Path(folder).resolve()


def verdict(name: str, value: float, target: str, is_met: bool) -> None:
    print(f"{name:<48}{value:>10,.2f}   target {target:<14}{'met' if is_met else 'MISSED'}")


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
