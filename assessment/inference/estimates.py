"""A fit's tables: the mode beside the posterior's summary, textbook estimates and differences."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import INTERVAL, LISTED_AS, UNLISTED, Floats
from assessment.models.base import Classical, Contrast, flat

_SUMMARY = ("mean", "sd", "q025", "median", "q975")
_LABEL_TYPES = {"year": "Int64", "group": "str"}


def estimates_table(mode: xr.Dataset, posterior: xr.Dataset | None) -> pd.DataFrame:
    parts = []
    for name, at_mode in mode.data_vars.items():
        if UNLISTED in at_mode.attrs:
            continue
        listed = at_mode.attrs.get(LISTED_AS, name)
        columns = {"quantity": listed, "group": None, "year": at_mode.attrs.get("year")}
        for dim in at_mode.dims:
            labels = (
                at_mode[dim].broadcast_like(at_mode).transpose(*at_mode.dims).to_numpy().ravel()
            )
            columns["year" if dim in ("year", "cohort") else "group"] = labels
        columns["mode"] = at_mode.to_numpy().astype(float).ravel()
        summary: list[Floats | float] = [np.nan] * len(_SUMMARY)
        if posterior is not None:
            draws = flat(posterior[name]).reshape(-1, at_mode.size)
            summary = [draws.mean(0), draws.std(0, ddof=1), *np.quantile(draws, INTERVAL, axis=0)]
        part = pd.DataFrame(columns | dict(zip(_SUMMARY, summary, strict=True)))
        # There is no harvest rate in the year after the last landings, say.
        parts.append(part[part["mode"].notna() | (at_mode.ndim == 0)])
    return pd.concat(parts, ignore_index=True).astype(_LABEL_TYPES)


def classical_table(rows: Sequence[Classical]) -> pd.DataFrame:
    """What cannot be estimated is blank, never infinite."""
    table = pd.DataFrame(rows, columns=Classical._fields).astype(_LABEL_TYPES)
    return table.replace([np.inf, -np.inf], np.nan)


def differences_table(contrasts: Sequence[Contrast]) -> pd.DataFrame:
    """For each pair: the chance that the first is the higher, and first minus second."""
    rows = []
    for quantity, by, draws in contrasts:
        for first, second in combinations(draws, 2):
            gap = draws[first] - draws[second]
            rows.append(
                (quantity, by, first, second, np.mean(gap > 0), *np.quantile(gap, INTERVAL))
            )
    return pd.DataFrame(
        rows, columns=("quantity", "by", "first", "second", "p_higher", *_SUMMARY[2:])
    )
