"""The `import` command's work: another program's files become a folder with a spec."""

from pathlib import Path

import tomli_w

from assessment.errors import InputError, refusal, suggestion
from assessment.inputs.importers.asap import read_asap
from assessment.inputs.importers.jabba import read_jabba
from assessment.inputs.importers.lowestoft import read_lowestoft
from assessment.inputs.importers.ss3 import read_ss3
from assessment.models.loading import read_model
from assessment.storage import csv_bytes, write_new_files

READERS = {"jabba": read_jabba, "ss3": read_ss3, "asap": read_asap, "lowestoft": read_lowestoft}
SPEC_FILE, NOTES_FILE = "spec.toml", "import_notes.txt"


def import_files(
    kind: str, paths: list[Path], folder: Path, stock: str | None = None
) -> tuple[list[str], list[str]]:
    """The notes, and the files that were written."""
    if kind.lower() not in READERS:
        raise refusal("FORMAT", f"'{kind}' is unknown", suggestion(kind, READERS))
    if stock is not None:
        raise refusal("--stock", f"{kind} files hold one stock", "Leave the option out")
    found = READERS[kind.lower()](paths)
    spec = (
        f"# A first spec. {NOTES_FILE} says what it assumes and "
        f"lacks.\n{tomli_w.dumps(found.spec())}"
    )
    notes = []
    for heading, lines in (("Assumed:", found.assumed), ("Not carried over:", found.left_out)):
        notes += [heading, *(f"- {line}" for line in dict.fromkeys(lines))]
    files = {SPEC_FILE: spec.encode(), NOTES_FILE: "".join(f"{line}\n" for line in notes).encode()}
    files |= {f"{name}.csv": csv_bytes(table) for name, table in found.tables().items()}
    write_new_files(folder, files)
    try:
        read_model(folder / SPEC_FILE)
    except InputError as error:
        raise InputError(
            f"The files are in {folder}, but they need a change; see also {NOTES_FILE} there. "
            f"{error}"
        ) from error
    return notes, list(files)
