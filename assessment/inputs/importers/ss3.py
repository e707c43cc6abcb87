"""A Stock Synthesis 3.30 data file, with its wtatage.ss if there is one."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from assessment.errors import refusal
from assessment.inputs.importers.files import named_file, without_folders
from assessment.inputs.importers.imported import Imported, by_year
from assessment.inputs.importers.schedules import select_ages, select_spawners
from assessment.inputs.importers.ss3_file import (
    BYCATCH_FLEET,
    CATCH_FLEET,
    PREDATOR,
    SURVEY,
    DataFile,
    read_data_file,
)
from assessment.inputs.importers.ss3_rows import kept_rows, unfitted
from assessment.inputs.importers.ss3_samples import add_compositions
from assessment.inputs.importers.ss3_weights import WeightsAtAge
from assessment.inputs.importers.tokens import Tokens

_EQUILIBRIUM = -999
_CATCH_IN_NUMBERS = 2
_NUMBERS, _BIOMASS, _SPAWNERS, _RECRUITS = 0, 1, 30, 33
_NORMAL_ERRORS = -1
_NOT_DATA = re.compile(r"control|ctl|forecast|\.(par|sso)$", re.IGNORECASE)


def read_ss3(paths: list[Path]) -> Imported:
    imported = Imported("")
    data_path, weights_path = _files(paths, imported)
    data = read_data_file(data_path)
    imported.title = f"Imported from {data_path.name}"
    counted = _catches(data, imported)
    for kind in data.compositions:
        add_compositions(kind, data, imported)
    weights = None
    if counted and len(counted) == len(imported.landings):
        imported.units, counted = "thousand fish", []
    elif weights_path:
        weights = WeightsAtAge(weights_path, data, imported)
        weights.add_biology()
    if counted:
        _weigh_catches(counted, weights, data, imported)
    if weights is None:
        imported.assumed.append(
            "The spec is of a production model. A catch-at-age model needs catches in weight, and "
            "wtatage.ss or a [biology] written from the control file."
        )
    _indices(data, imported)
    _note_the_rest(data, imported)
    return imported


def _files(paths: list[Path], imported: Imported) -> tuple[Path, Path | None]:
    """The data file and wtatage.ss, from among those given or as a starter file names them."""
    paths = without_folders(paths)
    starters = [path for path in paths if path.name.lower().startswith("starter")]
    weights = [path for path in paths if "wtatage" in path.name.lower()]
    data = [path for path in paths if path not in (*starters, *weights)]
    if len(data) > 1 or starters:
        data = [path for path in data if not _NOT_DATA.search(path.name)]
    if starters and len(data) != 1:
        starter = min(starters, key=lambda path: len(path.name))
        name = Tokens(starter, "starter file").words("the name of the data file")[0]
        if not (named := named_file(starter.parent, name)):
            raise refusal(starter, f"its data file, {name}, is not beside it", "Give that file")
        data = [named]
        if not weights and (beside := named_file(starter.parent, "wtatage.ss")):
            weights = [beside]
    if len(weights) > 1:
        weights = [path for path in weights if path.name.lower() == "wtatage.ss"] or weights
    if len(data) != 1 or len(weights) > 1:
        fix = "Give starter.ss, or one data file and optionally its wtatage.ss"
        raise refusal(", ".join(map(str, paths)), "these are not one assessment's data", fix)
    if others := [path.name for path in paths if path not in (*data, *weights)]:
        imported.assumed.append(f"The data are in {' and '.join(p.name for p in data + weights)}.")
        imported.left_out.append(f"The settings and all else in {', '.join(others)}.")
    return data[0], weights[0] if weights else None


def _catches(data: DataFile, imported: Imported) -> list[int]:
    """Returns the fleets whose catches are in numbers."""
    rows, fleets = data.catches[data.catches["catch"] != 0], data.fleets
    kind = rows["fleet"].map(fleets["type"])
    is_equilibrium = (rows["year"] == _EQUILIBRIUM) & kind.isin([CATCH_FLEET, BYCATCH_FLEET])
    imported.starts_fished = bool(is_equilibrium.any())
    reasons = {
        "give the equilibrium before the first year, so the stock starts as fished": is_equilibrium,
        "lie outside the model's years": ~rows["year"].isin(data.years),
        "are of surveys, as Stock Synthesis ignores them": kind == SURVEY,
        "are of bycatch fleets or predators, and are not removals": kind > CATCH_FLEET,
        "the file switches off": kind.isna(),
    }
    totals = kept_rows(rows, reasons, "catch", data, imported).groupby(["fleet", "year"])["catch"]
    landed = totals.sum().unstack("fleet", fill_value=0.0).reindex(data.years, fill_value=0.0)
    fishing = fleets.loc[landed.columns]
    imported.landings = {name: landed[number] for number, name in fishing["name"].items()}
    if not imported.landings:
        raise refusal(data.path, "no fleet has a catch in the model's years", "Give the catches")
    for name in fishing["name"][fishing["multiplier"] > 0]:
        imported.left_out.append(
            f"The catch multiplier of {name}, which is in the control file. The listed catches are "
            "taken as the removals, which they are not in Stock Synthesis: scale them by it."
        )
    for fleet_type, label in ((BYCATCH_FLEET, "bycatch fleet"), (PREDATOR, "predator")):
        imported.left_out += [
            f"The deaths from the {label} {name} are missing here. Stock Synthesis estimates that "
            "mortality: add its dead catch from the report to the landings."
            for name in fleets["name"][fleets["type"] == fleet_type]
        ]
    return list(fishing.index[fishing["unit"] == _CATCH_IN_NUMBERS])


def _weigh_catches(
    counted: list[int], weights: WeightsAtAge | None, data: DataFile, imported: Imported
) -> None:
    """Catches in numbers cannot be added to the other fleets' weights."""
    names = data.fleets["name"][counted]
    imported.unread["landings_in_numbers"] = by_year(
        {name: imported.landings[name] for name in names}
    )
    unweighed = []
    for number, name in names.items():
        numbers = imported.landings[name]
        mean_weight = weights.mean_weights(number) if weights else None
        if mean_weight is None:
            imported.landings[name] = numbers.mask(numbers != 0)
            unweighed.append(name)
        else:
            imported.landings[name] = numbers * mean_weight
            imported.assumed.append(
                f"The catches of {name} are in thousands of fish (landings_in_numbers.csv). They "
                "are weighed by its age samples and weights at age, at "
                f"{mean_weight.min():.3g} to {mean_weight.max():.3g} kg a fish."
            )
    if unweighed:
        imported.to_mend = (
            f"The catches of {', '.join(unweighed)} are in thousands of fish. They are in "
            "landings_in_numbers.csv, and blank in landings.csv until you give their weights."
        )
        imported.left_out.append(imported.to_mend)


