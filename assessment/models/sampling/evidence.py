"""Roughly what the data say of each effect. It shapes the sampler's coordinates alone.

An effect's log likelihood is taken as score x effect - precision x effect^2 / 2.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assessment.models.sampling.observed_sets import CELL

_LEAST_VARIANCE = 0.01


def level_evidence(rows: pd.DataFrame, by: Sequence[str], x: str | None) -> pd.DataFrame:
    """For each level of the columns `by`, or for its slope on the column `x`."""
    weights = rows.get("trials", rows.get("information", 1.0)) * (rows[x] ** 2 if x else 1.0)
    sums = _sums(rows.assign(precision=weights, score=0.0), by)
    if "trials" in rows:
        chance = (sums["value"] + 0.25) / (sums["trials"] + 0.5)
        sums["precision"] *= chance * (1 - chance)
    return sums[["precision", "score"]]


def trip_evidence(rows: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """For each trip, from how its sets differ from the others of their cells."""
    cells = [rows[name] for name in ("species", *CELL)]
    if "trials" in rows:
        count, trials = (rows[own].groupby(cells).transform("sum") for own in ("value", "trials"))
        chance = (count + 0.25) / (trials + 0.5)
        precision, score = (
            rows["trials"] * chance * (1 - chance),
            rows["value"] - rows["trials"] * chance,
        )
    else:
        logs = np.log(rows["value"]) - rows.get("log_effort", 0)
        gaps = logs - logs.groupby(cells).transform("mean")
        precision = 1 / (gaps**2).groupby(rows["species"]).transform("mean").clip(_LEAST_VARIANCE)
        score = precision * gaps
    return _sums(rows.assign(precision=precision, score=score), by)[["precision", "score"]]


def _sums(rows: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    columns = [own for own in ("precision", "score", "value", "trials") if own in rows]
    sums = rows.groupby(list(by), sort=False)[columns].sum().astype(float)
    return sums.set_axis(pd.MultiIndex.from_frame(sums.index.to_frame()))
