"""The production model's life, from its checked inputs to its projection."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Self, cast

import numpy as np
import xarray as xr
from scipy import stats

from assessment.arrays import Floats
from assessment.dynamics import production
from assessment.dynamics.harvest_rule import rule_harvest_rate
from assessment.errors import refusal, suggestion
from assessment.inputs.spec import Spec
from assessment.inputs.spec_files import Draft
from assessment.inputs.stock_data import stock_data
from assessment.inputs.yearly import YearlyTable
from assessment.models.base import SAMPLE_DIMS, Check, NextSurvey, StockModel, flat
from assessment.models.blueprint import Blueprint
from assessment.models.production import results, structure
from assessment.models.production.description import describe
from assessment.models.production.errors import observation_sd
from assessment.models.production.priors import parameters
from assessment.models.production.results import ProductionStock
from assessment.models.production.scaled import Scaled
from assessment.models.production.spec import ProductionSpec

_MOST_COLLAPSED = 0.99


@dataclass(frozen=True, eq=False, repr=False)
class Production(StockModel):
    r"""A state-space surplus production model (Cox, Kronlund and Lacko 2011, appendix E).

    .. math::
        B_{t+1} = (B_t + g(B_t) - C_t) e^{w_t}, \qquad
        \log I_{t,i} \sim N(\log q_i + \log B_t, s_{t,i})
    """

    spec_type = ProductionSpec
    unmonitored = ("b_over_b_msy", "harvest_rate", "process_variance", "index_variance")

    spec: ProductionSpec
    scaled: Scaled

    @classmethod
    def create(cls, spec: Spec, tables: Mapping[str, YearlyTable], draft: Draft) -> Self:
        spec = cast(ProductionSpec, spec)
        data = stock_data(tables, spec.data.drop, draft.place("data", "drop"))
        for name in spec.rule.surveys or ():
            if name not in tables["indices"].columns:
                fix = suggestion(name, data.index_names)
                raise refusal(draft.place("rule", "surveys"), f"'{name}' is not an index", fix)
        found = parameters(spec, data, draft)
        scaled = Scaled(data, found, spec.options)
        collapsed = scaled.prior_stocks.collapsed.mean()
        if collapsed >= _MOST_COLLAPSED:
            size, rate = found[0].name, found[1].name
            raise refusal(
                draft.place("priors", size),
                f"under the priors on {size} and {rate}, {collapsed:.1%} of stocks collapse before "
                f"the last landings (the largest catch is {scaled.catch_unit:,.6g})",
                f"Raise or widen the prior on {size}, and check that it is in the landings' unit",
            )
        return cls(spec, MappingProxyType(dict(tables)), found, draft, data, scaled)

    def describe(self) -> list[str]:
        return describe(self.spec, self.scaled)

    def blueprint(self) -> Blueprint:
        return structure.blueprint(self.scaled)

    def quantities(self, values: Mapping[str, Floats]) -> xr.Dataset:
        found = results.quantities(values, self.scaled, self.spec.rule)
        found["quota"].attrs["year"] = self.advice_year
        return found

    def headline(self, quantities: xr.Dataset) -> dict[str, xr.DataArray]:
        current = quantities.isel(year=-1)
        return {name: current[name] for name in ("quota", "msy", "u_msy", "b_msy", "b_over_b_msy")}

    def index_fit(self, quantities: xr.Dataset) -> tuple[Floats, Floats]:
        """Expected log index and observation sd, by chain, draw and observation."""
        year, index = self.data.observed
        q, biomass, index_sd = (
            quantities[name].to_numpy() for name in ("catchability", "biomass", "index_sd")
        )
        known = structure.known_variance(self.scaled)[year, index]
        return np.log(q[..., index] * biomass[..., year]), observation_sd(
            known, index_sd[..., index]
        )

    def observations(
        self, posterior: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        year, index = self.data.observed
        observed = np.log(self.data.indices[year, index])
        expected, sd = self.index_fit(posterior)
        coords = {
            "observation": np.arange(len(year)),
            "observed_year": ("observation", self.data.years[year]),
            "observed_index": ("observation", np.array(self.data.index_names)[index]),
        }

        def group(values: Floats) -> xr.Dataset:
            dims = (*SAMPLE_DIMS, "observation")[-values.ndim :]
            return xr.Dataset({"log_index": (dims, values)}, coords=coords)

        return {
            "observed_data": group(observed),
            "log_likelihood": group(stats.norm.logpdf(observed, expected, sd)),
            "posterior_predictive": group(rng.normal(expected, sd)),
        }

    def checks(self, quantities: xr.Dataset) -> list[Check]:
        depletion, rate = (flat(quantities[name])[:, :-1] for name in ("depletion", "harvest_rate"))
        r, m = (flat(quantities[name])[:, None] for name in ("r", "m"))
        left = production.depletion_left(np.log(depletion), rate * depletion, r, m)
        touches = left < production.FLOOR
        count = int(touches.any(axis=1).sum())
        if not count:
            return [Check("biomass_floor", "biomass", 0, 0, "pass")]
        year = self.data.years[touches.sum(axis=0).argmax()]
        advice = (
            f"In {count} of {len(touches)} draws the stock cannot supply the landings, most often "
            f"in {year}, and biomass is held at {production.FLOOR} B0. Check that year's landings, "
            "and whether the priors allow a large enough stock."
        )
        return [Check("biomass_floor", "biomass", count, 0, "warn", advice)]

    def stock(self, quantities: xr.Dataset) -> ProductionStock:
        return ProductionStock.in_last_year(quantities)

    def with_survey(self, survey: NextSurvey, value: float) -> Self:
        tables = dict(self.tables)
        tables["indices"] = tables["indices"].with_values(survey.year, {survey.index: value})
        if "index_se" in tables:
            errors = {survey.index: survey.last_se}
            tables["index_se"] = tables["index_se"].with_values(survey.year, errors)
        if survey.assumed_catch is not None:
            shares = dict.fromkeys(self.data.fleets, survey.assumed_catch / len(self.data.fleets))
            tables["landings"] = tables["landings"].with_values(survey.year, shares)
        data = stock_data(tables, self.spec.data.drop, "")
        scaled = Scaled(data, self.parameters, self.spec.options)
        return type(self)(self.spec, tables, self.parameters, self.draft, data, scaled)

    def survey_outlook(
        self, posterior: xr.Dataset, survey: NextSurvey, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        stock = self.stock(posterior)
        if survey.assumed_catch is None:
            surveyed = flat(posterior["biomass"].sel(year=survey.year))
        else:
            stock = stock.with_process_error(rng)
            surveyed, stock = stock.biomass, stock.after_catch(survey.assumed_catch)
        b_msy, u_msy, rule = flat(posterior["b_msy"]), flat(posterior["u_msy"]), self.spec.rule
        rate = rule_harvest_rate(stock.biomass / b_msy, u_msy, rule.lower, rule.upper)
        own = posterior.sel(index=survey.index)
        known = survey.last_se**2 + (self.spec.options.index_sd_floor or 0) ** 2
        sd = observation_sd(known, flat(own["index_sd"]))
        return np.log(flat(own["catchability"]) * surveyed), sd, rate * stock.biomass
