"""Writing results, so that a folder is either as it was before or wholly new."""

import csv
import io
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

from assessment.errors import InputError, refusal
from assessment.folders import journal
from assessment.folders.layout import (
    CHECKPOINTS,
    FIT_FILE,
    REPORT_FILE,
    SUPERSEDED,
    superseded_folders,
)
from assessment.folders.lock import FolderBusyError, is_held, locked

if TYPE_CHECKING:
    import pandas as pd

UNDONE = "A command had been stopped while writing here, and was undone."
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Scratch folders: those of the lock's holder, and those of a single file, which needs no lock.
_STAGING, _WRITING = ".assess-staging-", ".writing-"
_ABANDONED_SECONDS = 3600
_READER_WAIT_SECONDS = 10


@contextmanager
def writing(folder: Path, command: str) -> Iterator[bool]:
    """Be the folder's one writer. It gives whether a killed command's changes had to be undone."""
    if is_held(folder):
        yield False
        return
    require_writable(folder)
    with ExitStack() as held:
        try:
            held.enter_context(locked(folder, command))
            was_unfinished = journal.undo(folder)
            _clear_scratch(folder)
        except OSError as error:
            raise _unwritable(folder, error) from error
        yield was_unfinished


def write_files(
    folder: Path, files: Mapping[str, bytes], *, supersede: Iterable[str] = ()
) -> Path | None:
    """Write every file or none. Those in `supersede` move to a new subfolder, which is returned."""
    stale = list(dict.fromkeys(supersede))
    try:
        for name in files:
            if (folder / name).is_dir():
                raise refusal(folder / name, "a folder has this file's name", "Rename the folder")
        if stale or len(files) > 1:
            with writing(folder, "a Python program"):
                return _exchange(folder, files, stale)
        for name, content in files.items():
            with _scratch(folder) as scratch:
                (scratch / "new").write_bytes(content)
                journal.move(scratch / "new", folder / name, folder / name)
    except OSError as error:
        raise _unwritable(folder, error) from error
    return None


def write_new_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Refuse to replace a file with a different one."""
    with writing(folder, "assess init or import"):
        for name, content in files.items():
            if (folder / name).exists() and contents(folder / name) != content:
                cause = "this exists, and would be overwritten"
                raise refusal(folder / name, cause, "Name a new folder")
        write_files(folder, {name: files[name] for name in files if not (folder / name).exists()})


def contents(path: Path) -> bytes | None:
    """None for a file that is missing or cannot be read."""
    try:
        return path.read_bytes()
    except OSError:
        return None


def read_settled[T](path: Path, read: Callable[[Path], T]) -> T:
    """`read(path)`, in a folder where a command may be replacing that file, or was killed at it."""
    deadline = time.monotonic() + _READER_WAIT_SECONDS
    while time.monotonic() < deadline:
        before = _version(path)
        if before is None and journal.is_unfinished(path.parent):
            with suppress(FolderBusyError), writing(path.parent, "a reader of its fit"):
                pass
            continue
        try:
            result = read(path)
        except InputError:
            if _version(path) == before:
                raise
        else:
            if _version(path) == before:
                return result
    return read(path)


def require_closed(folder: Path, names: Iterable[str]) -> None:
    """Refuse files that another program holds, before any time is spent on their successors."""
    for path in (folder / name for name in names):
        with suppress(OSError):  # any other trouble is met, and explained, in writing
            # Renaming a file to itself changes nothing, but Windows refuses it if the file is open.
            journal.patiently(path, partial(path.rename, path))


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot take results, before any time is spent on them."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise _unwritable(folder, error) from error


def csv_bytes(table: "pd.DataFrame") -> bytes:
    """A table as CSV: blanks for missing cells, and no text that a spreadsheet would run."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, table.columns))
    cells = table.astype(object).where(table.notna(), "")
    writer.writerows(map(_cell, row) for row in cells.itertuples(index=False))
    return text.getvalue().encode()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def _unwritable(folder: Path, error: OSError) -> InputError:
    return refusal(
        folder,
        f"results cannot be written here ({error.strerror or error})",
        "Free some space, or name another folder with --out",
    )


def _exchange(folder: Path, files: Mapping[str, bytes], stale: list[str]) -> Path | None:
    """All the old files leave before a new one comes, so even a kill shows no mix of the two."""
    earlier = superseded_folders(folder)
    attic = f"{SUPERSEDED}/{int(earlier[-1].name) + 1 if earlier else 1}"
    with _scratch(folder) as scratch:
        replaced = [name for name in files if name not in stale and (folder / name).exists()]
        leaving = {name: f"{attic}/{name}" for name in stale}
        leaving |= {name: f"{scratch.name}/old-{at}" for at, name in enumerate(replaced)}
        moves = [(name, leaving[name]) for name in sorted(leaving, key=_rank, reverse=True)]
        for at, name in enumerate(sorted(files, key=_rank)):
            journal.write_durably(scratch / f"new-{at}", files[name])
            moves.append((f"{scratch.name}/new-{at}", name))
        journal.move_all(folder, moves, scratch)
    return folder / attic if stale else None


def _rank(name: str) -> int:
    """No table is ever there without its fit, and no report without all its tables."""
    return {FIT_FILE: 0, REPORT_FILE: 2}.get(name, 1)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    # Not from tempfile: on Windows, a file from its private folders stays private when it is moved.
    is_writer = is_held(folder)
    scratch = folder / f"{_STAGING if is_writer else _WRITING}{uuid4().hex[:8]}"
    try:
        scratch.mkdir(parents=True)
        yield scratch
    finally:
        if not (is_writer and journal.is_unfinished(folder)):  # then it holds earlier results
            shutil.rmtree(scratch, ignore_errors=True)


def _clear_scratch(folder: Path) -> None:
    abandoned = [*folder.glob(f"{_STAGING}*"), *folder.glob(f"{CHECKPOINTS}/{_WRITING}*")]
    for path in folder.glob(_WRITING + "?" * 8):
        with suppress(FileNotFoundError):
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                abandoned.append(path)
    for path in abandoned:
        shutil.rmtree(path, ignore_errors=True)


def _version(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return found.st_ino, found.st_mtime_ns
