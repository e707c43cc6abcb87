"""Renaming many files as one step.

The renames are listed in a journal before the first is made, and the journal is deleted after the
last. Whoever next holds the folder's lock and finds a journal undoes them. No rename overwrites a
file, so the files that exist show which were made, and undoing can itself be stopped and repeated.
"""

import errno
import json
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from assessment.errors import InputError, refusal
from assessment.folders.lock import remove_if_empty

JOURNAL = ".assess-journal"
NOTICE = "UNFINISHED.txt"  # for people; deleting it loses nothing
_NOTICE_TEXT = (
    b"A command was stopped while it wrote to this folder, so some files may be missing.\n"
    b"Run the command again: it first puts the earlier files back.\n"
)
_PAUSES = (0.05, 0.15, 0.4)  # seconds; a virus scanner or an indexer soon lets go of a file

type Move = tuple[str, str]  # from and to, within the folder


def move_all(folder: Path, moves: Sequence[Move], scratch: Path) -> None:
    """Make every move or none. The caller holds the lock, and `scratch` is inside `folder`."""
    (scratch / NOTICE).write_bytes(_NOTICE_TEXT)
    write_durably(scratch / JOURNAL, json.dumps(moves).encode())
    with interrupts_deferred():
        try:
            for name in (NOTICE, JOURNAL):
                if not (folder / name).exists():
                    move(scratch / name, folder / name)
            for source, target in moves:
                in_sight = target if (folder / source).is_relative_to(scratch) else source
                move(folder / source, folder / target, folder / in_sight)
            patiently(folder / JOURNAL, (folder / JOURNAL).unlink)
        except BaseException:
            undo(folder)
            raise
        _remove_notice(folder)
        _remove_emptied(folder, (source for source, _ in moves))


def is_unfinished(folder: Path) -> bool:
    return os.path.lexists(folder / JOURNAL)


def undo(folder: Path) -> bool:
    """Put back what an unfinished `move_all` moved, and say whether there was one."""
    if not is_unfinished(folder):
        _remove_notice(folder)
        return False
    moves = _moves(folder / JOURNAL)
    with interrupts_deferred():
        for source, target in reversed(moves):
            if os.path.lexists(folder / target) and not os.path.lexists(folder / source):
                move(folder / target, folder / source)
        _remove_emptied(folder, (target for _, target in moves))
        patiently(folder / JOURNAL, (folder / JOURNAL).unlink)
        _remove_notice(folder)
    return True


def move(source: Path, target: Path, named: Path | None = None) -> None:
    """`named` is the file to blame if the system refuses; by default, the source."""
    target.parent.mkdir(parents=True, exist_ok=True)
    patiently(named or source, lambda: source.replace(target))


def patiently(path: Path, change: Callable[[], object]) -> None:
    """Move or delete a file, which Windows refuses while another program has it open."""
    for pause in (*_PAUSES, None):
        try:
            change()
            return
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
            if pause is None:
                raise _in_use(path) from error
            time.sleep(pause)


def write_durably(path: Path, content: bytes) -> None:
    """On to the disk itself, so that a power cut after its rename cannot leave the file empty."""
    path.write_bytes(content)
    with path.open("r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # not every file system can
                raise


def _in_use(path: Path) -> InputError:
    return refusal(
        path,
        "this file is open in another program, such as a spreadsheet, or is protected",
        "Close it, and run the command again: no result has been lost",
    )


def _remove_notice(folder: Path) -> None:
    with suppress(OSError):
        if (folder / NOTICE).read_bytes() == _NOTICE_TEXT:
            (folder / NOTICE).unlink()


def _moves(place: Path) -> list[Move]:
    try:
        moves = [(source, target) for source, target in json.loads(place.read_bytes())]
        # Folders are passed around, and this list must not reach outside its own.
        paths = [PureWindowsPath(name) for pair in moves for name in pair]
        if any(path.anchor or ".." in path.parts or not path.parts for path in paths):
            raise ValueError("a path leaves the folder")
    except (ValueError, TypeError) as error:
        fix = "Delete it, and run assess fit to make the folder whole"
        raise refusal(place, "this list of unfinished changes is damaged", fix) from error
    return moves


def _remove_emptied(folder: Path, names: Iterable[str]) -> None:
    parents = {parent for name in names for parent in Path(name).parents[:-1]}
    for parent in sorted(parents, reverse=True):
        remove_if_empty(folder / parent)


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the folder is whole."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if received:
        signal.raise_signal(signal.SIGINT)
