"""Outcomes and risks of each option, by state of nature."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from assessment.advice.projection import Projection
from assessment.arrays import INTERVAL, Floats
from assessment.inputs.spec import Decision
from assessment.models.base import flat
from assessment.models.stock import StockModel

COLUMNS = ("option", "state", "year", "quantity", "mean", "q025", "median", "q975")
KOBE_QUANTITIES = ("p_green", "p_above_b_msy", "p_overfishing")
_ROUNDING = 1e-8  # fishing at exactly U_MSY is not overfishing, nor a solved F a shortfall


def decision_table(
    model: StockModel, posterior: xr.Dataset, paths: Iterable[tuple[str, Projection]]
) -> pd.DataFrame:
    """Each option is summarised before the next is taken, so none need be kept."""
    states = states_of_nature(flat(posterior["depletion"])[:, -1])
    tables = []
    for option, path in paths:
        outcomes, rows = _outcomes(path, posterior, model.spec.decision), []
        for state, members in states.items():
            for name, values in outcomes.items():
                for year, summary in enumerate(summaries(values[:, members]), model.advice_year):
                    rows.append((option, state, year, name, *summary))
        tables.append(pd.DataFrame(rows, columns=COLUMNS))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)


def kobe_matrix(table: pd.DataFrame) -> pd.DataFrame:
    """The Kobe II matrix: a row for each probability and option, a column for each year."""
    overall = table[table["state"] == "all"]
    wide = overall.pivot_table("mean", ["quantity", "option"], "year", sort=False)
    return wide.loc[list(KOBE_QUANTITIES)].rename_axis(columns=None).reset_index()


def states_of_nature(status: Floats) -> dict[str, np.ndarray]:
    """The draws in the lowest quarter, middle half and highest quarter of the stock's status."""
    ranked = np.argsort(status, kind="stable")
    quarter = len(ranked) // 4
    return {
        "all": ranked,
        "low": ranked[:quarter],
        "base": ranked[quarter:-quarter],
        "high": ranked[-quarter:],
    }


def is_overfishing(u_over_u_msy: np.ndarray) -> np.ndarray:
    return u_over_u_msy > 1 + _ROUNDING


def _outcomes(path: Projection, posterior: xr.Dataset, zones: Decision) -> dict[str, np.ndarray]:
    status = path.biomass / flat(posterior["b_msy"])
    pressure = path.outcomes["catch"] / path.exploitable / flat(posterior["u_msy"])
    return {
        **path.outcomes,
        "biomass": path.biomass,
        "b_over_b_msy": status,
        "depletion": path.biomass / flat(posterior["b0"]),
        "u_over_u_msy": pressure,
        "p_above_limit": status > zones.limit,
        "p_healthy": status > zones.healthy,
        "p_above_b_msy": status > 1,
        "p_overfishing": is_overfishing(pressure),
        "p_green": (status > 1) & ~is_overfishing(pressure),
        "p_decline": path.biomass < path.biomass[0],
        "p_catch_not_taken": path.outcomes["catch"] < (1 - _ROUNDING) * path.wanted_catch,
    }


def summaries(values: np.ndarray) -> Iterator[tuple[float, ...]]:
    """For each year, the mean and the interval; an event has only its probability."""
    interval = np.full((len(INTERVAL), len(values)), np.nan)
    if values.dtype != bool:
        interval = np.quantile(values, INTERVAL, axis=1)
    return zip(values.mean(axis=1), *interval, strict=True)
