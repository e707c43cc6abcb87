"""Commands that are killed, or run at once, leave the old result or the new, and never a mix."""

import errno
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest
from folders import HERE, RESULTS, WRITTEN, files, main, results

import assessment
from assessment import storage
from assessment.folders import journal, lock
from assessment.folders.journal import JOURNAL, NOTICE
from assessment.storage import write_files, writing

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="these fork, and send SIGKILL"),
    pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning"),
]
FORK = multiprocessing.get_context("fork")
FILE_OPERATIONS = ("replace", "unlink", "mkdir", "rmdir", "fsync")
SENSITIVITY = "sensitivity={estimate='mode', prior_draws=0, profiles=[], power_scaling=false}"
COMMANDS = {
    "fit": ("fit", "cod.toml", "--mode", "--set", "data.landings=tripled.csv"),
    "run": ("run", "cod.toml", "--seed", "2", *HERE),
    "decide": ("decide", "cod.toml", "--set", "decision.years=5"),
    "report": ("report", "cod", "--set", "title=Renamed"),
    "retro": ("retro", "cod.toml", "--set", "retrospective.peels=3", *HERE),
    "sensitivity": ("sensitivity", "cod.toml", "--set", SENSITIVITY, *HERE),
    "selftest": (
        "selftest",
        "cod.toml",
        "--set",
        "selftest={replicates=2, estimate='mode'}",
        *HERE,
    ),
    "mse": (
        *("mse", "cod.toml", *HERE, "--set"),
        "mse={years=3, replicates=2, procedures.flat.constant_catch=900}",
    ),
    "compare": ("compare", "other", "cod", "--out", "both", *HERE),
    "init": ("init", "new"),
    "import": ("import", "jabba", "catch.csv", "cpue.csv", "--out", "new"),
}
FOLDERS = {"compare": Path("both"), "init": Path("new"), "import": Path("new")}


def prepared(name):
    """The folder that a command writes to, holding an earlier result where it can."""
    if name == "compare":
        main("fit", "cod.toml", "--mode", "--out", "other", "--set", "priors.msy.median=3000")
        main("compare", "cod", "other", "--out", "both", *HERE)
    shutil.copy("landings.csv", "catch.csv")
    shutil.copy("indices.csv", "cpue.csv")
    return FOLDERS.get(name, RESULTS)


@contextmanager
def before_each_file_operation(folder, act):
    """Call `act` before every change to a name in the folder, and whenever a file is complete."""
    is_acting, place = False, folder.resolve()

    def watched(operation):
        def call(path, *arguments, **named):
            nonlocal is_acting
            is_ours = isinstance(path, int) or Path(path).absolute().is_relative_to(place)
            if is_ours and not is_acting:
                is_acting = True
                act()
                is_acting = False
            return operation(path, *arguments, **named)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in FILE_OPERATIONS:
            patch.setattr(os, name, watched(getattr(os, name)))
        yield


def states_during(folder, work, store):
    """A copy of the folder as a kill would leave it, at every point of `work`."""
    copies, points = [], count()

    def copy():
        place = store / str(next(points))
        if folder.exists():
            copies.append(shutil.copytree(folder, place))

    with before_each_file_operation(folder, copy):
        work()
    return copies


def in_sight(found):
    return {n: own for n, own in found.items() if not n.startswith((".", "superseded", NOTICE))}


def assert_old_or_new(folder, old, new):
    """As the kill left it, and again once the next writer has come."""
    left, sides = in_sight(results(folder)), (in_sight(old), in_sight(new))
    assert any(left.items() <= side.items() for side in sides), "the folder is a mix"
    assert left in sides or (folder / NOTICE).exists(), "files are missing, and nothing says so"
    with writing(folder, "the next command"):
        pass
    assert results(folder) in (old, new)
    assert not list(folder.rglob(".*"))
    return "old" if results(folder) == old else "new"


def killed_at(point, folder, arguments):
    """Whether the command got as far as its file operation of that number."""

    def child():
        countdown = iter(range(point, -1, -1))
        with before_each_file_operation(
            folder, lambda: next(countdown) or os.kill(os.getpid(), signal.SIGKILL)
        ):
            main(*arguments)

    process = FORK.Process(target=child, daemon=True)
    process.start()
    process.join(120)
    return process.exitcode == -signal.SIGKILL


def each(names, quick):
    return [pytest.param(name, marks=[pytest.mark.long] * (name not in quick)) for name in names]


