"""From the graph's variables to the quantities that users read, for each draw."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics import production
from assessment.dynamics.harvest_rule import rule_harvest_rate
from assessment.inputs.spec import Rule
from assessment.models.base import SAMPLE_DIMS, flat
from assessment.models.production.errors import error_sds
from assessment.models.production.scaled import Scaled
from assessment.models.stock import to_advice_year

# Reported beside the usual quantities where the spec has them.
_AS_SAMPLED = (
    "initial_depletion",
    "b_msy_over_b0",
    "total_sd",
    "observation_share",
    "process_variance",
    "index_variance",
)


@np.errstate(all="ignore")  # a mode that was not reached may have no stock left; its check fails
def quantities(graph_values: Mapping[str, Floats], scaled: Scaled, rule: Rule) -> xr.Dataset:
    values = {name.removesuffix("_scaled"): value for name, value in graph_values.items()}
    m, unit, stock = values["m"], scaled.data.catch_unit, scaled.data
    b0, r = production.size_and_rate(values, m)
    peak, u_msy = production.b_msy_over_b0(m), r / m
    b_msy = unit * b0 * peak
    catch = values.get("catch", scaled.landings) / b0[..., None]
    process_sd, index_sd = error_sds(values)
    path, years = values["log_depletion"], len(stock.years) + 1
    error = process_sd * values["next_process_error"] * scaled.advice_year_error
    while path.shape[-1] <= years:  # to the end of the advice year, if it is fished as the last
        following = production.next_log_depletion(path[..., -1], catch[..., -1], r, m) + error
        path, error = np.concatenate([path, following[..., None]], axis=-1), 0
    depletion = np.exp(path[..., :years])
    biomass = unit * b0[..., None] * depletion
    status = depletion / peak[..., None]
    harvest_rate = to_advice_year(catch) / depletion
    if "total_sd" in values:
        index_sd = np.repeat(index_sd[..., None], len(stock.index_names), axis=-1)

    scalars = {
        "msy": u_msy * b_msy,
        "u_msy": u_msy,
        "b_msy": b_msy,
        "b0": unit * b0,
        "r": r,
        "m": m,
        "quota": biomass[..., -1]
        * rule_harvest_rate(status[..., -1], u_msy, rule.lower, rule.upper),
        "process_sd": process_sd,
    }
    by_index, by_both = {}, {}
    if stock.index_names:
        by_index["catchability"] = values["catchability"] * stock.index_units / unit
        by_index["index_sd"] = index_sd
    if stock.timing is not None:
        timing = stock.timing[np.minimum(np.arange(years), len(stock.timing) - 1)].T
        surveyed = production.within_year(path[..., None, :-1], path[..., None, 1:], timing)
        unfished = by_index["catchability"] * unit * b0[..., None]
        by_both["expected_index"] = unfished[..., None] * np.exp(surveyed)
    by_year = {
        "biomass": biomass,
        "depletion": depletion,
        "b_over_b_msy": status,
        "harvest_rate": harvest_rate,
        "u_over_u_msy": harvest_rate / u_msy[..., None],
    }
    if "catch" in values:
        by_year["catch"] = unit * to_advice_year(values["catch"])
    if "unknown_catch" in values:
        by_year["unknown_catch"] = np.full_like(biomass, np.nan)
        by_year["unknown_catch"][..., np.flatnonzero(~stock.is_known)] = (
            unit * values["unknown_catch"]
        )
    for name in _AS_SAMPLED:
        if name in values and not all(prior.is_fixed for prior in scaled.priors[name]):
            (by_index if name == "index_variance" else scalars)[name] = values[name]
    groups = {(): scalars, ("index",): by_index, ("year",): by_year, ("index", "year"): by_both}
    coords = {"year": [*stock.years, stock.years[-1] + 1]}
    return xr.Dataset(
        {
            name: ((*SAMPLE_DIMS, *dims), value)
            for dims, group in groups.items()
            for name, value in group.items()
        },
        coords=coords | ({"index": list(stock.index_names)} if by_index else {}),
    )


@dataclass(frozen=True, eq=False)
class ProductionStock:
    biomass: Floats
    b0: Floats
    r: Floats
    m: Floats
    process_sd: Floats

    @classmethod
    def in_last_year(cls, quantities: xr.Dataset) -> Self:
        last = quantities.isel(year=-1)
        return cls(*(flat(last[name]) for name in ("biomass", "b0", "r", "m", "process_sd")))

    @property
    def exploitable(self) -> Floats:
        return self.biomass

    def after_year(self, catch: Floats, noise: Floats) -> tuple[Self, dict[str, Floats]]:
        return self.after_catch(catch).with_process_error(noise), {"catch": catch}

    def after_catch(self, catch: Floats | float) -> Self:
        log_depletion = np.log(self.biomass / self.b0)
        following = production.next_log_depletion(log_depletion, catch / self.b0, self.r, self.m)
        return replace(self, biomass=self.b0 * np.exp(following))

    def with_process_error(self, noise: Floats) -> Self:
        return replace(self, biomass=self.biomass * np.exp(self.process_sd * noise))