def _indices(data: DataFile, imported: Imported) -> None:
    rows, is_by_age = data.indices, imported.biology is not None
    unit = rows["fleet"].map(data.fleets["index_unit"])
    reasons = unfitted(rows, data) | {
        "are of recruits, which a production model lacks": (unit == _RECRUITS) & (not is_by_age),
        "are not of abundance, but of effort, depletion or deviations": ~unit.isin(
            [_NUMBERS, _BIOMASS, _SPAWNERS, _RECRUITS]
        ),
        "are not above zero": rows["value"] <= 0,
    }
    counts_fish = []
    for number, series in kept_rows(rows, reasons, "indices", data, imported).groupby("fleet"):
        fleet = data.fleets.loc[number]
        names = _add_index(fleet, series, data, imported)
        has_ages = is_by_age and fleet["name"] in imported.sampled("ages")
        if imported.units != "t":
            if fleet["index_unit"] != _NUMBERS:
                imported.assumed.append(f"{fleet['name']} is in weight, but is fitted to numbers.")
        elif fleet["index_unit"] == _NUMBERS and not has_ages:
            counts_fish += names
    for name in counts_fish:
        reason = "it counts fish, of ages that the data file does not give"
        if len(counts_fish) < len(imported.indices):
            imported.switch_off(name, reason)
        else:
            imported.assumed.append(f"Take care: {name} is fitted, though {reason}.")


def _add_index(
    fleet: pd.Series, rows: pd.DataFrame, data: DataFile, imported: Imported
) -> list[str]:
    name, unit, is_by_age = fleet["name"], fleet["index_unit"], imported.biology is not None
    rows = rows.assign(timing=data.timing(rows))
    if fleet["errors"] == _NORMAL_ERRORS:
        rows["se"] /= rows["value"]
    if fleet["errors"] != 0:
        imported.assumed.append(
            f"The errors of {name} are lognormal here, which they are not in the file."
        )
    has_own_curve = name in imported.landings or name in imported.sampled("ages")
    if is_by_age and unit in (_SPAWNERS, _RECRUITS) and has_own_curve:
        name += "_spawners" if unit == _SPAWNERS else "_recruits"
    if unit == _SPAWNERS:
        rows["timing"] = np.clip((data.spawning_month - 1) / 12, 0, 1)
    elif unit == _RECRUITS:
        rows = rows.assign(year=rows["year"] + 1, timing=0.0)
    names = imported.add_seasonal_index(name, rows, data.path)
    for part in names:
        imported.fleet(part)["index_in"] = "numbers" if unit in (_NUMBERS, _RECRUITS) else "weight"
        if unit == _RECRUITS:
            select_ages(imported, part, 1, 1, data.plus_age)
            imported.assumed.append(f"{part} counts recruits, and is fitted to age 1 a year later.")
        elif unit == _SPAWNERS and is_by_age:
            select_spawners(imported, part)
        elif unit == _SPAWNERS:
            imported.assumed.append(f"{part} is of spawning biomass, but is fitted to all biomass.")
    return names


def _note_the_rest(data: DataFile, imported: Imported) -> None:
    reasons = {
        "the file switches off": unfitted(data.discards, data)["the file switches off"],
        "the landings do not include, so the deaths among them are missing": data.discards["year"]
        >= 0,
    }
    kept_rows(data.discards, reasons, "discards", data, imported)
    imported.left_out += [f"{section[0].upper()}{section[1:]}." for section in data.unread]
    if len(data.seasons) > 1:
        imported.assumed.append(f"The {len(data.seasons)} seasons are pooled into years.")
    if data.areas > 1:
        imported.assumed.append(
            f"The {data.areas} areas are pooled, so each area's index is fitted to the whole stock."
        )
    imported.left_out.append(
        "The errors of the catches, the compositions' tail compression and least sample size, and "
        "all of the control file: natural mortality, recruitment, selectivity, retention and data "
        "weights take the defaults."
    )
