"""Simulated data with a known truth."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assessment.errors import refusal
from assessment.inference.estimates import estimates_table
from assessment.inference.result import DEFAULT_SEED, Fit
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
        while (drawn := model.stock_from_priors(rng)) is None:
            rejected += 1
            if rejected == _MOST_STOCKS:
                cause = f"none of {rejected} stocks from the priors could supply the landings"
                raise refusal(model.draft.name, cause, "Allow a larger or more productive stock")
        truth = drawn
    values = estimates_table(truth.isel(chain=0, draw=0), None).rename(columns={"mode": "value"})
    return Simulation(model.simulated_tables(truth, rng), values.loc[:, :"value"], rejected)
