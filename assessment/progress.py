"""Progress bars, signs of life and warnings, on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

_QUIET_SECONDS = 20.0


@dataclass(eq=False)
class _Stage:
    name: str
    total: int | None = None
    is_animated: bool = False
    done: int = 0
    started: float = field(default_factory=time.monotonic)
    last_spoke: float = field(default_factory=time.monotonic)

    def sign_of_life(self) -> str:
        minutes, seconds = divmod(round(time.monotonic() - self.started), 60)
        fraction = f", {self.done / self.total:.0%} done" if self.total else ""
        return f"{self.name} ... still at work after {minutes}:{seconds:02}{fraction}"


_open_stages: list[_Stage] = []  # the innermost is last, and is the one that speaks


def say(line: str) -> None:
    """Tell the user something while the work goes on."""
    with suppress(OSError, ValueError):  # a closed pipe must not stop the work
        print(line, file=sys.stderr, flush=True)


@contextmanager
def never_silent(name: str) -> Iterator[None]:
    """Say that the block is still at work whenever no stage within it has spoken for a while."""
    with _speaking(_Stage(name)):
        yield


@contextmanager
def stage(name: str, *, shown: bool, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Show a bar while the block runs, and give it a function that takes the work done.

    A pipe or a log file gets a line at the start, and then one every 20 seconds.
    """
    if not shown:
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    animated = (console.is_terminal and not console.is_dumb_terminal) or console.is_jupyter
    if not animated:
        say(f"{name} ...")
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    current = _Stage(name, total, animated)
    with Progress(*columns, console=console, disable=not animated) as bar, _speaking(current):
        task = bar.add_task(name, total=total)

        def advance(done: int) -> None:
            current.done = done
            bar.update(task, completed=done)

        yield advance
        bar.update(task, total=1, completed=1)


@contextmanager
def _speaking(current: _Stage) -> Iterator[None]:
    ended = threading.Event()

    def speak() -> None:
        while not ended.wait(_QUIET_SECONDS / 20):
            if _open_stages[-1:] != [current]:
                continue
            if time.monotonic() - current.last_spoke >= _QUIET_SECONDS:
                say(current.sign_of_life())
                _note_spoken()

    _note_spoken()
    _open_stages.append(current)
    try:
        if not current.is_animated:
            threading.Thread(target=speak, name="progress", daemon=True).start()
        yield
    finally:
        ended.set()
        _open_stages.remove(current)
        if current.is_animated:
            _note_spoken()


def _note_spoken() -> None:
    for opened in _open_stages:
        opened.last_spoke = time.monotonic()
