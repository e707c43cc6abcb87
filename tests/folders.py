"""A small simulated stock with its results, and ways to look at a results folder."""

import shutil
import sys
from contextlib import chdir, contextmanager
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from stocks import simulated_stock

from assessment import cli
from assessment.report import page

SPEC = """
title = "Simulated cod"
units = "t"
[data]
landings = "landings.csv"
indices = "indices.csv"
[priors]
msy = { dist = "lognormal", median = 4000, sd_log = 1, source = "Jones 2001" }
[sampler]
chains = 2
draws = 300
tune = 200
extensions = 0
[rule]
surveys = []
[decision]
catches = [0, 1500]
years = 3
[retrospective]
peels = 2
estimate = "mode"
"""
RESULTS = Path("cod")
HERE = ("--workers", "1")
WRITTEN = (0, 3)  # so short a sample may fail a check


def main(*arguments):
    """The exit status of a command in this process."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stopped:
        patch.setattr(sys, "argv", ["assess", *map(str, arguments)])
        cli.main()
    return stopped.value.code or 0


@contextmanager
def sketched_figures():
    """Real figures take seconds. These are specks, whose colour follows the fit or the study."""

    def sketches(fit, advice, studies):
        shades = {"status": fit.seed, **{own.kind: len(own.check_rows) for own in studies}}
        for name, shade in shades.items():
            yield name, Figure((0.1, 0.1), facecolor=str(shade % 20 / 20))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "_figures", sketches)
        yield


def make_assessed(folder):
    landings, indices, _ = simulated_stock(1, years=25)
    landings.to_csv(folder / "landings.csv")
    (3 * landings).to_csv(folder / "tripled.csv")
    indices.to_csv(folder / "indices.csv")
    (folder / "cod.toml").write_text(SPEC)
    with chdir(folder), sketched_figures():
        assert main("run", "cod.toml", *HERE) in WRITTEN
    return folder


@contextmanager
def working_in_copy(assessed, folder):
    shutil.copytree(assessed, folder, dirs_exist_ok=True)
    with chdir(folder), sketched_figures():
        yield folder


def files(folder, *left_out):
    """Each file's bytes, except under names at the top that start as one of `left_out` does."""
    found = {path.relative_to(folder).as_posix(): path for path in Path(folder).rglob("*")}
    return {
        name: path.read_bytes()
        for name, path in found.items()
        if path.is_file() and not name.startswith(left_out)
    }


def results(folder=RESULTS):
    return files(folder, "checkpoints")
