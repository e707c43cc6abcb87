"""What the indices say, on average, of a stock's level, trend and harvest rate.

`balance_graph.py` makes the sampler's coordinates from these. They affect its speed alone.
"""

import math

import numpy as np

from assessment.arrays import Floats
from assessment.models.production.scaled import Scaled

_SMOOTHING = 2.0  # an index's sd over that of a year's change in biomass
_LEAST_VARIANCE = 1e-3
_LIGHTLY_FISHED = 0.8  # nearer B0, the balance fixes the indices' level and not the stock's size
_LEAST_CATCH = 1e-3  # of the largest


def size_name(scaled: Scaled) -> str:
    return "msy" if "msy" in scaled.priors else "b0"


def follows_balance(scaled: Scaled) -> bool:
    """Whether the balance of production and catch is all that ties size and catchability down."""
    (size,), by_index = scaled.priors[size_name(scaled)], scaled.priors.get("catchability", [])
    return (
        scaled.is_loosely_known
        and not scaled.tags
        and len({own.family for own in by_index}) == 1
        and not any(own.is_proper for own in by_index)
        and size.is_proper
        and all(
            not own.is_fixed and own.lower == 0 and own.upper == math.inf
            for own in (size, *by_index)
        )
        and _surveyed_depletion(scaled) < _LIGHTLY_FISHED
    )


def _surveyed_depletion(scaled: Scaled) -> float:
    """A rough mean over the surveyed years, of prior stocks weighted by their fit."""
    stocks = scaled.prior_stocks
    misfit = np.where(stocks.collapsed, np.inf, 0)
    for series in scaled.data.scaled_log_indices.T:
        seen = np.flatnonzero(~np.isnan(series))
        variance = (series[seen] - stocks.log_depletion[:, seen]).var(axis=1) + _LEAST_VARIANCE
        misfit += len(seen) / 4 * np.log(np.nan_to_num(variance, nan=np.inf))
    weights = np.exp(misfit.min() - misfit)
    depletion = np.exp(stocks.log_depletion[weights > 0][:, scaled.data.observed[0]])
    return float(np.average(depletion.mean(axis=1), weights=weights[weights > 0]))


def balance_arrays(scaled: Scaled) -> dict[str, Floats]:
    year, index = scaled.data.observed
    weights = np.bincount(index) / len(index)
    level = _common_level(scaled.data.scaled_log_indices[year, index], year, index, weights)
    years = np.minimum(np.arange(year.min(), year.max() + 1), len(scaled.landings) - 1)
    catch = np.maximum(scaled.typical_catch[years], _LEAST_CATCH)
    low, centre, high = np.log(scaled.priors[size_name(scaled)][0].quantile([0.16, 0.5, 0.84]))
    numbers = {
        "mean_level": np.log(np.exp(level).mean()),
        "first_level": level[0],
        "catch_per_level": np.log((catch * np.exp(-level)).mean()),
        "trend": (level[-1] - level[0]) / len(level),
        "surveyed_years": len(level),
        "unsurveyed_years": year.min(),
        "log_size_prior": centre,
        "log_size_precision": (2 / (high - low)) ** 2,
    }
    return {"index_weights": weights} | {key: np.array(float(own)) for key, own in numbers.items()}


def _common_level(
    log_index: Floats, year: np.ndarray, index: np.ndarray, weights: Floats
) -> Floats:
    """A smooth log index from the first survey to the last; each index has an offset from it."""
    years, count = np.eye(np.ptp(year) + 1), len(weights)
    design = np.block(
        [
            [years[year - year.min()], np.eye(count)[index]],
            [_SMOOTHING * np.diff(years, axis=0), np.zeros((len(years) - 1, count))],
            [np.zeros((1, len(years))), weights[None]],
        ]
    )
    return np.linalg.lstsq(design, np.append(log_index, np.zeros(len(years))))[0][: len(years)]
