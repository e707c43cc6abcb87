"""The `assess` command. Everything heavy is imported inside the command that needs it."""

import gc
import io
import json
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from assessment.errors import InputError, refusal
from assessment.process import supervised
from assessment.workspace import EXAMPLES, init_workspace

if TYPE_CHECKING:
    from assessment.advice.decide import Advice
    from assessment.inference.result import Fit
    from assessment.studies.runner import Runner
    from assessment.studies.study import Study
    from assessment.workflow import Job

REFUSED, NOT_CONVERGED = 2, 3

app = typer.Typer(
    help="Bayesian fish stock assessment, from landings and indices to quota advice.",
    epilog="Exit status: 0 done; 2 input refused; 3 results written, but not converged; "
    "130 interrupted.",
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
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=1, help="Local processes for a study. Default: one for each core."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run a study on instead.")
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


@app.command("import")
def import_(
    kind: Annotated[str, typer.Argument(metavar="FORMAT", help="jabba, ss3, asap or lowestoft.")],
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="That program's input files.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the tables and spec.")
    ] = Path("imported"),
) -> None:
    """Turn another program's files into tables and a first spec."""
    from assessment.importing import SPEC_FILE, import_files

    notes, written = import_files(kind, files, out)
    _print([*notes, "", *_written(out, written), f"Next: assess check {out / SPEC_FILE}"])


@app.command()
def schema() -> None:
    """Print the JSON Schema of specs, for an editor."""
    from assessment.models.schema import spec_schema

    _print([json.dumps(spec_schema(), indent=1)])


@app.command()
def check(spec: Spec, seed: Seed = None, changes: Changes = None) -> None:
    """Read the spec and tables, and say what was understood."""
    from assessment.report.terminal import model_lines
    from assessment.studies.plans import plans
    from assessment.studies.sizing import size_lines

    job = _job(spec, changes, seed, None)
    planned = plans(job.model, job.seed)
    sizes = size_lines(job.model, planned, is_fitted=job.given_fit is not None)
    _print(model_lines(job.model, [*(plan.describe() for plan in planned), *sizes]))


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
    studies = job.reported_studies()
    _finish(job, result, job.report(result, studies), studies)


@app.command()
def sensitivity(
    spec: Spec,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Refit under each case, and power-scale the priors and data."""
    job = _job(spec, changes, seed, out)
    result, studies = _studies(job, ["sensitivity"], workers, scheduler)
    _finish(job, result, studies=studies, in_full=False)


@app.command()
def retro(
    spec: Spec,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Refit without the latest years, and hindcast the indices."""
    job = _job(spec, changes, seed, out)
    result, studies = _studies(job, ["retrospective"], workers, scheduler)
    _finish(job, result, studies=studies, in_full=False)


@app.command()
def selftest(
    spec: Spec,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate from the fit or the priors, refit, and score."""
    job = _job(spec, changes, seed, out)
    result, studies = _studies(job, ["selftest"], workers, scheduler)
    _finish(job, result, studies=studies, in_full=False)


@app.command()
def mse(
    spec: Spec,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Try management procedures in closed loop, and tune one."""
    job = _job(spec, changes, seed, out)
    result, studies = _studies(job, ["mse"], workers, scheduler)
    _finish(job, result, studies=studies, in_full=False)


@app.command()
def run(
    spec: Spec,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit, decide, run the spec's studies and report."""
    job = _job(spec, changes, seed, out)
    result, _ = _studies(job, None, workers, scheduler)
    studies = job.reported_studies()
    _finish(job, result, job.report(result, studies), studies)


@app.command()
def compare(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULT...", help="Results folders, or saved fits.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the comparison.")] = Path(
        "comparison"
    ),
    weights: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="Of the ensemble: equal (the default), stacking, or 2,1,1."
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Set fits side by side, and say what changed from the first to the second."""
    from assessment.comparing import compare_results
    from assessment.report.comparison_page import findings, units_of
    from assessment.report.study_terminal import comparison_lines

    with _runner(out, workers, scheduler) as runner:
        study, written = compare_results(results, out, weights, runner)
    _print(
        [
            *comparison_lines(study, list(findings(study)), units_of(study)),
            "",
            *_written(out, written),
        ]
    )
    if not study.passed:
        raise typer.Exit(NOT_CONVERGED)


def main() -> None:
    # The matrices are small: more threads would only spin, and take cores from the chains.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # importing the numerical libraries makes little garbage
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with supervised():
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


def _runner(folder: Path, workers: int | None, scheduler: str | None) -> "Runner":
    from assessment.studies.runner import Runner, usable_cores
    from assessment.workflow import CHECKPOINTS

    if workers and scheduler:
        raise refusal("--workers", "a scheduler has its own workers", "Give one of the two options")
    return Runner(workers or usable_cores(), scheduler, None, folder / CHECKPOINTS, progress=True)


def _studies(
    job: "Job", kinds: list[str] | None, workers: int | None, scheduler: str | None
) -> tuple["Fit", list["Study"]]:
    """Every case is checked, and the scheduler reached, before the first fit."""
    from assessment.studies.plans import plans

    planned, studies = plans(job.model, job.seed, kinds), []
    with _runner(job.folder, workers, scheduler) as runner:
        needs_posterior = kinds is None or any(plan.needs_posterior for plan in planned)
        result = job.current_fit(needs_posterior=needs_posterior, or_mode=True)
        for plan in planned:
            studies.append(plan.run(result, runner))
            job.save_study(result, studies[-1])
    return result, studies


def _finish(
    job: "Job",
    result: "Fit",
    advice: "Advice | None" = None,
    studies: Sequence["Study"] = (),
    *,
    in_full: bool = True,
) -> None:
    from assessment.report.terminal import result_lines
    from assessment.storage import SUPERSEDED

    lines = (
        result_lines(result, advice)
        if in_full or not result.converged
        else ["", job.model.spec.title]
    )
    if studies:
        from assessment.report.study_terminal import study_lines

        lines += [line for study in studies for line in study_lines(study)]
    lines.append("")
    if job.reused_fit:
        lines.append("The saved fit was used, as its spec, data and seed are unchanged.")
    if job.superseded:
        lines.append(f"The earlier fit and its results were moved to {job.folder / SUPERSEDED}.")
    _print([*lines, *_written(job.folder, job.written)])
    if not (result.converged and all(study.passed for study in studies)):
        raise typer.Exit(NOT_CONVERGED)


def _written(folder: Path, files: list[str]) -> list[str]:
    from assessment.workflow import REPORT_FILE

    names = dict.fromkeys(name.partition("/")[0] for name in files)
    return [
        f"Written to {folder}: {', '.join(names)}",
        *[f"Report: {folder / REPORT_FILE}"] * (REPORT_FILE in files),
    ]


def _print(lines: Iterable[str]) -> None:
    print("\n".join(lines))
