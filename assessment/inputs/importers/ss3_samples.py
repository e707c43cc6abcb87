"""Stock Synthesis's age and length compositions, and the ageing that turns true ages into bins."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from assessment.arrays import Floats
from assessment.inputs.importers.imported import SEXES, Imported
from assessment.inputs.importers.ss3_file import DataFile
from assessment.inputs.importers.ss3_rows import kept_rows, unfitted

_DISCARDED = 1
_FEMALES, _MALES, _BOTH_SEXES = 1, 2, 3
_EXACT = 0.999  # the chance of a right age; files write a tiny sd for no error


def add_compositions(kind: str, data: DataFile, imported: Imported) -> None:
    """`kind` is "age" or "length". Samples of one fleet, sex and year are pooled."""
    rows, bins, values = data.compositions[kind]
    reasons = unfitted(rows, data) | {
        "have no sample": (rows["size"] <= 0) | ~(values.sum(axis=(1, 2)) > 0),
        "are of discards": rows["part"] == _DISCARDED,
        "are for a range of lengths": rows.get("is_conditional", rows["size"] < 0),
    }
    rows = kept_rows(rows, reasons, f"{kind}s", data, imported)
    parts = {
        (row.Index, row.fleet, sex, row.year): fish
        for row in rows.itertuples()
        for sex, fish in _fish_by_sex(row, values[row.Index], kind, imported)
    }
    if not parts:
        return
    samples = pd.DataFrame(list(parts.values()), pd.MultiIndex.from_tuples(parts), bins)
    samples = samples.groupby(level=[1, 2, 3]).sum()
    if len(samples) < len(parts):
        imported.assumed.append(
            f"A fleet's {kind} samples of one year are pooled by their sample sizes."
        )
    if kind == "age":
        samples = _in_model_ages(samples, data, imported)
        _ageing_error(rows, samples.columns.to_numpy(), data, imported)
    for (fleet, sex), fish in samples.groupby(level=[0, 1]):
        name, fleet_rows = data.fleets["name"][fleet], rows[rows["fleet"] == fleet]
        if compressed := fleet_rows["compressed"].min():
            top = bins[max(len(bins) - 1 - compressed, 0)]
            fish = _pooled_above(fish, top)
            imported.assumed.append(
                f"The {kind}s of {name} are pooled from {top:g}, as in the file."
            )
        imported.add_samples(
            kind,
            name,
            fish.index.get_level_values(2).to_numpy(int),
            fish.columns.to_numpy(),
            fish.to_numpy(),
            fish.sum(axis=1).round(6).to_numpy(),
            sex if values.shape[1] == 2 else None,
        )
        if kind == "age" and name not in imported.landings:
            imported.fleet(name)["timing"] = round(float(np.median(data.timing(fleet_rows))), 4)


def _fish_by_sex(
    row: Any, values: Floats, kind: str, imported: Imported
) -> Iterator[tuple[str, Floats]]:
    """Scaled to the sample size. The half of a row that its sex code does not name is not read."""
    by_sex = {"both": values[0]}
    if len(values) == 2 and row.sex in (_FEMALES, _MALES):
        by_sex = {SEXES[int(row.sex) - 1]: values[int(row.sex) - 1]}
    elif len(values) == 2 and row.sex == _BOTH_SEXES:
        shared = values.copy()
        shared[:, : row.unsexed] = values[:, : row.unsexed].mean(axis=0)
        by_sex = dict(zip(SEXES, shared, strict=True))
        if shared[:, : row.unsexed].any():
            imported.assumed.append(
                f"Where the file combines the sexes in the first {kind} bins, their fish are "
                "shared equally between females and males."
            )
    elif len(values) == 2 and values[1].any():
        imported.assumed.append(
            f"In {kind}s with sex 0, the male half of the row is ignored, as in Stock Synthesis."
        )
    total = sum(fish.sum() for fish in by_sex.values())
    for sex, fish in by_sex.items():
        if total > 0 and fish.any():
            yield sex, row.size * fish / total


def _pooled_above(fish: pd.DataFrame, top: float) -> pd.DataFrame:
    return fish.T.groupby(np.minimum(fish.columns, top)).sum().T


def _in_model_ages(samples: pd.DataFrame, data: DataFile, imported: Imported) -> pd.DataFrame:
    bins = samples.columns
    if bins[0] < 1:
        imported.left_out.append("Age 0, as fish recruit at age 1.")
    elif bins[0] == 1:
        imported.assumed.append("Any fish of age 0 in the first age bin are taken to be of age 1.")
    if bins[-1] > data.plus_age:
        imported.assumed.append(f"Age bins past the plus group, {data.plus_age}, are pooled in it.")
    return _pooled_above(samples.loc[:, bins >= 1], data.plus_age)


def _ageing_error(rows: pd.DataFrame, bins: Floats, data: DataFile, imported: Imported) -> None:
    """The table also makes the first bin a minus group, and gives a wide bin all of its ages."""
    if len(bins) < 2:
        return
    ages = np.arange(1, data.plus_age + 1)
    mean, sd = ages + 0.5, np.full(len(ages), 1e-3)
    used = data.ageing_errors[np.isin(np.arange(len(data.ageing_errors)) + 1, rows["error"])]
    distinct = np.unique(used, axis=0)
    if len(distinct) == 1 and (distinct[0, 1] >= 0).all():
        mean = np.where(distinct[0, 0, 1:] < 0, mean, distinct[0, 0, 1:])
        sd = np.maximum(distinct[0, 1, 1:], sd)
    elif len(distinct):
        imported.left_out.append(
            f"{len(distinct)} definitions of ageing error. The model takes a single one, with "
            "known values, so ages are taken as exact."
        )
    has_error = (ndtr((ages + 1 - mean) / sd) - ndtr((ages - mean) / sd) < _EXACT).any()
    notes = {
        "ageing_error.txt holds the file's ageing error.": has_error,
        f"The first age bin holds all fish of age {bins[0]:g} or under, and ageing_error.txt makes "
        "it a minus group.": bins[0] > 1,
        "Some age bins are wider than a year. ages.csv has their first ages, and ageing_error.txt "
        "gathers the other ages into them.": (np.diff(bins) > 1).any(),
    }
    imported.assumed += [note for note, applies in notes.items() if applies]
    if any(notes.values()):
        edges = np.array([-np.inf, *bins[1:], np.inf])
        chances = np.diff(ndtr((edges - mean[:, None]) / sd[:, None]), axis=1)
        true, read = np.nonzero(chances > 1e-12)
        imported.ageing_error = pd.DataFrame(
            {"true_age": ages[true], "read_age": bins[read], "probability": chances[true, read]}
        )
