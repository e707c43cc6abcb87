"""The tables and the spec that hold what was imported, for whichever model can fit it."""

from typing import Any

import numpy as np
import pandas as pd

from assessment.errors import ColumnInDoubt, InputError
from assessment.inputs.importers.imported import Imported, by_year, year_list
from assessment.inputs.reading import read_tables
from assessment.inputs.spec import Data, Spec
from assessment.inputs.spec_files import Draft
from assessment.inputs.stock_data import LARGEST_USUAL_SE

_DEPLETED = {"dist": "beta", "mean": 0.6, "sd": 0.25, "upper": 1}
_BY_INDEX = ("catchability", "index_sd")

type Tables = dict[str, pd.DataFrame]


def first_spec(imported: Imported) -> tuple[dict[str, Any], Tables]:
    """The spec, and every table by its key. It adds to the notes, so call it once."""
    tables = {"landings": by_year(imported.landings)}
    first, last = tables["landings"]["year"].agg(["min", "max"]).tolist()
    is_by_age = imported.biology is not None
    earliest = first if is_by_age else _earliest_index_year(imported, tables["landings"], first)
    _switch_off_unfit(imported, earliest, last + 1)
    fitted = [name for name in imported.indices if name not in imported.drop]
    if not fitted:
        imported.assumed.insert(
            0,
            "There is no index to fit, so the spec is of a catch-only production model, whose "
            "result rests on priors.depletion."
            + (" The catch-at-age model needs an index." if is_by_age else ""),
        )
    is_by_age = is_by_age and bool(fitted)
    timing = _one_timing_each(imported, is_by_age=is_by_age)
    tables |= _index_tables(imported, timing)
    tables |= {key: pd.concat(parts, ignore_index=True) for key, parts in imported.samples.items()}
    for key, table in (("ageing_error", imported.ageing_error), ("biology", imported.biology)):
        if table is not None:
            tables[key] = table

    read = ["landings", *(("indices", "index_se") if fitted else ())]
    aged = _aged_fleets(tables, first, last) if is_by_age else []
    read += ["ages", "ageing_error"] if aged else []
    read += ["biology"] if is_by_age else []
    data: dict[str, Any] = {key: file_name(key) for key in read if key in tables}
    imported.left_out += [
        f"{file_name(key)} is written, but this spec does not read it."
        for key in tables
        if key not in data
    ]
    drop = [name for name in imported.drop if fitted and name in imported.indices]
    drop += [f"ages.{name}" for name in aged if f"ages.{name}" in imported.drop]
    spans = dict.fromkeys(("indices", "index_se"), (earliest, last + 1)) | {"ages": (first, last)}
    spec = {
        "title": imported.title,
        "model": "catch_at_age" if is_by_age else "production",
        "units": imported.units,
        "data": data | ({"drop": drop} if drop else {}),
        "reading": _year_limits(
            imported, tables, {key: spans[key] for key in spans if key in data}
        ),
    }
    if is_by_age:
        spec |= _age_sections(imported, timing, aged)
    else:
        spec |= _production_sections(imported, timing, fitted)
    return {key: value for key, value in spec.items() if value}, tables | imported.unread


def settle_doubts(imported: Imported, spec: dict[str, Any], tables: Tables) -> None:
    """A fleet that looks like something else is still a fleet where a file's format says so."""
    yearly = {
        key: tables[key] for key in ("landings", "indices", "index_se") if key in spec["data"]
    }
    plain = Spec(data=Data(drop=spec["data"].get("drop", ())), reading=spec.get("reading", {}))
    reading = {key: own for key, own in plain.reading.items() if key in yearly}
    try:
        read_tables(yearly, plain.model_copy(update={"reading": reading}), {}, Draft("the import"))
    except ColumnInDoubt as doubt:
        for key, table in yearly.items():
            spec.setdefault("reading", {}).setdefault(key, {})["use"] = list(table.columns[1:])
        cause = str(doubt).partition("(DataFrame), ")[2].partition(". ")[0]
        imported.assumed.append(
            f"The spec lists every fleet and index as data, as the files do, despite {cause}."
        )
    except InputError:
        pass  # it is raised again, with the file's name, once the tables are written


def file_name(key: str) -> str:
    """Every CSV file of an import has a column of years, and scripts may rely on that."""
    return f"{key}.txt" if key == "ageing_error" else f"{key}.csv"


def _earliest_index_year(imported: Imported, landings: pd.DataFrame, first: int) -> int:
    """A production model can estimate the catches of years that have only an index."""
    starts = [rows.index[0] for name, rows in imported.indices.items() if name not in imported.drop]
    earliest = int(min([first, *starts]))
    first_catches = landings.iloc[0, 1:]
    if earliest == first or not first_catches.sum() > 0 or imported.to_mend:
        return first
    is_blank = landings.isna().any(axis=None)
    if is_blank and "missing_landings" not in imported.options:
        return first  # the option would also give a meaning to blanks that may be zeros
    imported.options["missing_landings"] = "estimate"
    imported.assumed.append(
        f"An index starts before the landings, so the catch of {year_list(range(earliest, first))} "
        "is estimated."
    )
    return earliest


