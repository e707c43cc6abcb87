"""Ctrl-C at any moment, and signs of life during long work."""

import os
import re
import signal
import sys
import time

import psutil
import pytest
from processes import finished, read_until, started
from stocks import SABLEFISH

from assessment import progress

posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
PLAIN = (130, "Interrupted.\n")
SCRIPT = """
import ctypes, hashlib, signal, time
from assessment import interrupts
def wait():
    print("ready", flush=True)
    time.sleep(600)
class Finalised:
    def __del__(self):
        wait()
with interrupts.answered():
{}
"""
AWKWARD = {
    "a long C call": "print('ready', flush=True); hashlib.pbkdf2_hmac('sha1', b'', b'', 2**30)",
    "a library that swallows it": "try: wait()\n    except BaseException: time.sleep(600)",
    "an import that renames it": "try: wait()\n    except BaseException: raise ImportError()",
    "a finaliser": "Finalised(); time.sleep(600)",
}


@posix
def test_ctrl_c_ends_plainly_where_a_keyboard_interrupt_would_not():
    running = {name: started(script=SCRIPT.format(f"    {code}")) for name, code in AWKWARD.items()}
    for process in running.values():
        read_until(process, "ready")
    time.sleep(0.1)
    for process in running.values():
        process.send_signal(signal.SIGINT)
    assert {name: finished(one) for name, one in running.items()} == dict.fromkeys(AWKWARD, PLAIN)


@posix
def test_work_that_holds_ctrl_c_back_is_not_cut_short():
    code = """
    interrupts._SECONDS_TO_TIDY_UP = 0.05
    previous = signal.signal(signal.SIGINT, lambda *_: None)
    signal.raise_signal(signal.SIGINT)
    time.sleep(0.5)
    print("moved", flush=True)
    signal.signal(signal.SIGINT, previous)
    signal.raise_signal(signal.SIGINT)
    """
    assert finished(started(script=SCRIPT.format(code))) == (130, "moved\nInterrupted.\n")


@posix
def test_ctrl_c_while_the_libraries_load(tmp_path):
    process = started("fit", SABLEFISH, "--out", tmp_path)
    while not any("numpy" in part.path for part in process.memory_maps()):
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert finished(process) == PLAIN


@posix
@pytest.mark.long
@pytest.mark.parametrize("moment", ["Compiling", "Sampling"])
def test_ctrl_c_during_a_fit(moment, tmp_path):
    cache = {"ASSESSMENT_CACHE": tmp_path / "empty"} if moment == "Compiling" else {}
    out = tmp_path / "out"
    process = started("fit", SABLEFISH, "--out", out, "--set=sampler.draws=30000", **cache)
    read_until(process, moment)
    time.sleep(2)
    os.killpg(process.pid, signal.SIGINT)
    assert finished(process) == PLAIN
    assert not (out / "fit.nc").exists()


@posix
@pytest.mark.long
@pytest.mark.parametrize(
    ("moment", "send"), [("starting", os.killpg), ("starting", os.kill), ("fitting", os.killpg)]
)
def test_ctrl_c_during_a_study_leaves_no_worker(moment, send, tmp_path):
    settings = ["--set=selftest.replicates=200", "--set=selftest.estimate=mode"]
    process = started("selftest", SABLEFISH, "--out", tmp_path, "--workers=2", *settings)
    read_until(process, "Self-test")
    while len(process.children()) < 3 or (
        moment == "fitting" and not any(tmp_path.glob("checkpoints/*.json"))
    ):
        assert process.poll() is None
        time.sleep(0.02)
    children = process.children(recursive=True)
    send(process.pid, signal.SIGINT)
    status, output = finished(process)
    assert status == 130
    lines = [line for line in output.splitlines() if not re.search("at work|Work is kept", line)]
    assert lines == ["Interrupted."]
    alive = psutil.wait_procs(children, timeout=1)[1]
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []


def heard(capsys, text):
    said = ""
    while text not in said:
        time.sleep(0.01)
        said += capsys.readouterr().err
    return said


def test_a_log_hears_from_the_innermost_stage_and_then_from_the_command(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.05)
    with progress.never_silent("assess"):
        with progress.stage("Sampling", shown=True, total=8) as advance:
            advance(2)
            said = heard(capsys, "25% done")
        assert "assess" not in said.partition("Sampling ...\n")[2]
        assert "assess ... still at work after 0:0" in heard(capsys, "assess ...")


def test_a_stage_that_is_not_shown_says_nothing(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    with progress.stage("Sampling", shown=False):
        time.sleep(0.1)
    assert capsys.readouterr().err == ""
