"""A quota from tags alone, as Chatham Strait sablefish is managed (Carlile and others 2002).

The stock is taken to be as large in the quota's year as in the last year with tags.
"""

import numpy as np
import pandas as pd
import xarray as xr

from assessment.advice.decision_table import COLUMNS, is_overfishing, states_of_nature, summaries
from assessment.arrays import Floats
from assessment.models.base import flat
from assessment.models.tags.abundance import AbundanceModel

_DEFAULT_CATCHES = (0.5, 0.75, 1, 1.25, 1.5)  # times the quota


def tag_quota(model: AbundanceModel, quantities: xr.Dataset) -> float:
    return float(np.quantile(quantities["quota"], model.quota_quantile))


def whole_stock(model: AbundanceModel, posterior: xr.Dataset) -> Floats:
    """Draws of the size that the quota is a share of, the unsampled area included."""
    return flat(posterior["quota"]) / model.target


def quota_table(model: AbundanceModel, posterior: xr.Dataset) -> pd.DataFrame:
    """Each option is a fixed catch. A harvest rate applies to the same quantile as the rule's."""
    decision, quota = model.spec.decision, tag_quota(model, posterior)
    size = whole_stock(model, posterior)
    catches = decision.catches
    if catches is None:
        catches = tuple(float(f"{share * quota:.2g}") for share in _DEFAULT_CATCHES)
    options = {
        **{f"catch={catch:.12g}": catch for catch in catches},
        **{
            f"harvest_rate={rate:.12g}": quota * rate / model.target
            for rate in decision.harvest_rates
        },
        "rule": quota,
    }
    rows = []
    for option, wanted in options.items():
        catch = np.minimum(wanted, size)
        outcomes = {
            "catch": catch,
            model.unit: size,
            "exploitation_rate": catch / size,
            "p_overfishing": is_overfishing(wanted / size / model.target),
            "p_catch_not_taken": wanted > size,
        }
        for state, members in states_of_nature(size).items():
            for name, values in outcomes.items():
                (summary,) = summaries(values[None, members])
                rows.append((option, state, model.advice_year, name, *summary))
    return pd.DataFrame(rows, columns=COLUMNS).astype({"year": "Int64"})
