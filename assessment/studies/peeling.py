"""A model as it would have stood some years ago.

A peel is built anew from the shortened tables, so its default priors and its scaling know nothing
of later years either.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from assessment.inference.saving import rebuilt, stored_spec
from assessment.inputs.records import AnyTable, RecordTable
from assessment.inputs.yearly import YearlyTable
from assessment.models.base import Model
from assessment.models.stock import StockModel

_BY_FLEET = ("ages", "lengths")


def data_years(model: Model) -> list[int]:
    if isinstance(model, StockModel):
        return model.data.years.tolist()
    kept = (table for key, table in model.tables.items() if key not in model.spec.data.drop)
    return sorted({int(year) for table in kept for year in _years(table)})


def peeled(model: Model, last: int, *, with_decision: bool = False) -> Model:
    spec = stored_spec(model)
    tables, emptied = peeled_tables(model.tables, last)
    spec["data"]["drop"] = list(dict.fromkeys([*spec["data"]["drop"], *emptied]))
    options, priors = spec.get("options", {}), spec.get("priors", {})
    if options.get("depletion_year", last) > last:
        del options["depletion_year"], priors["depletion"]
    if "last_recovery_year" in options:
        options["last_recovery_year"] = min(options["last_recovery_year"], last)
    for key in options.keys() & {"allocation_years", "trend_years"}:
        first, final = options.pop(key)
        if final <= last or first < last:
            options[key] = [first, min(final, last)]
    for name, prior in priors.items():
        if isinstance(prior, dict):
            priors[name] = {
                key: own
                for key, own in prior.items()
                if not (key.isdecimal() and int(key) > last and _is_year(key, model))
            }
    for name, fleet in spec.get("fleets", {}).items():
        _peel_fleet(fleet, last, _last_index_year(tables, name))
    if not with_decision:  # a peel is not projected, and its regulations may not exist yet
        spec.pop("decision", None)
    return rebuilt(spec, tables, f"{model.draft.name}, peeled to {last}")


def peeled_tables(
    tables: Mapping[str, AnyTable], last: int
) -> tuple[dict[str, AnyTable], list[str]]:
    """The tables to `last`, and the entries for `data.drop` of series that begin later.

    Those stay in their tables, unused, so that the spec's fleets and priors still name something.
    """
    found: dict[str, AnyTable] = {}
    emptied: list[str] = []
    for key, table in tables.items():
        if isinstance(table, YearlyTable):
            found[key] = own = table.until(last)
            if key == "indices":
                emptied += [
                    name
                    for name, series in zip(own.columns, own.values.T, strict=True)
                    if np.isnan(series).all()
                ]
            continue
        is_early = (
            _years(table) <= last if len(_years(table)) else np.ones(len(table.row_places), bool)
        )
        if key in _BY_FLEET:
            fleets = table.columns["fleet"]
            later = [
                name for name in dict.fromkeys(map(str, fleets)) if name not in fleets[is_early]
            ]
            emptied += [f"{key}.{name}" for name in later]
            is_early |= np.isin(fleets, later)
        elif not is_early.any():
            emptied.append(key)
            is_early[:] = True
        found[key] = table.select(is_early)
    return found, emptied


def _years(table: AnyTable) -> np.ndarray:
    if isinstance(table, RecordTable):
        return table.columns.get("year", table.columns.get("release_year", np.zeros(0)))
    return table.years


def _is_year(name: str, model: Model) -> bool:
    return any(str(own.year) == name for own in model.parameters)


def _last_index_year(tables: Mapping[str, Any], name: str) -> int:
    indices = tables["indices"]
    if name not in indices.columns:
        return 0
    return int(
        indices.years[~np.isnan(indices.values[:, indices.columns.index(name)])].max(initial=0)
    )


def _peel_fleet(fleet: dict[str, Any], last: int, last_index: int) -> None:
    """Changes that the fleet made later have not happened yet."""
    selectivity = fleet.get("selectivity", {})
    selectivity["blocks"] = [year for year in selectivity.get("blocks", ()) if year <= last]
    for key, own in selectivity.items():
        if key != "blocks" and isinstance(own, list):
            selectivity[key] = own[: len(selectivity["blocks"]) + 1]
    if "catchability_blocks" in fleet:
        fleet["catchability_blocks"] = [
            year for year in fleet["catchability_blocks"] if year <= last_index
        ]
    if isinstance(fleet.get("size_limit"), dict):
        fleet["size_limit"] = {
            year: own for year, own in fleet["size_limit"].items() if int(year) <= last
        }
        if not any(fleet["size_limit"].values()) and "high_grading" not in fleet:
            fleet.pop("release_mortality", None)
