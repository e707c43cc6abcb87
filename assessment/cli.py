"""The `assess` command. Everything heavy is imported inside the command that needs it."""

import gc
import io
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from assessment.errors import InputError, refusal
from assessment.folders.layout import CHECKPOINTS, REPORT_FILE
from assessment.process import supervised
from assessment.progress import say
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
    kind: Annotated[
        str, typer.Argument(metavar="FORMAT", help="jabba, ss3, asap, lowestoft, spict or cmsy.")
    ],
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="That program's input files.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the tables and spec.")
    ] = Path("imported"),
    stock: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The stock to take, if the files hold several."),
    ] = None,
) -> None:
    """Turn another program's files into tables and a first spec."""
    from assessment.importing import SPEC_FILE, import_files

    notes, written = import_files(kind, files, out, stock=stock)
    _print([*notes, "", *_written(out, written), f"Next: assess check {out / SPEC_FILE}"])


@app.command()
def schema() -> None:
    """Print the JSON Schema of specs, for an editor."""
    from assessment.models.schema import spec_schema

    _print([json.dumps(spec_schema(), indent=1)])


@app.command()
def check(spec: Spec, seed: Seed = None, changes: Changes = None) -> None:
    """Read the spec and tables, and say what was understood."""
    from assessment.folders.journal import is_unfinished
    from assessment.inputs.spec_files import parse_settings
    from assessment.report.terminal import model_lines
    from assessment.studies.plans import plans
    from assessment.studies.sizing import size_lines
    from assessment.workflow import Job

    job = Job.open(spec, parse_settings(changes or ()), seed, None)
    if is_unfinished(job.folder):
        job.notes.append(f"A command was stopped while writing to {job.folder}: run it again.")
    planned = plans(job.model, job.seed)
    sizes = size_lines(job.model, planned, is_fitted=job.given_fit is not None)
    _print(model_lines(job.model, [*(plan.describe() for plan in planned), *sizes]) + job.notes)


@app.command()
def fit(
    spec: Spec,
    mode: Annotated[bool, typer.Option("--mode", help="Find the mode alone.")] = False,
    out: Out = None,
    seed: Seed = None,
    changes: Changes = None,
) -> None:
    """Sample the posterior and find the mode."""
    with _job("fit", spec, changes, seed, out) as job:
        _finish(job, job.fit(mode_only=mode))


@app.command()
def decide(spec: Spec, out: Out = None, seed: Seed = None, changes: Changes = None) -> None:
    """Project the posterior under each option."""
    from assessment.advice.decide import require_advice

    with _job("decide", spec, changes, seed, out) as job:
        require_advice(job.model)
        job.expect_advice()
        result = job.current_fit(needs_posterior=True)
        _finish(job, result, job.decide())


@app.command()
def report(spec: Spec, out: Out = None, seed: Seed = None, changes: Changes = None) -> None:
    """Write one self-contained page, and its figures."""
    with _job("report", spec, changes, seed, out) as job:
        job.expect_advice()
        result = job.current_fit(needs_posterior=False)
        _finish(job, result, *job.report())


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
    with _job("sensitivity", spec, changes, seed, out) as job:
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
    with _job("retro", spec, changes, seed, out) as job:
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
    with _job("selftest", spec, changes, seed, out) as job:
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
    with _job("mse", spec, changes, seed, out) as job:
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
    with _job("run", spec, changes, seed, out) as job:
        job.expect_advice()
        result, _ = _studies(job, None, workers, scheduler)
        _finish(job, result, *job.report())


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


@app.command()
def prune(
    results: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A results folder, or its spec.")
    ],
    only: Annotated[
        str | None, typer.Option(metavar="NAME", help="checkpoints or superseded. Default: both.")
    ] = None,
    keep: Annotated[
        int, typer.Option(metavar="N", min=0, help="Keep the newest N superseded results.")
    ] = 0,
    older_than: Annotated[
        float, typer.Option(metavar="DAYS", min=0, help="Delete only what is older than this.")
    ] = 0,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only say what would be deleted.")
    ] = False,
) -> None:
    """Delete checkpoints and superseded results."""
    from assessment import pruning

    _print(pruning.prune(results, only=only, keep=keep, older_than=older_than, dry_run=dry_run))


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


@contextmanager
def _job(
    command: str, spec: Path, changes: list[str] | None, seed: int | None, out: Path | None
) -> Iterator["Job"]:
    from assessment.inputs.spec_files import parse_settings
    from assessment.workflow import Job

    with Job.writing(f"assess {command}", spec, parse_settings(changes or ()), seed, out) as job:
        try:
            yield job
        except typer.Exit:
            raise
        except BaseException as error:
            if note := job.resumption_note():
                if isinstance(error, KeyboardInterrupt):  # which has silenced standard error
                    print(note, flush=True)
                else:
                    say(note)
            raise


def _runner(folder: Path, workers: int | None, scheduler: str | None) -> "Runner":
    from assessment.studies.runner import Runner, usable_cores

    if workers and scheduler:
        raise refusal("--workers", "a scheduler has its own workers", "Give one of the two options")
    return Runner(workers or usable_cores(), scheduler, None, folder / CHECKPOINTS, progress=True)


def _studies(
    job: "Job", kinds: list[str] | None, workers: int | None, scheduler: str | None
) -> tuple["Fit", list["Study"]]:
    """Every case is checked, and the scheduler reached, before the first fit."""
    from assessment.studies.plans import asked_studies, plans

    chosen = kinds or asked_studies(job.model)
    planned, studies = plans(job.model, job.seed, chosen), []
    if job.given_fit and not asked_studies(job.model):
        outcome = "this study takes its defaults" if kinds else "none is run"
        say(f"A saved fit holds no settings of studies, so {outcome}. The spec file has them.")
    with _runner(job.folder, workers, scheduler) as runner:
        needs_posterior = kinds is None or any(plan.needs_posterior for plan in planned)
        result = job.current_fit(needs_posterior=needs_posterior, or_mode=True, studies=chosen)
        for plan in planned:
            studies.append(plan.run(result, runner))
            job.add_study(studies[-1])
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

    lines = (
        result_lines(result, advice)
        if in_full or not result.converged
        else ["", job.model.spec.title]
    )
    if studies:
        from assessment.report.study_terminal import study_lines

        lines += [line for study in studies for line in study_lines(study)]
    written = job.commit()
    _print([*lines, "", *job.notes, *_written(job.folder, written)])
    if not (result.converged and all(study.passed for study in studies)):
        raise typer.Exit(NOT_CONVERGED)


def _written(folder: Path, files: list[str]) -> list[str]:
    names = dict.fromkeys(name.partition("/")[0] for name in files)
    return [
        f"Written to {folder}: {', '.join(names)}",
        *[f"Report: {folder / REPORT_FILE}"] * (REPORT_FILE in files),
    ]


def _print(lines: Iterable[str]) -> None:
    print("\n".join(lines))
