"""Importing the simulated files of cases/imports, as they are or with changes."""

import tomllib
from types import SimpleNamespace

import pandas as pd
from stocks import ROOT

import assessment
from assessment.importing import import_files

CASES = ROOT / "tests" / "cases" / "imports"


def case(name):
    """Its files' text by name. A folder holds only those that differ from its control's."""
    folders = (CASES / f"{name.partition('-')[0]}-control", CASES / name)
    return {path.name: path.read_text() for folder in folders for path in sorted(folder.glob("*"))}


def edited(text, *pairs):
    """With each old text replaced by the new one that follows it."""
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def run_import(kind, files, folder, given=None, stock=None):
    """The spec, the notes, the checked model, and each table under its own name."""
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    out = folder / "out"
    notes, written = import_files(kind, [folder / name for name in given or files], out, stock)
    tables = {name[:-4]: pd.read_csv(out / name) for name in written[2:]}
    return SimpleNamespace(
        spec=tomllib.loads((out / "spec.toml").read_text()),
        notes=" ".join(notes),
        model=assessment.read_model(out / "spec.toml"),
        **{key: rows.set_index("year") if "year" in rows else rows for key, rows in tables.items()},
    )


def proportions(result, fleet, year, sex=None):
    rows = result.ages.loc[[year]].query("fleet == @fleet" + (" and sex == @sex" if sex else ""))
    return dict(zip(rows["age"], rows["proportion"], strict=True))
