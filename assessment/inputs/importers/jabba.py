"""JABBA's three tables: catch and, optionally, cpue and se."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from assessment.errors import InputError, refusal
from assessment.inputs.grids import Source
from assessment.inputs.importers.imported import Imported, plain_names, year_list
from assessment.inputs.spec import Reading
from assessment.inputs.yearly import YearlyTable
from assessment.inputs.yearly_layouts import read_yearly

_KINDS = {
    "se": r"^(se|cv)(?![a-z])|(?<![a-z])(se|cv)$|(?<![A-Za-z])(SE|CV)(?![A-Za-z])",
    "cpue": r"(?i)cpue|index|indices",
    "catch": r"(?i)catch|landings",
}
_TABLE_KEYS = {"catch": "landings", "cpue": "indices", "se": "index_se"}
_MISSING_SE = 0.3**2  # build_jabba() fills in a variance of 0.3 squared, and squares it again


def read_jabba(paths: list[Path]) -> Imported:
    files = _by_kind(paths)
    imported = Imported(f"Imported from {files['catch'].name}", "landings units")
    imported.assumed.append(
        "The tables are " + ", ".join(f"{kind}: {path.name}" for kind, path in files.items()) + "."
    )
    tables = {kind: _table(path, _TABLE_KEYS[kind], imported) for kind, path in files.items()}
    catches = tables["catch"].to_frame()
    imported.landings = {
        name: catches[column] for name, column in zip(plain_names(catches), catches, strict=True)
    }
    if "cpue" in tables:
        _indices(tables["cpue"], tables.get("se"), imported)
    imported.left_out.append(
        "All that build_jabba() sets, as it is not in the tables: the curve's shape, priors, "
        "fixed.obsE, shared catchabilities and variances, and catch error. The spec has a Schaefer "
        "curve and default priors."
    )
    return imported


def _indices(indices: YearlyTable, errors: YearlyTable | None, imported: Imported) -> None:
    if errors is not None:
        _check_pairing(indices, errors)
    timing = indices.timing_on_years(indices.years)
    for position, name in enumerate(plain_names(indices.columns)):
        kept = ~np.isnan(indices.values[:, position])
        years = indices.years[kept]
        if not kept.any():
            imported.left_out.append(f"The index {name}, which has no values.")
            continue
        se = np.full(len(years), np.nan)
        if errors is not None:
            se = errors.on_years(years)[:, position]
            if errors.columns[position] != indices.columns[position]:
                imported.assumed.append(
                    f"The errors '{errors.columns[position]}' are those of {name}, as JABBA pairs "
                    "them by position."
                )
            if (lacking := np.isnan(se)).any():
                imported.assumed.append(
                    f"{lacking.sum()} values of {name} have no standard error "
                    f"({year_list(years[lacking])}), and are given {_MISSING_SE:g}, as in JABBA."
                )
                se = np.where(lacking, _MISSING_SE, se)
        imported.add_index(name, years, indices.values[kept, position], se, timing[kept, position])


def _check_pairing(indices: YearlyTable, errors: YearlyTable) -> None:
    if len(errors.columns) != len(indices.columns):
        cause = (
            f"there are {len(errors.columns)} series here, and {len(indices.columns)} in "
            f"{indices.source}"
        )
        raise refusal(errors.source, cause, "JABBA pairs them by position: give one for each index")
    if len(errors.years) == len(indices.years) and (errors.years != indices.years).any():
        cause = f"the years are not those of {indices.source}"
        raise refusal(errors.source, cause, "JABBA pairs the rows by position: correct the years")


def _by_kind(paths: list[Path]) -> dict[str, Path]:
    """By their names or, if those say nothing, in the order catch, cpue, se."""
    kinds = [
        next((kind for kind, pattern in _KINDS.items() if re.search(pattern, path.stem)), None)
        for path in paths
    ]
    usual = list(_TABLE_KEYS)[: len(paths)]
    if sorted(map(str, kinds)) == usual:
        return dict(sorted(zip(map(str, kinds), paths, strict=True)))
    if len(paths) == len(usual) and all(
        named in (None, kind) or (named == "se" and re.search(_KINDS[kind], path.stem))
        for named, kind, path in zip(kinds, usual, paths, strict=True)
    ):
        return dict(zip(usual, paths, strict=True))
    fix = "Give one stock's catch and optionally cpue and se, in that order"
    raise refusal(", ".join(map(str, paths)), "these are not one set of JABBA's tables", fix)


def _table(path: Path, key: str, imported: Imported) -> YearlyTable:
    source = Source(path, str(path), key, is_judged=False)  # the spec's tables are judged instead
    try:
        table = read_yearly(source)
    except InputError as error:
        if "no column is named 'year'" not in str(error):
            raise
        table = read_yearly(replace(source, reading=Reading(columns={"year": "1"})))
    imported.assumed += table.notes
    return table
