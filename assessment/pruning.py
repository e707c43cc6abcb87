"""The work of `assess prune`: deleting checkpoints and superseded results, and nothing else."""

import re
import time
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from assessment.errors import refusal, suggestion
from assessment.folders.journal import is_unfinished, patiently
from assessment.folders.layout import (
    CHECKPOINTS,
    COMPARISON_FILES,
    SUPERSEDED,
    default_folder,
    present,
    result_files,
    superseded_folders,
)
from assessment.folders.lock import remove_if_empty
from assessment.storage import UNDONE, require_closed, writing

_CHECKPOINT = re.compile(r"[0-9a-f]{32}(-\d+)*\.json|fit-[0-9a-f]{32}\.nc")
_SECONDS_A_DAY = 86_400


@dataclass(frozen=True)
class Pruned:
    """A subfolder, with the files to delete from it and their size in bytes."""

    folder: Path
    files: list[Path]
    size: int


def prune(
    folder: Path,
    *,
    only: str | None = None,
    keep: int = 0,
    older_than: float = 0,
    dry_run: bool = False,
) -> list[str]:
    """Delete from a results folder, which its spec or fit.nc can stand for, and say what went.

    `keep` counts superseded results, and `older_than` is in days.
    """
    if only not in (None, CHECKPOINTS, SUPERSEDED):
        fix = suggestion(str(only), [CHECKPOINTS, SUPERSEDED])
        raise refusal("--only", f"'{only}' is unknown", fix)
    if keep and only == CHECKPOINTS:
        raise refusal(
            "--keep", "this counts superseded results", "Use --older-than for checkpoints"
        )
    latest = time.time() - older_than * _SECONDS_A_DAY if older_than else float("inf")
    try:
        folder = _results_folder(folder)
        if dry_run and is_unfinished(folder):
            cause = "a command is writing here, or was stopped while it wrote"
            raise refusal(folder, cause, "Let it end, or run it again, and then prune")
        with nullcontext() if dry_run else writing(folder, "assess prune") as was_unfinished:
            chosen = [
                Pruned(place, files, sum(path.lstat().st_size for path in files))
                for place, files in _candidates(folder, only, keep, latest)
                if files
            ]
            if not dry_run:
                _delete(folder, chosen)
    except OSError as error:
        cause = f"this cannot be pruned ({error.strerror or error})"
        raise refusal(
            error.filename or folder, cause, "Check the path and its permissions"
        ) from error
    return [UNDONE] * bool(was_unfinished) + _lines(folder, chosen, dry_run)


def _results_folder(path: Path) -> Path:
    if path.is_file():
        path = path.parent if path.suffix == ".nc" else default_folder(path)
    if not path.is_dir():
        raise refusal(path, "there is no such folder", "Name a results folder, or its spec")
    return path


def _candidates(
    folder: Path, only: str | None, keep: int, latest: float
) -> Iterator[tuple[Path, list[Path]]]:
    if only != SUPERSEDED:
        saved = sorted((folder / CHECKPOINTS).glob("*"))
        ours = (path for path in saved if _CHECKPOINT.fullmatch(path.name) and path.is_file())
        yield folder / CHECKPOINTS, [path for path in ours if path.stat().st_mtime < latest]
    if only != CHECKPOINTS:
        earlier = [
            own for own in superseded_folders(folder) if own.is_dir() and not own.is_symlink()
        ]
        # A folder that is left with only its user's files is no result to keep.
        names = {own: found for own in earlier if (found := _results_in(own))}
        for place in list(names)[: max(len(names) - keep, 0)]:
            if place.stat().st_mtime < latest:
                yield place, [place / name for name in reversed(names[place])]


def _results_in(place: Path) -> list[str]:
    names = dict.fromkeys([*result_files(place), *present(place, COMPARISON_FILES)])
    return [name for name in names if not (place / name).parent.is_symlink()]


def _delete(folder: Path, chosen: list[Pruned]) -> None:
    for part in chosen:
        require_closed(part.folder, [str(path.relative_to(part.folder)) for path in part.files])
    for part in chosen:
        for path in part.files:
            patiently(path, path.unlink)
        for inner in sorted({part.folder, *(path.parent for path in part.files)}, reverse=True):
            remove_if_empty(inner)
    remove_if_empty(folder / SUPERSEDED)


def _lines(folder: Path, chosen: list[Pruned], dry_run: bool) -> list[str]:
    if not chosen:
        return [f"There is nothing to prune in {folder}."]
    verb = "Would delete" if dry_run else "Deleted"
    lines = [
        f"{verb} {len(part.files):,} file{'s' * (len(part.files) > 1)} "
        f"({part.size / 1e6:,.2f} MB) from {part.folder}."
        for part in chosen
    ]
    if any(part.folder == folder / CHECKPOINTS for part in chosen):
        lines.append("The current results stay, but running a study again repeats its fits.")
    if not dry_run:
        kept = (own.folder for own in chosen if own.folder.name != CHECKPOINTS)
        lines += [f"{own} holds other files, which were left." for own in kept if own.exists()]
    return lines