def _switch_off_unfit(imported: Imported, first: int, last: int) -> None:
    for name, all_rows in list(imported.indices.items()):
        rows = all_rows.loc[first:last]
        if rows.empty:
            imported.unread[f"index_{name}"] = by_year({name: imported.indices.pop(name)["value"]})
            imported.left_out.append(
                f"{name}, which has no value from {first} to {last}. It is in index_{name}.csv."
            )
        elif name in imported.drop:
            continue
        elif len(rows) > 2 and rows["value"].nunique() == 1:
            imported.switch_off(name, "all its values are the same, like those of a placeholder")
        elif (rows["se"] > LARGEST_USUAL_SE).mean() > 0.5:
            reason = f"most of its log standard errors are above {LARGEST_USUAL_SE}"
            imported.switch_off(name, reason)


def _one_timing_each(imported: Imported, *, is_by_age: bool) -> dict[str, float]:
    """The indices that are left out of this have their times in the table, as 1995.75."""
    timing = {}
    for name, rows in imported.indices.items():
        varies = rows["timing"].nunique() > 1
        is_datable = rows.index[0] >= 1000 and rows.index[-1] < 3000 and rows["timing"].max() < 1
        if varies and is_datable and not is_by_age:
            continue
        timing[name] = round(float(rows["timing"].median()), 4)
        if varies:
            imported.assumed.append(
                f"The timing of {name} runs from {rows['timing'].min():g} to "
                f"{rows['timing'].max():g} of the year, and is taken as {timing[name]:g}."
            )
    return timing


def _index_tables(imported: Imported, timing: dict[str, float]) -> Tables:
    dated = {
        name: rows if name in timing else rows.set_axis(rows.index + rows["timing"].to_numpy())
        for name, rows in imported.indices.items()
    }
    tables = {}
    if dated:
        tables["indices"] = by_year({name: rows["value"] for name, rows in dated.items()})
    if any(rows["se"].notna().any() for rows in dated.values()):
        tables["index_se"] = by_year({name: rows["se"].fillna(0) for name, rows in dated.items()})
    return tables


def _aged_fleets(tables: Tables, first: int, last: int) -> list[str]:
    if "ages" not in tables:
        return []
    return sorted(set(tables["ages"]["fleet"][tables["ages"]["year"].between(first, last)]))


def _year_limits(
    imported: Imported, tables: Tables, spans: dict[str, tuple[int, int]]
) -> dict[str, Any]:
    reading = {}
    for key, (first, last) in spans.items():
        years = np.floor(tables[key]["year"])
        if len(outside := years[~years.between(first, last)]):
            reading[key] = {"first_year": first, "last_year": last}
            imported.left_out.append(
                f"{key}.csv has {year_list(outside)}, which the spec does not read, as the model "
                f"takes them from {first} to {last}."
            )
    return reading


def _age_sections(imported: Imported, timing: dict[str, float], aged: list[str]) -> dict[str, Any]:
    # heavily_fished leaves the posterior as it is, and stocks with such data often need it.
    options = {"heavily_fished": True} | ({"start": "fished"} if imported.starts_fished else {})
    fleets = {}
    for name in dict.fromkeys([*imported.landings, *imported.indices, *aged]):
        fleets[name] = imported.fleet(name)
        if name in timing:
            fleets[name]["timing"] = timing[name]
        else:
            fleets[name].pop("index_in", None)
        if name not in aged:
            fleets[name].pop("oldest_is_plus", None)
    unknown = [
        name
        for name, fleet in fleets.items()
        if name not in (*aged, *imported.drop) and "at50" not in fleet["selectivity"]
    ]
    if unknown:
        imported.assumed.append(
            f"There are no ages from {', '.join(unknown)}, so selectivity there rests on its "
            "default prior."
        )
    return {"options": options, "fleets": fleets}


def _production_sections(
    imported: Imported, timing: dict[str, float], fitted: list[str]
) -> dict[str, Any]:
    options, priors = dict(imported.options), dict(imported.priors)
    if timed := {name: timing[name] for name in fitted if timing.get(name)}:
        options["index_timing"] = timed
    if imported.starts_fished:
        priors.setdefault("initial_depletion", _DEPLETED)
    for key in _BY_INDEX:
        if by_index := {
            name: prior for name, prior in priors.pop(key, {}).items() if name in fitted
        }:
            priors[key] = by_index
    return {"options": options, "priors": priors}