@pytest.mark.parametrize("name", each(COMMANDS, quick=("fit", "init")))
def test_a_killed_command_leaves_the_old_result_or_the_new(assessed, tmp_path, name):
    """A copy of the folder stands for a kill at every point, and real kills come at three."""
    folder, statuses = prepared(name), []
    start, old = shutil.copytree(assessed, tmp_path / "start"), results(folder)
    states = states_during(folder, lambda: statuses.append(main(*COMMANDS[name])), tmp_path / "at")
    new = results(folder)
    assert statuses[0] in WRITTEN and new != old
    unfinished = [int(state.name) for state in states if (state / JOURNAL).exists()]
    assert {assert_old_or_new(state, old, new) for state in states} == {"old", "new"}

    for point, outcome in (
        (unfinished[-1] + 1, "new"),
        (unfinished[0] - 1, "old"),
        (unfinished[-4], "old"),
    ):
        shutil.rmtree(folder)
        shutil.copytree(start, assessed, dirs_exist_ok=True)
        assert killed_at(point, folder, COMMANDS[name])
        assert (
            assert_old_or_new(shutil.copytree(folder, tmp_path / str(point)), old, new) == outcome
        )
    assert main(*COMMANDS[name]) in WRITTEN
    assert results(folder) == new


def test_a_kill_while_undoing_a_kill_loses_nothing(tmp_path):
    folder = tmp_path / "results"
    write_files(folder, {"a": b"old a", "b": b"old b", "in/c": b"old c"})
    old = results(folder)
    new = {"a": b"new a", "b": b"new b", "more/d": b"new d"}
    states = states_during(
        folder, lambda: write_files(folder, new, supersede=["b", "in/c"]), tmp_path / "at"
    )
    furthest = [state for state in states if (state / JOURNAL).exists()][-1]
    (furthest / NOTICE).write_text("My own notes")
    old[NOTICE] = b"My own notes"
    again = states_during(furthest, lambda: journal.undo(furthest), tmp_path / "again")
    assert len(again) > 6
    assert {assert_old_or_new(state, old, results(folder)) for state in again} == {"old"}


@pytest.mark.long
def test_a_killed_prune_leaves_the_results_and_can_be_repeated(assessed):
    main(*COMMANDS["fit"])
    current = in_sight(results())
    for point in (3, 6, 9):
        assert killed_at(point, RESULTS, ("prune", "cod"))
        assert in_sight(results()) == current
    assert main("prune", "cod") == 0
    assert files(RESULTS) == current


@pytest.mark.long
def test_a_reader_gets_the_earlier_fit_after_a_kill_among_the_renames(assessed, tmp_path, assess):
    earlier = assessment.load_fit("cod/fit.nc")
    states = states_during(RESULTS, lambda: main(*COMMANDS["fit"]), tmp_path / "at")
    first, second, *_ = (state for state in states if not (state / "fit.nc").exists())
    assert assessment.load_fit(first / "fit.nc").tree.equals(earlier.tree)
    result = assess("decide", second)
    assert result.status in WRITTEN and "stopped while writing here, and was undone" in result.out


@contextmanager
def paused(arguments, folder, is_time):
    """A command in another process, held at its first file operation at which `is_time()`."""
    arrived, resume = FORK.Event(), FORK.Event()

    def pause():
        if is_time():
            arrived.set()
            resume.wait(120)

    def child():
        with before_each_file_operation(folder, pause):
            sys.exit(main(*arguments))

    process = FORK.Process(target=child, daemon=True)
    process.start()
    try:
        assert arrived.wait(120)
        yield process, resume
    finally:
        resume.set()
        process.join(120)


@pytest.mark.parametrize("name", each(("fit", "report", "selftest"), quick=("fit",)))
def test_while_one_command_writes_every_other_is_refused(assessed, assess, monkeypatch, name):
    monkeypatch.setattr(lock, "_WAIT_SECONDS", 0)
    prepared(name)
    fit = assessment.load_fit("cod/fit.nc")
    others = [
        *list(COMMANDS.values())[:8],
        *((*COMMANDS[own], "--out", "cod") for own in ("compare", "import")),
        *(("init", "cod"), ("prune", "cod")),
    ]
    with paused(COMMANDS[name], RESULTS, lambda: lock.is_held(RESULTS)) as (process, _):
        before = files(RESULTS)
        for arguments in others:
            result = assess(*arguments)
            assert result.status == 2, arguments
            assert f"another command is using this folder (assess {name}, since 2" in result.err
            assert f"process {process.pid}" in result.err
        with pytest.raises(assessment.InputError, match="another command"):
            assessment.save_fit(fit, "cod/fit.nc")
        assert assess("check", "cod").status == 0
        assert files(RESULTS) == before
    assert process.exitcode in WRITTEN


