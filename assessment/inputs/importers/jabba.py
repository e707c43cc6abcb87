"""JABBA's three tables: catch, cpue and, optionally, se."""

import re
from pathlib import Path

import pandas as pd

from assessment.errors import InputError, refusal
from assessment.inputs.grids import Source
from assessment.inputs.importers.imported import Imported, plain_names
from assessment.inputs.spec import Reading
from assessment.inputs.yearly_layouts import read_yearly

_KINDS = {
    "se": r"^(se|cv)(?![a-z])|(?<![a-z])(se|cv)$",
    "cpue": r"(?i)cpue|index|indices",
    "catch": r"(?i)catch|landings",
}


def read_jabba(paths: list[Path]) -> Imported:
    files = _by_kind(paths)
    found = Imported(f"Imported from {files['catch'].name}", "landings units")
    found.assumed.append(
        "The tables are " + ", ".join(f"{kind}: {path.name}" for kind, path in files.items()) + "."
    )
    tables = {kind: _table(path, found) for kind, path in files.items()}
    indices = tables["cpue"]
    found.landings = dict(
        zip(plain_names(tables["catch"]), (own for _, own in tables["catch"].items()), strict=True)
    )
    errors = tables.get("se")
    if errors is not None and errors.shape[1] != indices.shape[1]:
        cause = (
            f"there are {errors.shape[1]} series here, and {indices.shape[1]} in "
            f"{files['cpue'].name}"
        )
        raise refusal(files["se"], cause, "JABBA pairs them by position: give one for each index")
    for at, name in enumerate(plain_names(indices)):
        index = indices.iloc[:, at].dropna()
        if index.empty:
            found.left_out.append(f"The index {name}, which has no values.")
            continue
        found.indices[name] = index
        if errors is not None:
            own = errors.iloc[:, at].reindex(index.index)
            found.index_se[name] = own.fillna(0)
            if errors.columns[at] != indices.columns[at]:
                found.assumed.append(
                    f"The errors '{errors.columns[at]}' are those of {name}, as JABBA pairs "
                    "them by position."
                )
            if own.isna().any():
                found.assumed.append(
                    f"{own.isna().sum()} values of {name} have no standard error, and are given 0."
                )
    found.left_out.append(
        "All that build_jabba() sets, as it is not in the tables: the curve's shape, priors, "
        "fixed.obsE, "
        "shared catchabilities and variances, and catch error. The spec has a Schaefer curve "
        "and default priors."
    )
    return found


def _by_kind(paths: list[Path]) -> dict[str, Path]:
    """By their names or, if those say nothing, in the order catch, cpue, se."""
    kinds = [
        next((kind for kind, pattern in _KINDS.items() if re.search(pattern, own.stem)), None)
        for own in paths
    ]
    usual = ["catch", "cpue", "se"][: len(paths)]
    if len(paths) in (2, 3) and sorted(map(str, kinds)) == usual:
        return dict(sorted(zip(map(str, kinds), paths, strict=True)))
    if len(paths) in (2, 3) and all(
        own in (None, kind) for own, kind in zip(kinds, usual, strict=True)
    ):
        return dict(zip(usual, paths, strict=True))
    fix = "Give one stock's catch, cpue and optionally se, in that order"
    raise refusal(", ".join(map(str, paths)), "these are not one set of JABBA's tables", fix)


def _table(path: Path, found: Imported) -> pd.DataFrame:
    try:
        table = read_yearly(Source(path, str(path)))
    except InputError as error:
        if "no column is named 'year'" not in str(error):
            raise
        table = read_yearly(Source(path, str(path), reading=Reading(columns={"year": "1"})))
    found.assumed += table.notes
    return table.to_frame()
