"""The study runner: the same results however the pieces are run, lost or resumed."""

import os
import shutil
import signal
import socket
import threading
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import LocalCluster
from stocks import ROOT, example

import assessment
from assessment.storage import csv_bytes
from assessment.studies import runner, summary
from assessment.studies.runner import Piece, Runner

GRID = {"priors.u_msy.sd": [0.02, 0.03, 0.05, 0.06], "priors.msy.sd": [850, 3400]}
SETTINGS = {"grid": GRID, "profiles": [], "prior_draws": 0, "power_scaling": False}
SHORT = {"sampler": {"chains": 2, "draws": 300, "tune": 200, "extensions": 0}}
SAVED = Path(__file__).with_name("saved_studies")


@pytest.fixture(scope="module")
def base():
    return assessment.fit(example("sablefish", SHORT))


@pytest.fixture(scope="module")
def serial(base):
    return files(assessment.sensitivity(base, SETTINGS))


def files(study):
    return {name: csv_bytes(table) for name, table in study.tables.items()}


@pytest.mark.long
def test_a_killed_worker_changes_nothing(base, serial, tmp_path):
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster:
        victim, seen = next(iter(cluster.workers.values())), []

        def kill_one():
            while not list(tmp_path.glob("*.json")):
                time.sleep(0.02)
            seen.append(len(cluster.scheduler.workers[victim.worker_address].processing))
            os.kill(victim.pid, signal.SIGKILL)

        threading.Thread(target=kill_one, daemon=True).start()
        with cluster.get_client() as client:
            study = assessment.sensitivity(base, SETTINGS, client=client, checkpoints=tmp_path)
    assert seen[0] > 0, "the worker had nothing to lose"
    assert files(study) == serial


def test_an_interrupted_study_resumes(base, serial, tmp_path, monkeypatch):
    study_fit, fitted = summary.study_fit, []

    def interrupted(*arguments):
        fitted.append(arguments)
        if len(fitted) == 4:
            raise KeyboardInterrupt
        return study_fit(*arguments)

    monkeypatch.setattr(summary, "study_fit", interrupted)
    with pytest.raises(KeyboardInterrupt):
        assessment.sensitivity(base, SETTINGS, checkpoints=tmp_path)
    first, *others = tmp_path.glob("*.json")
    assert len(others) == 2
    first.write_bytes(first.read_bytes()[:1000])
    assert files(assessment.sensitivity(base, SETTINGS, checkpoints=tmp_path)) == serial
    assert len(fitted) == 4 + 6


def test_local_workers_listen_on_loopback_alone_and_need_no_files(workspace):
    model = assessment.read_model("fits/sablefish.toml")
    pieces = {seed: Piece.of(summary.fit_piece, model, seed, by_mode=True) for seed in (1, 2)}
    (workspace / "data" / "bc_sablefish_2010" / "landings.csv").unlink()
    with Runner(workers=2) as running:
        found = running.run("Test", pieces)
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [own for process in processes for own in process.net_connections()]
    assert {own.laddr.ip for own in sockets if own.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert [own.status for own in found.values()] == ["converged"] * 2


@pytest.mark.fires("study_fits")
def test_a_failed_fit_is_recorded_and_the_rest_go_on(base, tmp_path, monkeypatch, opened):
    study_fit = summary.study_fit

    def fragile(model, *arguments):
        if model.spec.options.shape == "fox":
            raise FloatingPointError("<b>overflow</b>")
        return study_fit(model, *arguments)

    monkeypatch.setattr(summary, "study_fit", fragile)
    cases = {
        "fox": {"options.shape": "fox"},
        "short": {"sampler.draws": 12},
        "$fine_$": {"priors.msy.sd": 900},
    }
    study = assessment.sensitivity(
        base, SETTINGS | {"grid": {}, "cases": cases}, checkpoints=tmp_path / "saved"
    )
    found = study.tables["cases"].drop_duplicates("case").set_index("case")
    assert list(found["status"][["fox", "short"]]) == ["failed", "not converged"]
    assert found.loc["$fine_$", "median"] > 0 and not study.passed
    assert len(list((tmp_path / "saved").iterdir())) == 2  # a failure is tried again
    page = opened(base, None, [study])
    assert "FloatingPointError: <b>overflow</b>" in page.locator("#failed-sensitivity").inner_text()
    assert (
        "(short)"
        not in page.inner_text("body").partition("Decision table")[0].partition("rests on")[2]
    )


def test_a_worker_with_another_version_refuses(base):
    piece = Piece.of(summary.fit_piece, base.model, 1, by_mode=True)
    assert b"another version" in runner.attempt(piece, "older")


def test_an_unreachable_scheduler_is_refused_before_any_fit(workspace, assess):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        result = assess("sensitivity", "fits/sablefish.toml", "--scheduler", address)
    assert result.status == 2 and f"--scheduler {address}: no Dask scheduler answers" in result.err
    assert not (workspace / "fits" / "sablefish").exists()


def test_a_checkpoint_of_each_released_format_is_still_used(monkeypatch):
    monkeypatch.setattr(runner, "attempt", lambda *_: pytest.fail("the piece was run again"))
    model = assessment.load_fit(ROOT / "tests" / "saved_fits" / "format_1_production.nc").model
    piece = Piece.of(summary.fit_piece, model, 1, by_mode=True, with_risks=True)
    found = Runner(checkpoints=SAVED / "checkpoints").run("Test", {"old": piece})["old"]
    stored = pd.read_csv(ROOT / "tests" / "saved_fits" / "format_1_production.csv")
    assert list(found.tables["estimates"]["mode"]) == pytest.approx(list(stored["mode"]), rel=1e-4)


def test_a_stored_study_of_each_released_format_is_still_reported(tmp_path, assess):
    shutil.copytree(SAVED / "studies", tmp_path / "studies")
    shutil.copy(ROOT / "tests" / "saved_fits" / "format_1_production.nc", tmp_path / "fit.nc")
    assess("report", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert all(f'id="figure-{name}"' in page for name in ("tornado", "hindcast", "selftest"))