@pytest.mark.long
def test_a_reader_waits_for_a_writer_to_finish_its_renames(assessed, monkeypatch):
    with paused(COMMANDS["fit"], RESULTS, lambda: not (RESULTS / "fit.nc").exists()) as (_, resume):
        monkeypatch.setattr(storage, "require_writable", lambda _: resume.set())
        assert assessment.load_fit("cod/fit.nc").posterior is None


@pytest.mark.long
@pytest.mark.parametrize(
    "pair",
    [("fit", "fit"), ("fit", "report"), ("fit", "selftest"), ("decide", "retro")],
    ids="-".join,
)
def test_two_commands_at_once_give_what_some_order_of_them_gives(assessed, assessed_once, pair):
    def work(name):
        sys.exit(main(*COMMANDS[name]))

    processes = [FORK.Process(target=work, args=[name], daemon=True) for name in pair]
    for process in processes:
        process.start()
    for process in processes:
        process.join(120)
    assert {process.exitcode for process in processes} <= {2, *WRITTEN}
    done = [name for name, own in zip(pair, processes, strict=True) if own.exitcode in WRITTEN]
    together, in_turn = results(), []
    for order in {tuple(done), tuple(done[::-1])}:
        shutil.rmtree(RESULTS)
        shutil.copytree(assessed_once / RESULTS, RESULTS)
        for name in order:
            main(*COMMANDS[name])
        in_turn.append(results())
    assert done and together in in_turn


def test_the_lock_lets_in_one_process_at_a_time(tmp_path):
    def count():
        for _ in range(40):
            while True:
                try:
                    with writing(tmp_path / "new" / "results", "a test"):
                        number = int((tmp_path / "count").read_text())
                        time.sleep(0.001)
                        (tmp_path / "count").write_text(str(number + 1))
                    break
                except lock.FolderBusyError:
                    continue

    (tmp_path / "count").write_text("0")
    processes = [FORK.Process(target=count, daemon=True) for _ in range(3)]
    for process in processes:
        process.start()
    for process in processes:
        process.join(120)
    assert (tmp_path / "count").read_text() == "120"


@pytest.mark.parametrize(
    "start", ["os.fork() or sys.stdin.read()", "Popen('cat', close_fds=False)"]
)
def test_a_worker_that_outlives_its_killed_parent_does_not_hold_the_lock(tmp_path, start):
    script = (
        "import os, sys; from pathlib import Path; from subprocess import Popen\n"
        "from assessment.storage import writing\n"
        f"with writing(Path(sys.argv[1]), 'parent'): {start}; os.kill(os.getpid(), 9)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path], stdin=subprocess.PIPE
    ) as parent:
        assert parent.wait() == -signal.SIGKILL
        assert (tmp_path / lock.LOCK_FILE).exists()
        write_files(tmp_path, {"a": b"1", "b": b"2"})
    assert files(tmp_path) == {"a": b"1", "b": b"2"}


def test_a_file_system_without_locks_still_has_one_writer(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    def second():
        with pytest.raises(lock.FolderBusyError):
            write_files(tmp_path, {"a": b"2", "b": b"2"})

    monkeypatch.setattr("fcntl.flock", no_locks)
    with writing(tmp_path, "the first"):
        process = FORK.Process(target=second)
        process.start()
        process.join(120)
        write_files(tmp_path, {"a": b"1", "b": b"1"})
    assert process.exitcode == 0 and files(tmp_path) == {"a": b"1", "b": b"1"}


@pytest.mark.parametrize("listed", ["[[", json.dumps([["gone", "../mine.txt"]])])
def test_a_damaged_journal_is_refused_and_moves_nothing(tmp_path, listed):
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / JOURNAL).write_text(listed)
    before = files(tmp_path)
    with pytest.raises(assessment.InputError, match=f"{JOURNAL}: .*damaged"):
        write_files(tmp_path / "results", {"a": b"1", "b": b"2"})
    assert files(tmp_path) == before
