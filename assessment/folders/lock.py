"""One writer at a time. The lock is the operating system's, so it ends with its process."""

import errno
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from itertools import takewhile
from pathlib import Path
from platform import node
from typing import TYPE_CHECKING

from assessment.errors import InputError

if TYPE_CHECKING:
    from filelock import BaseFileLock

LOCK_FILE = ".assess-lock"
_HOLDER_FILE = ".assess-holder"  # apart from the lock, whose bytes Windows lets no one else read
_WAIT_SECONDS = 0.3  # enough for a command that is just ending
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP)  # as some network file systems answer

_held: set[tuple[int, int, Path]] = set()


class FolderBusyError(InputError):
    """Another command holds the folder's lock."""


def is_held(folder: Path) -> bool:
    """Whether this thread holds the folder's lock."""
    return _claim(folder) in _held


@contextmanager
def locked(folder: Path, command: str) -> Iterator[None]:
    """Hold the lock in the name of `command`. A folder that is made for it goes if left empty."""
    claim = _claim(folder)
    with ExitStack() as leaving:
        missing = list(takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
        for path in reversed(missing):
            leaving.callback(remove_if_empty, path)
        leaving.callback(_acquired(folder).release)
        # The file goes while it is still locked, or a newcomer could lock one that is then deleted.
        if os.name != "nt":  # there the release deletes it
            leaving.callback(_discard, folder / LOCK_FILE)
        leaving.callback(_discard, folder / _HOLDER_FILE)
        since = f"{datetime.now():%Y-%m-%d %H:%M:%S}"
        holder = f"{command}, since {since}, as process {os.getpid()} on {node()}"
        (folder / _HOLDER_FILE).write_text(holder, encoding="utf-8", errors="replace")
        _held.add(claim)
        leaving.callback(_held.discard, claim)
        yield


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _claim(folder: Path) -> tuple[int, int, Path]:
    return os.getpid(), threading.get_ident(), folder.resolve()


def _acquired(folder: Path) -> "BaseFileLock":
    from filelock import FileLock, SoftFileLock, Timeout

    def taken(kind: "type[BaseFileLock]") -> "BaseFileLock":
        folder.mkdir(parents=True, exist_ok=True)
        lock = kind(folder / LOCK_FILE, timeout=_WAIT_SECONDS)
        lock.acquire()
        return lock

    try:
        try:
            return taken(FileLock)
        except FileNotFoundError:  # a refused command has just removed the empty folder
            return taken(FileLock)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            with suppress(FileNotFoundError):
                if not (folder / LOCK_FILE).stat().st_size:  # ours: a holder's names its process
                    (folder / LOCK_FILE).unlink()
            return taken(SoftFileLock)
    except Timeout:
        raise FolderBusyError(
            f"{folder}: another command is using this folder{_holder(folder)}. Wait for it to end, "
            "or name another folder with --out."
        ) from None


def _holder(folder: Path) -> str:
    try:
        holder = (folder / _HOLDER_FILE).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
    return f" ({holder[:200]})" if holder else ""


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
