"""Checks that a stock's status and quota are believable, whatever the model."""

import numpy as np
import xarray as xr

from assessment.models.base import Check
from assessment.models.stock import StockModel


def plausibility_checks(
    model: StockModel, at_mode: xr.Dataset, posterior: xr.Dataset | None
) -> list[Check]:
    """Status is judged at the posterior median, and also at the mode if the quota is from there."""
    advised = at_mode if posterior is None or model.spec.rule.estimate == "mode" else posterior
    sources = [advised] if posterior is None else [advised, posterior]
    return [_above_b0(model, sources), _above_history(model, advised)]


def _above_b0(model: StockModel, sources: list[xr.Dataset]) -> Check:
    latest = {"year": slice(-2, None)}
    depletion, year = max(
        (float(np.median(own)), own["year"].item())
        for source in sources
        for own in source["depletion"].isel(latest).transpose("year", ...)
    )
    advice = (
        f"The {model.biomass_name} in {year} is put at {depletion:.2f} times its unfished level, "
        "B0. A fished stock is seldom above B0, and the quota is too high if this one is not. "
        f"{model.if_above_b0} Check also whether an index rose because its catchability did."
    )
    return Check.warning_if(depletion > 1, "biomass_above_b0", "depletion", depletion, 1, advice)


def _above_history(model: StockModel, advised: xr.Dataset) -> Check:
    data, units = model.data, model.spec.units
    quota, largest = float(np.median(advised["quota"])), float(data.landings.max())
    advice = (
        f"The quota is {quota / largest:.2f} times the largest landings on record ({largest:,.6g} "
        f"{units} in {data.years[data.landings.argmax()]}), so the data have never shown the stock "
        "under such a catch. See how far the priors set it with assess sensitivity, and weigh the "
        "smaller catches in the decision table."
    )
    return Check.warning_if(quota > largest, "quota_above_history", "quota", quota, largest, advice)
