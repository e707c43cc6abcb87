"""The table of estimates: the mode beside the posterior's summary."""

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import INTERVAL, Floats
from assessment.models.base import flat

_SUMMARY = ("mean", "sd", "q025", "median", "q975")


def estimates_table(mode: xr.Dataset, posterior: xr.Dataset | None) -> pd.DataFrame:
    parts = []
    for name, at_mode in mode.data_vars.items():
        columns = {"quantity": name, "group": None, "year": at_mode.attrs.get("year")}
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
        # There is no harvest rate in the year after the last landings.
        parts.append(part[part["mode"].notna() | part["year"].isna()])
    return pd.concat(parts, ignore_index=True).astype({"year": "Int64", "group": "str"})
