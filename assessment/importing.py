"""The `import` command's work: another program's files become a folder with a spec."""

import re
from pathlib import Path

import tomli_w

from assessment.errors import InputError, refusal, suggestion
from assessment.inputs.importers.asap import read_asap
from assessment.inputs.importers.cmsy import read_cmsy
from assessment.inputs.importers.first_spec import file_name, first_spec, settle_doubts
from assessment.inputs.importers.imported import Imported
from assessment.inputs.importers.jabba import read_jabba
from assessment.inputs.importers.lowestoft import read_lowestoft
from assessment.inputs.importers.spict import read_spict
from assessment.inputs.importers.ss3 import read_ss3
from assessment.models.loading import read_model
from assessment.storage import csv_bytes, write_new_files

READERS = {"jabba": read_jabba, "ss3": read_ss3, "asap": read_asap, "lowestoft": read_lowestoft}
READERS_BY_STOCK = {"spict": read_spict, "cmsy": read_cmsy}
SPEC_FILE, NOTES_FILE = "spec.toml", "import_notes.txt"


def import_files(
    kind: str, paths: list[Path], folder: Path, stock: str | None = None
) -> tuple[list[str], list[str]]:
    """Write tables, a spec and notes into `folder`. Returns the notes, and the files' names.

    `stock` chooses one where the files hold several. If the spec cannot be fitted as it stands,
    the files are still written, and an `InputError` says what they need.
    """
    try:
        imported = _read(kind, paths, stock)
    except InputError as error:
        if not re.search(r"\breading\.\w+\.", str(error)):
            raise
        raise InputError(f"{error} An import has no spec yet, so mend the file itself.") from error
    sections, tables = first_spec(imported)
    if kind.lower() != "jabba":  # whose files are tables that anyone may have added to
        settle_doubts(imported, sections, tables)
    spec = (
        f"# A first spec. {NOTES_FILE} says what it assumes and lacks.\n{tomli_w.dumps(sections)}"
    )
    notes = []
    for heading, lines in (
        ("Assumed:", imported.assumed),
        ("Not carried over:", imported.left_out),
    ):
        notes += [heading, *(f"- {line}" for line in dict.fromkeys(lines))]
    files = {SPEC_FILE: spec.encode(), NOTES_FILE: "".join(f"{line}\n" for line in notes).encode()}
    files |= {file_name(key): csv_bytes(table) for key, table in tables.items()}
    write_new_files(folder, files)
    try:
        read_model(folder / SPEC_FILE)
    except InputError as error:
        raise InputError(
            f"The files are in {folder}, but they need a change; see also {NOTES_FILE} there. "
            + f"{imported.to_mend} {error}".lstrip()
        ) from error
    return notes, list(files)


def _read(kind: str, paths: list[Path], stock: str | None) -> Imported:
    if kind.lower() in READERS_BY_STOCK:
        return READERS_BY_STOCK[kind.lower()](paths, stock)
    if kind.lower() not in READERS:
        fix = suggestion(kind, [*READERS, *READERS_BY_STOCK])
        raise refusal("FORMAT", f"'{kind}' is unknown", fix)
    if stock is not None:
        raise refusal("--stock", f"{kind} files hold one stock", "Leave the option out")
    return READERS[kind.lower()](paths)
