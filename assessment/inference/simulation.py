"""Simulated data with a known truth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assessment.errors import refusal
from assessment.inference.estimates import estimates_table
from assessment.inference.result import DEFAULT_SEED, Fit
from assessment.inference.saving import rebuilt, stored_spec
from assessment.inputs.reading import Simulated
from assessment.inputs.yearly import YearlyTable, timed_frame
from assessment.models.base import SAMPLE_DIMS, Model

_MOST_STOCKS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated `tables` by their [data] key, and the `truth`: quantity, group, year and value.

    `rejected` counts the stocks that were drawn before this one and could not supply the landings.
    """

    tables: Mapping[str, pd.DataFrame]
    truth: pd.DataFrame
    rejected: int


def simulate(source: Model | Fit, *, seed: int = DEFAULT_SEED) -> Simulation:
    """New observations, in the years, fleets and sample sizes of the real ones.

    The truth is a fit's mode, or a stock drawn from a model's priors and process errors. The
    landings stay as they are.
    """
    rng, rejected = np.random.default_rng(seed), 0
    if isinstance(source, Fit):
        model, truth = source.model, source.mode.expand_dims(SAMPLE_DIMS)
    else:
        model = source
        truth, rejected = truth_from_priors(model, rng)
    tables, truth = model.simulated(truth, rng)
    values = estimates_table(truth.isel(chain=0, draw=0), None).rename(columns={"mode": "value"})
    return Simulation(tables, values.loc[:, :"value"], rejected)


def truth_from_priors(model: Model, rng: np.random.Generator) -> tuple[xr.Dataset, int]:
    """One draw's quantities, and the number of draws that were rejected before it."""
    for rejected in range(_MOST_STOCKS):
        if (drawn := model.stock_from_priors(rng)) is not None:
            return drawn, rejected
    cause = f"none of {_MOST_STOCKS} stocks from the priors could supply the landings"
    raise refusal(model.draft.name, cause, "Allow a larger or more productive stock")


def on_tables(model: Model, simulated: Mapping[str, pd.DataFrame]) -> Model:
    """The model on simulated tables. Dropped series are put back, as the spec still names them."""
    tables: dict[str, Any] = dict(model.tables)
    for key, new in simulated.items():
        old = model.tables[key]
        if isinstance(old, YearlyTable):
            dropped = old.select([name for name in old.columns if name not in new.columns])
            rest = dropped.to_frame()
            if dropped.timing is not None and dropped.columns:
                rest = timed_frame(old.years, dropped.columns, dropped.values, dropped.timing)
                rest = rest.set_index("year")
            new = (
                new.set_index("year").join(rest, how="outer")[list(old.columns)].rename_axis("year")
            )
        elif f"{key}." in " ".join(model.spec.data.drop):
            rest = old.frame().rename(columns={"count": "proportion"})
            rest = rest[~rest["fleet"].isin(new["fleet"])]
            new = pd.concat([new, rest.reindex(columns=new.columns)], ignore_index=True)
        tables[key] = Simulated(new)
    return rebuilt(stored_spec(model), tables, "simulated data")
