"""The quota as a function of the next survey value (Cox, Kronlund and Lacko 2011, figure 12)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from assessment.arrays import Floats
from assessment.models.base import flat
from assessment.models.stock import NextSurvey, StockModel, observation_sd
from assessment.progress import stage

RELATIVE_VALUES = np.array([0.4, 0.6, 0.8, 1, 1.2, 1.4, 1.6, 1.8, 2])  # times the last value
_FEWEST_EFFECTIVE_DRAWS = 100
_COLUMNS = ("index", "survey_year", "relative", "value", "assumed_catch", "quota_year", "quota")


def quota_by_survey(
    model: StockModel, posterior: xr.Dataset, quota: float, seed: int, *, progress: bool = False
) -> pd.DataFrame:
    """The rule's quota for each value that a survey may give; NaN where it cannot be told."""
    surveys = list(_next_surveys(model, quota))
    by_mode = model.spec.rule.estimate == "mode"
    rows = []
    name, total = "Quota by next survey value", len(surveys) * len(RELATIVE_VALUES)
    with stage(name, shown=progress, total=total) as advance:
        for survey in surveys:
            quota_at = partial(_refitted, model, survey)
            if not by_mode:
                outlook = model.survey_outlook(posterior, survey, np.random.default_rng([seed, 2]))
                known = survey.last_se**2 + model.index_sd_floor**2
                sd = observation_sd(known, flat(posterior["index_sd"].sel(index=survey.index)))
                quota_at = partial(_reweighted, *outlook, sd)
            least = model.detection_limit(survey.index)
            for relative in RELATIVE_VALUES:
                value = relative * survey.last_value
                found = quota_at(value) if value >= least else np.nan
                catch = np.nan if survey.assumed_catch is None else survey.assumed_catch
                rows.append(
                    (survey.index, survey.year, relative, value, catch, survey.year + 1, found)
                )
                advance(len(rows))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _next_surveys(model: StockModel, quota: float) -> Iterator[NextSurvey]:
    """Those named by `rule.surveys`, or else those within a year of the newest index value.

    A survey that has already been made in the advice year cannot change the advice again.
    """
    data, named = model.data, model.spec.rule.surveys
    latest = [int(np.flatnonzero(~np.isnan(series))[-1]) for series in data.indices.T]
    for column, (name, row) in enumerate(zip(data.index_names, latest, strict=True)):
        is_wanted = name in named if named is not None else row >= max(latest) - 1
        if is_wanted and row < len(data.years):
            is_current = row == len(data.years) - 1
            yield NextSurvey(
                index=name,
                year=int(data.years[-1]) + is_current,
                last_value=float(data.indices[row, column]),
                last_se=float(data.index_se[row, column]),
                assumed_catch=quota if is_current else None,
            )


def _refitted(model: StockModel, survey: NextSurvey, value: float) -> float:
    from assessment.inference.mode import find_mode  # numba, which only this case needs

    updated = model.with_survey(survey, value)
    mode = find_mode(updated.blueprint())
    if not mode.was_reached:
        return np.nan
    return updated.quantities({name: row[None] for name, row in mode.values.items()})[
        "quota"
    ].item()


def _reweighted(expected: Floats, quotas: Floats, sd: Floats, value: float) -> float:
    """The posterior median after one more observation, with each draw weighted by it."""
    log_weights = stats.norm.logpdf(np.log(value), expected, sd)
    weights = np.exp(log_weights - log_weights.max())
    if not weights.sum() ** 2 / (weights**2).sum() >= _FEWEST_EFFECTIVE_DRAWS:
        return np.nan
    return float(np.quantile(quotas, 0.5, weights=weights, method="inverted_cdf"))
