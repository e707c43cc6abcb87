"""The production model's life, from its checked inputs to its projection."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, Self, cast

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics import production
from assessment.dynamics.harvest_rule import rule_harvest_rate
from assessment.errors import refusal
from assessment.inputs.spec import Future, Spec
from assessment.inputs.spec_files import Draft
from assessment.inputs.stock_data import stock_data
from assessment.models.base import Check, flat
from assessment.models.blueprint import Blueprint
from assessment.models.future import Stock, Truth
from assessment.models.production import operating, results, structure
from assessment.models.production.description import describe
from assessment.models.production.priors import parameters
from assessment.models.production.results import ProductionStock
from assessment.models.production.scaled import Scaled
from assessment.models.production.simulation import values_from_priors
from assessment.models.production.spec import ProductionSpec
from assessment.models.stock import NextSurvey, StockModel, all_parameters, check_surveys
from assessment.models.tags.evidence import Expectations
from assessment.models.tags.joint import JOINT_LAYOUTS, joint_tags, other_drops, tagged_biomass

_MOST_COLLAPSED = 0.99


@dataclass(frozen=True, eq=False, repr=False)
class Production(StockModel):
    r"""A state-space surplus production model (Cox, Kronlund and Lacko 2011, appendix E).

    .. math::
        B_{t+1} = (B_t + g(B_t) - C_t) e^{w_t}, \qquad
        \log I_{t,i} \sim N(\log q_i + \log B_t, s_{t,i})
    """

    spec_type = ProductionSpec
    record_layouts = JOINT_LAYOUTS
    future_keys = ("process_sd", "process_autocorrelation")
    unmonitored = ("b_over_b_msy", "harvest_rate", "process_variance", "index_variance")

    spec: ProductionSpec
    scaled: Scaled

    @classmethod
    def create(cls, spec: Spec, tables: Mapping[str, Any], draft: Draft) -> Self:
        spec = cast(ProductionSpec, spec)
        data = stock_data(tables, other_drops(spec, tables), draft.place("data", "drop"))
        check_surveys(spec, tables, draft)
        found = parameters(spec, data, draft)
        tags = joint_tags(spec, tables, draft, data.years)
        scaled = Scaled(data, found, spec.options, tags)
        _refuse_collapsing_priors(scaled, draft)
        return cls(
            spec,
            MappingProxyType(dict(tables)),
            all_parameters(found, tags),
            draft,
            data,
            tags,
            scaled,
        )

    def describe(self) -> list[str]:
        own = describe(self.scaled)
        return [own[0], *self.describe_series(), *own[1:], self.describe_rule()]

    def blueprint(self) -> Blueprint:
        return structure.blueprint(self.scaled)

    def quantities(self, values: Mapping[str, Floats]) -> xr.Dataset:
        return self.completed(results.quantities(values, self.scaled, self.spec.rule), values)

    def expect(self, quantities: xr.Dataset) -> Expectations:
        assert self.tags is not None
        evidence = self.tags.evidence
        values, noise = evidence.unknowns.restored(quantities)
        size = tagged_biomass(quantities["biomass"].to_numpy(), values, self.tags.arrays(1))
        return evidence.expect(evidence.world(values, noise, size))

    def expected_index(self, quantities: xr.Dataset) -> xr.DataArray:
        return quantities["catchability"] * quantities["biomass"]

    def stock_from_priors(self, rng: np.random.Generator) -> xr.Dataset | None:
        values = values_from_priors(self.scaled, rng)
        return None if values is None else self.stock_with_tags(values, rng)

    def checks(self, quantities: xr.Dataset) -> list[Check]:
        depletion, rate = (flat(quantities[name])[:, :-1] for name in ("depletion", "harvest_rate"))
        r, m = (flat(quantities[name])[:, None] for name in ("r", "m"))
        left = production.depletion_left(np.log(depletion), rate * depletion, r, m)
        touches = left < production.FLOOR
        count = int(touches.any(axis=1).sum())
        year = self.data.years[touches.sum(axis=0).argmax()]
        advice = (
            f"In {count} of {len(touches)} draws the stock cannot supply the landings, most often "
            f"in {year}, and biomass is held at {production.FLOOR} B0. Check that year's landings, "
            "and whether the priors allow a large enough stock."
        )
        return [
            Check.warning_if(count, "biomass_floor", "biomass", count, 0, advice),
            *super().checks(quantities),
        ]

    def stocks(self, quantities: xr.Dataset) -> Iterator[tuple[str, Stock]]:
        yield "", ProductionStock.in_last_year(quantities)

    def as_vectors(self, quantities: xr.Dataset) -> Floats:
        return operating.as_vectors(quantities)

    def truth(self, vectors: Floats, noise: Floats, future: Future, are_draws: bool) -> Truth:
        return operating.truth(vectors, noise[:, 0], future, self.data.landings[-1])

    def with_survey(self, survey: NextSurvey, value: float) -> Self:
        fleets = len(self.data.fleets)
        tables = self.tables_with_survey(survey, value, np.full(fleets, 1 / fleets))
        data = stock_data(tables, other_drops(self.spec, tables), "")
        return replace(self, tables=tables, data=data, scaled=replace(self.scaled, data=data))

    def survey_outlook(
        self, posterior: xr.Dataset, survey: NextSurvey, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        stock = ProductionStock.in_last_year(posterior)
        if survey.assumed_catch is None:
            surveyed = flat(posterior["biomass"].sel(year=survey.year))
        else:
            stock = stock.with_process_error(rng.normal(size=len(stock.biomass)))
            surveyed, stock = stock.biomass, stock.after_catch(survey.assumed_catch)
        b_msy, u_msy, rule = flat(posterior["b_msy"]), flat(posterior["u_msy"]), self.spec.rule
        rate = rule_harvest_rate(stock.biomass / b_msy, u_msy, rule.lower, rule.upper)
        catchability = flat(posterior["catchability"].sel(index=survey.index))
        return np.log(catchability * surveyed), rate * stock.biomass


def _refuse_collapsing_priors(scaled: Scaled, draft: Draft) -> None:
    collapsed = scaled.prior_stocks.collapsed.mean()
    if collapsed < _MOST_COLLAPSED:
        return
    (size, _), (rate, rates), (start, starts) = list(scaled.prior_stocks.draws.items())[:3]
    data = scaled.data
    largest = f"{data.catch_unit:,.8g} in {data.years[data.landings.argmax()]}"
    key, fix = size, f"Raise or widen it, and check its unit against the largest catch, {largest}"
    if not 0.02 < np.median(starts) < 2:
        key, fix = start, "Give it as a share of B0, such as 0.9"
    elif np.median(rates) > 2:
        key, fix = (
            rate,
            "Give it as a rate a year, such as 0.3: above 2, a stock overshoots and crashes",
        )
    raise refusal(
        draft.place("priors", key),
        f"under the priors on {size}, {rate} and {start}, {collapsed:.1%} of stocks collapse "
        "before the last landings are taken",
        fix,
    )
