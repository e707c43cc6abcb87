"""The `assess` command. Everything heavy is imported inside the command that needs it."""

import gc
import io
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from assessment.errors import InputError
from assessment.workspace import EXAMPLES, init_workspace

if TYPE_CHECKING:
    from assessment.advice.decide import Advice
    from assessment.inference.result import Fit
    from assessment.workflow import Job

REFUSED, NOT_CONVERGED = 2, 3

app = typer.Typer(
    help="Bayesian fish stock assessment, from landings and indices to quota advice.",
    epilog="Exit status: 0 done; 2 input refused; 3 results written, but not converged.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

Spec = Annotated[Path, typer.Argument(metavar="SPEC", help="A spec (TOML), or a saved fit.nc.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Folder for results. Default: beside the spec, by its name."),
]
Seed = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=0, max=2**32 - 1, help="Seed of every random result. Default: 1."
    ),
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A dotted key and a TOML value. Repeatable."),
]


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to make it.")],
    example: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of: {', '.join(EXAMPLES)}.")
    ] = "sablefish",
) -> None:
    """Make a workspace with a working example."""
    spec = init_workspace(folder, example)
    _print([f"Made the workspace {folder}. Next: assess run {spec}"])


@app.command()
def check(spec: Spec, seed: Seed = None, changes: Changes = None) -> None:
    """Read the spec and tables, and say what was understood."""
    from assessment.report.terminal import model_lines

    _print(model_lines(_job(spec, changes, seed, None).model))


@app.command()
def fit(
    spec: Spec,
    mode: Annotated[bool, typer.Option("--mode", help="Find the mode alone.")] = False,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
) -> None:
    """Sample the posterior and find the mode."""
    job = _job(spec, changes, seed, out)
    _finish(job, job.fit(mode_only=mode))


@app.command()
def decide(spec: Spec, out: Out = None, seed: Seed = None, changes: Changes = None) -> None:
    """Project the posterior under each option."""
    from assessment.advice.decide import require_advice

    job = _job(spec, changes, seed, out)
    require_advice(job.model)
    result = job.current_fit(needs_posterior=True)
    _finish(job, result, job.decide(result))


@app.command()
def report(spec: Spec, out: Out = None, seed: Seed = None, changes: Changes = None) -> None:
    """Write one self-contained page, and its figures."""
    job = _job(spec, changes, seed, out)
    result = job.current_fit(needs_posterior=False)
    _finish(job, result, job.report(result))


@app.command()
def run(spec: Spec, out: Out = None, seed: Seed = None, changes: Changes = None) -> None:
    """Fit, decide and report."""
    job = _job(spec, changes, seed, out)
    result = job.current_fit(needs_posterior=True)
    _finish(job, result, job.report(result))


def main() -> None:
    # The matrices are small: more threads would only spin, and take cores from the chains.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # importing the numerical libraries makes little garbage
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="assess")
    except InputError as error:
        print(f"Input refused. {error}", file=sys.stderr)
        sys.exit(REFUSED)
    finally:
        gc.freeze()  # spares a last, slow collection at exit


def _job(spec: Path, changes: list[str] | None, seed: int | None, out: Path | None) -> "Job":
    from assessment.inputs.spec_files import parse_settings
    from assessment.workflow import Job

    return Job.open(spec, parse_settings(changes or ()), seed, out)


def _finish(job: "Job", result: "Fit", advice: "Advice | None" = None) -> None:
    from assessment.report.terminal import result_lines
    from assessment.storage import SUPERSEDED
    from assessment.workflow import REPORT_FILE

    lines = [*result_lines(result, advice), ""]
    if job.reused_fit:
        lines.append("The saved fit was used, as its spec, data and seed are unchanged.")
    if job.superseded:
        lines.append(f"The earlier fit and its results were moved to {job.folder / SUPERSEDED}.")
    names = dict.fromkeys(name.partition("/")[0] for name in job.written)
    lines.append(f"Written to {job.folder}: {', '.join(names)}")
    if REPORT_FILE in job.written:
        lines.append(f"Report: {job.folder / REPORT_FILE}")
    _print(lines)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _print(lines: Iterable[str]) -> None:
    print("\n".join(lines))
