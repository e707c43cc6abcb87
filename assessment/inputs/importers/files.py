"""Finding and decoding the files of programs that were mostly written for Windows."""

import os
from pathlib import Path

from assessment.errors import InputError
from assessment.inputs.text import decoded, read_bytes


def program_text(path: Path) -> str:
    """The text of a file whose data are ASCII, whatever the encoding of its comments."""
    raw = read_bytes(path, None)
    try:
        return decoded(raw, path)[0]
    except InputError:
        return decoded(raw, path, "latin-1")[0].removeprefix("\xef\xbb\xbf")


def files_in(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.is_file())
    except (OSError, ValueError):
        return []


def without_folders(paths: list[Path]) -> list[Path]:
    """Each folder stands for its files, and a file that is named twice counts once."""
    files = [file for path in paths for file in files_in(path) or [path]]
    return list({os.path.realpath(file): file for file in files}.values())


def named_file(folder: Path, name: str) -> Path | None:
    """The file that another one names, in any letter case, or else one so called in `folder`."""
    *subfolders, base = name.strip("\"'").replace("\\", "/").split("/")
    for place in (folder.joinpath(*subfolders), folder):
        matches = [path for path in files_in(place) if path.name.casefold() == base.casefold()]
        if matches:
            return min(matches, key=lambda path: path.name != base)
    return None
