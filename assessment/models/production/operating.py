"""The production model as an operating model."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics import production
from assessment.inputs.spec import Future
from assessment.models.base import flat
from assessment.models.future import Truth
from assessment.models.production.results import ProductionStock


@dataclass(frozen=True, eq=False)
class SurveyedProduction:
    """`deviation` is the latest process error, in units of the process sd."""

    stock: ProductionStock
    catchability: Floats
    autocorrelation: float
    deviation: Floats

    @property
    def biomass(self) -> Floats:
        return self.stock.biomass

    @property
    def exploitable(self) -> Floats:
        return self.stock.biomass

    def under(self, regulation: str) -> Self:
        return self

    def after_year(self, catch: Floats, noise: Floats) -> tuple[Self, dict[str, Floats]]:
        deviation = self.autocorrelation * self.deviation + noise
        stock, outcome = self.stock.after_year(catch, deviation)
        outcome["index"] = self.catchability * self.biomass[:, None]
        return replace(self, stock=stock, deviation=deviation), outcome


def as_vectors(quantities: xr.Dataset) -> Floats:
    last = quantities.isel(year=-2)
    names = ("biomass", "b0", "r", "m", "process_sd", "catchability", "index_sd")
    return np.column_stack([flat(last[name]) for name in names])


def truth(vectors: Floats, noise: Floats, future: Future, last_landings: float) -> Truth:
    biomass, b0, r, m, process_sd = vectors[:, :5].T
    catchability, index_sd = np.hsplit(vectors[:, 5:], 2)
    if future.process_sd is not None:
        process_sd = np.full_like(process_sd, future.process_sd)
    stock = ProductionStock(biomass, b0, r, m, process_sd).after_catch(last_landings)
    b_msy = b0 * production.b_msy_over_b0(m)
    return Truth(
        stock=SurveyedProduction(
            stock.with_process_error(noise),
            catchability,
            future.process_autocorrelation or 0,
            noise,
        ),
        b0=b0,
        msy=b_msy * r / m,
        b_msy=b_msy,
        u_msy=r / m,
        last_biomass=biomass,
        last_exploitable=biomass,
        last_index=catchability * biomass[:, None],
        index_sd=index_sd,
    )
