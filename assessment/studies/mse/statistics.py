"""Performance statistics and ordered objectives (Cox, Kronlund and Lacko 2011, table 5)."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.stats import mstats

from assessment.arrays import Floats
from assessment.inputs.spec import OBJECTIVES, Decision, Objectives
from assessment.studies.mse.loop import Run

CELL = ["scenario", "procedure"]
MET, NOT_MET = "met", "not met"
COLLAPSED = 0.1  # of B_MSY
_MEDIANS = ("mean_catch", "min_catch", "max_catch", "aav_percent", "long_term_catch")
_TOTALS = ("failed_assessments", "assessments")
_SHORTFALL = 1e-3


def of_replicates(run: Run, short_term: int, zones: Decision) -> dict[str, Floats]:
    series, truth = run.series, run.truth
    status, catch = series["biomass"] / truth.b_msy[:, None], series["catch"][:, :short_term]
    slope = (status[:, :short_term] - status[:, :1]) @ (
        np.arange(short_term) - (short_term - 1) / 2
    )
    changes, total = (
        np.abs(np.diff(catch, prepend=run.last_landings)).sum(axis=1),
        catch.sum(axis=1),
    )
    return {
        "above_limit": (status > zones.limit).mean(axis=1),
        "decline": (slope < 0).astype(float),
        "above_bmsy": (status > 1).mean(axis=1),
        "healthy": (status > zones.healthy).mean(axis=1),
        "mean_catch": catch.mean(axis=1),
        "min_catch": catch.min(axis=1),
        "max_catch": catch.max(axis=1),
        "aav_percent": 100 * np.divide(changes, total, out=np.zeros_like(total), where=total > 0),
        "failed_assessments": series["failed"].sum(axis=1).astype(float),
        "assessments": series["assessed"].sum(axis=1).astype(float),
        "long_term_catch": series["catch"].mean(axis=1),
        "closed": (series["quota"] == 0).mean(axis=1),
        "catch_not_taken": (series["catch"] < (1 - _SHORTFALL) * series["wanted"]).mean(axis=1),
        "collapsed": (status < COLLAPSED).any(axis=1).astype(float),
        "first_catch": catch[:, 0],
        "first_depletion": series["biomass"][:, 0] / truth.b0,
        "first_b_over_b_msy": status[:, 0],
    }


def performance(replicates: pd.DataFrame) -> pd.DataFrame:
    """The contents of performance.csv."""
    rows = [
        (*cell, name, *_summary(name, own[name].to_numpy(float)))
        for cell, own in replicates.groupby(CELL, sort=False)
        for name in replicates.columns.drop([*CELL, "replicate"], errors="ignore")
    ]
    return pd.DataFrame(rows, columns=[*CELL, "statistic", "value", "mc_se"])


def _summary(name: str, values: Floats) -> tuple[float, float]:
    if name in _MEDIANS:
        return float(np.median(values)), _median_error(values)
    scale = len(values) if name in _TOTALS else 1
    return values.sum() / (len(values) / scale), scale * values.std(ddof=1) / math.sqrt(len(values))


def _median_error(values: Floats) -> float:
    """That of Maritz and Jarrett (1978): the bootstrap's, in closed form."""
    if len(values) < 3 or not np.ptp(values):
        return float(np.ptp(values) / 2)
    return float(mstats.mjci(values - np.median(values), [0.5])[0])


def tolerated_decline(status: float, limit: float, objectives: Objectives) -> float:
    """It rises in a line from the limit to B_MSY. A stock above B_MSY may decline."""
    return 1.0 if status > 1 else float(np.interp(status, [min(limit, 1), 1], objectives.decline))


def objectives_table(
    found: pd.DataFrame, objectives: Objectives, limits: Mapping[str, float]
) -> pd.DataFrame:
    """The contents of objectives.csv. `margin` is positive on the side that meets the objective."""
    rows = []
    for (scenario, procedure), own in found.groupby(CELL, sort=False):
        cells = own.set_index("statistic")
        status = cells.loc["first_b_over_b_msy", "value"]
        for number, name in enumerate(OBJECTIVES, 1):
            value, error = cells.loc[name, ["value", "mc_se"]]
            if name == "decline":
                needed = tolerated_decline(status, limits[scenario], objectives)
            else:
                needed = getattr(objectives, name)
            margin = round(needed - value if name == "decline" else value - needed, 12)
            verdict = MET if margin >= 0 else NOT_MET
            rows.append((scenario, procedure, number, name, value, error, needed, margin, verdict))
    columns = [*CELL, "objective", "statistic", "value", "mc_se", "needed", "margin", "verdict"]
    return pd.DataFrame(rows, columns=columns)
