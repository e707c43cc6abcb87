"""One spelling for each fleet, index, area or stratum, across a spec and its tables."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from assessment.arrays import read_only
from assessment.inputs.names import clean_name, folded
from assessment.inputs.records import GROUP_COLUMNS, AnyTable, RecordTable
from assessment.inputs.units import without_unit
from assessment.inputs.yearly import YearlyTable

_NAMING_KEYS = (
    *("fleets", "data.drop", "rule.surveys", "decision.allocation"),
    *("options.areas", "options.tagging_fleet", "mse.index_sd"),
)


def respelled(
    tables: Mapping[str, AnyTable], fresh: Collection[str], spec: Mapping[str, Any]
) -> dict[str, AnyTable]:
    """The `fresh` tables take the spec's spelling, or else that of the first table with the name.

    Names that the spec or one header tells apart stay apart.
    """
    in_order = sorted(tables, key=lambda key: (key in fresh, key != "indices"))
    usual: dict[str, str] = {}
    distinct = set()
    for key, names in [
        ("", list(_spec_names(spec))),
        *((key, _names(tables[key])) for key in in_order),
    ]:
        keys = pd.Index([folded(name) for name in names])
        if not isinstance(tables.get(key), RecordTable):
            distinct |= set(keys[keys.duplicated()])
        bare = [folded(without_unit(name)) for name in names]
        for own, short, name in zip(keys, bare, names, strict=True):
            is_only = short != own and bare.count(short) == 1  # "trawl (t)" is the fleet "trawl"
            usual.setdefault(own, usual.get(short, name) if is_only else name)
    result = dict(tables)
    for key in fresh:
        spellings = {
            name: usual[folded(name)]
            for name in _names(tables[key])
            if folded(name) not in distinct
        }
        if changes := {old: new for old, new in spellings.items() if old != new}:
            result[key] = _renamed(tables[key], changes)
    return result


def _spec_names(spec: Mapping[str, Any]) -> Iterator[str]:
    found: list[Any] = []
    for dotted in _NAMING_KEYS:
        value: Any = spec
        for name in dotted.split("."):
            value = value.get(name) if isinstance(value, Mapping) else None
        found += [value] if isinstance(value, str) else list(value or ())
    for prior in spec.get("priors", {}).values():
        found += list(prior) if isinstance(prior, Mapping) and "dist" not in prior else []
    return iter(dict.fromkeys(clean_name(own) for own in found))


def _names(table: AnyTable) -> list[str]:
    if isinstance(table, YearlyTable):
        return list(table.columns)
    columns: Iterable[np.ndarray] = (
        own for name, own in table.columns.items() if _holds_names(name, own)
    )
    return list(dict.fromkeys(name for own in columns for name in own.tolist()))


def _holds_names(column: str, values: np.ndarray) -> bool:
    return column in GROUP_COLUMNS and values.dtype.kind == "U"  # an area may be a number


def _renamed(table: AnyTable, changes: Mapping[str, str]) -> AnyTable:
    listed = ", ".join(f"'{old}' as '{new}'" for old, new in changes.items())
    notes = (*table.notes, f"In {Path(table.source).name}, these names are read alike: {listed}.")
    if isinstance(table, YearlyTable):
        return replace(
            table, columns=tuple(changes.get(own, own) for own in table.columns), notes=notes
        )
    columns = {
        name: read_only(np.array([changes.get(own, own) for own in values.tolist()]))
        if _holds_names(name, values)
        else values
        for name, values in table.columns.items()
    }
    return replace(table, columns=columns, notes=notes)
