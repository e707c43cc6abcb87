"""Several fits of one stock as one weighted posterior, with its own decision table."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import batched

import numpy as np
import pandas as pd
import xarray as xr

from assessment.advice.decide import stock_model
from assessment.advice.decision_table import decision_table
from assessment.advice.projection import (
    Projection,
    candidate_catches,
    joined,
    option_names,
    options_at_once,
    projections,
)
from assessment.arrays import Floats
from assessment.inference.estimates import estimates_table
from assessment.inference.result import Fit
from assessment.inputs.spec import Decision
from assessment.models.base import SAMPLE_DIMS
from assessment.models.stock import StockModel

_RATIOS = ["quota", "msy", "depletion", "b_over_b_msy", "u_over_u_msy"]
_SIZES = ["u_msy", "b_msy", "b0", "biomass", "harvest_rate"]
_MOST_DRAWS = 6000


def obstacle(fits: Mapping[str, Fit]) -> str | None:
    """Why these fits cannot be pooled, if they cannot."""
    if not all(
        isinstance(own.model, StockModel) and own.posterior is not None for own in fits.values()
    ):
        return "not every fit is the posterior of a stock"
    if not all(own.converged for own in fits.values()):
        return "not every fit has converged"
    if len({stock_model(own).advice_year for own in fits.values()}) > 1:
        return "the fits end in different years"
    if len({own.model.spec.units for own in fits.values()}) > 1:
        return "the fits have different units"
    return None


def ensemble(fits: Mapping[str, Fit], weights: Floats) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Its estimates and its decision table, under the first fit's [decision].

    Each fit gives draws in proportion to its weight, and projects them with its own dynamics and
    rule. Biomass itself is left out where the models mean different things by it.
    """
    members = [(own, weight) for own, weight in zip(fits.values(), weights, strict=True) if weight]
    first = stock_model(next(iter(fits.values())))
    common = first.spec.decision.model_dump(include=set(Decision.model_fields)) | {
        "catches": candidate_catches(first)
    }
    total = min(
        _MOST_DRAWS, *(own.tree["posterior"]["quota"].size / weight for own, weight in members)
    )
    posteriors, sources = [], []
    for number, (fit, weight) in enumerate(members):
        model, draws = stock_model(fit), _some_draws(fit, round(total * weight))
        if draws.sizes["draw"]:
            decision = model.spec.decision.model_copy(update=common)
            model = replace(model, spec=model.spec.model_copy(update={"decision": decision}))
            sources.append((model, draws, fit.seed + number))
            posteriors.append(draws[_RATIOS + _SIZES])
    pooled = xr.concat(posteriors, "draw", join="inner")
    table = decision_table(first, pooled, _pooled_projections(sources))
    if len({stock_model(own).biomass_name for own, _ in members}) > 1:
        pooled, table = pooled[_RATIOS], table[table["quantity"] != "biomass"]
    estimates = estimates_table(pooled.isel(chain=0, draw=0, drop=True), pooled)
    return estimates.assign(mode=np.nan), table


def _some_draws(fit: Fit, count: int) -> xr.Dataset:
    """Evenly spaced, as one chain."""
    posterior = fit.tree["posterior"].to_dataset()
    shape = [posterior.sizes[dim] for dim in SAMPLE_DIMS]
    picks = np.unravel_index(np.linspace(0, np.prod(shape) - 1, count).astype(int), shape)
    chosen = posterior.drop_vars(SAMPLE_DIMS).isel(
        {dim: xr.Variable("pick", own) for dim, own in zip(SAMPLE_DIMS, picks, strict=True)}
    )
    return chosen.rename(pick="draw").expand_dims("chain")


def _pooled_projections(
    sources: list[tuple[StockModel, xr.Dataset, int]],
) -> Iterator[tuple[str, Projection]]:
    """The options that every model has, from each one's draws and seed."""
    first, *others = (option_names(model, draws) for model, draws, _ in sources)
    options = [name for name in first if all(name in names for names in others)]
    years = sources[0][0].spec.decision.years + 1
    for some in batched(options, options_at_once(years, _MOST_DRAWS)):
        paths = [dict(projections(*source, only=some)) for source in sources]
        yield from ((name, joined([by_option[name] for by_option in paths])) for name in some)
