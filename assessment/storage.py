"""Writing results, so that a file is either whole or as it was before."""

import csv
import io
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from assessment.errors import InputError, refusal

if TYPE_CHECKING:
    import pandas as pd

SUPERSEDED = "superseded"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_files(folder: Path, files: Mapping[str, bytes], *, supersede: Iterable[str] = ()) -> None:
    """Write every file or none, and move those named in `supersede` into a new subfolder."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
            attic = next(
                path for n in count(1) if not (path := folder / SUPERSEDED / str(n)).exists()
            )
            moves = [(folder / name, attic / name) for name in supersede]
            for number, (name, content) in enumerate(files.items()):
                staged = Path(scratch, str(number))
                staged.write_bytes(content)
                moves.append((staged, folder / name))
            for _, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                if target.is_dir():
                    raise refusal(target, "a folder has this file's name", "Rename the folder")
            with _interrupts_deferred():
                for source, target in moves:
                    source.replace(target)
    except OSError as error:
        raise _unwritable(folder, error) from error


def write_new_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Refuse to replace a file with a different one."""
    try:
        for name, content in files.items():
            target = folder / name
            if target.exists() and not (target.is_file() and target.read_bytes() == content):
                raise refusal(target, "this exists, and would be overwritten", "Name a new folder")
    except OSError as error:
        raise _unwritable(folder, error) from error
    write_files(folder, files)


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


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back, so that a folder never mixes old results with new."""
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
