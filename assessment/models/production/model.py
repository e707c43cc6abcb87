"""The production model's life, from its checked inputs to its projection."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics import production
from assessment.dynamics.harvest_rule import rule_harvest_rate
from assessment.errors import refusal
from assessment.inputs.spec import Future, Sampler, Spec
from assessment.inputs.spec_files import Draft
from assessment.models.base import Check, flat
from assessment.models.blueprint import Blueprint
from assessment.models.future import Stock, Truth
from assessment.models.production import operating, results, structure
from assessment.models.production.data import detection_limits, production_data, whole_landings
from assessment.models.production.description import describe, first_year
from assessment.models.production.priors import parameters
from assessment.models.production.results import ProductionStock
from assessment.models.production.scaled import Scaled
from assessment.models.production.simulation import values_from_priors
from assessment.models.production.spec import ProductionSpec
from assessment.models.stock import NextSurvey, StockModel, all_parameters, check_surveys
from assessment.models.tags.evidence import Expectations
from assessment.models.tags.joint import JOINT_LAYOUTS, joint_tags, tagged_biomass

_MOST_COLLAPSED = 0.99
_DRAWS = 1500  # with fewer, the tails of a depleted stock often need a second run
_CAREFUL_ACCEPTANCE = 0.995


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
    unmonitored = (
        "b_over_b_msy",
        "harvest_rate",
        "process_variance",
        "index_variance",
        "expected_index",
    )
    if_above_b0 = (
        "If it was fished before the data start, give priors.initial_depletion a prior below 1."
    )

    spec: ProductionSpec
    scaled: Scaled

    @classmethod
    def create(cls, spec: Spec, tables: Mapping[str, Any], draft: Draft) -> Self:
        spec = cast(ProductionSpec, spec)
        data = production_data(spec, tables, draft)
        check_surveys(spec, tables, draft)
        tags = joint_tags(spec, tables, draft, data.years)
        landings = whole_landings(spec, tables)
        found = parameters(spec, data, landings, draft, has_tags=tags is not None)
        has_error = draft.defaults.option("advice_year_error", spec.options.advice_year_error, True)
        scaled = Scaled(data, found, spec.options, tags, has_error)
        if not has_error and scaled.path_length > len(data.years):
            raise refusal(
                draft.place("options", "advice_year_error"),
                f"a survey sees the biomass of {data.years[-1] + 1}, which needs its process error",
                "Set this key to true",
            )
        _refuse_collapsing_priors(scaled, draft)
        return cls(
            spec.model_copy(update={"sampler": _sampler(spec.sampler, scaled)}),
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

    def detection_limit(self, index: str) -> float:
        return detection_limits(self.spec, self.tables, self.draft).get(index, 0)

    def assumptions(self) -> list[str]:
        return [first_year(self.scaled)]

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
        if "expected_index" in quantities:  # where a survey is not at the start of the year
            return quantities["expected_index"]
        return quantities["catchability"] * quantities["biomass"]

    def simulated_tables(
        self, truth: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        tables = super().simulated_tables(truth, rng)
        for name, limit in detection_limits(self.spec, self.tables, self.draft).items():
            if name in self.data.index_names:
                tables["indices"].loc[tables["indices"][name] < limit, name] = 0
        return tables

    def stock_from_priors(self, rng: np.random.Generator) -> xr.Dataset | None:
        values = values_from_priors(self.scaled, rng)
        return None if values is None else self.stock_with_tags(values, rng)

    def checks(self, quantities: xr.Dataset) -> list[Check]:
        depletion, rate = (flat(quantities[name])[:, :-1] for name in ("depletion", "harvest_rate"))
        r, m = (flat(quantities[name])[:, None] for name in ("r", "m"))
        with np.errstate(all="ignore"):  # a mode that was not reached may have no stock left
            left = production.depletion_left(np.log(depletion), rate * depletion, r, m)
        touches = ~(left >= production.FLOOR)
        count = int(touches.any(axis=1).sum())
        year = self.data.years[touches.sum(axis=0).argmax()]
        advice = (
            f"In {count} of {len(touches)} draws the stock cannot supply the landings, most often "
            f"in {year}, and biomass is held at {production.FLOOR} B0. Check that year's landings, "
            "and whether the priors allow a large enough stock."
        )
        rows = [Check.warning_if(count, "biomass_floor", "biomass", count, 0, advice)]
        if self.is_catch_only:
            year, (prior,) = self.scaled.depletion_year, self.scaled.priors["depletion"]
            fitted = float(np.median(quantities["depletion"].sel(year=year)))
            advice = (
                "This is a catch-only fit. With no index it rests on priors alone. The prior on "
                f"depletion in {year} has a median of {float(prior.quantile(0.5)):.2f}; with the "
                f"landings and the other priors, the fit has {fitted:.2f}. A wide prior on the "
                "stock's size raises it. Give priors.depletion and the priors on size and "
                "productivity from what is known of this stock, or add data.indices."
            )
            rows.append(Check("catch_only", "indices", 0, 1, "warn", advice))
        return [*rows, *super().checks(quantities)]

    def stocks(self, quantities: xr.Dataset) -> Iterator[tuple[str, Stock]]:
        yield "", ProductionStock.in_last_year(quantities)

    def as_vectors(self, quantities: xr.Dataset) -> Floats:
        return operating.as_vectors(quantities)

    def truth(self, vectors: Floats, noise: Floats, future: Future, are_draws: bool) -> Truth:
        return operating.truth(vectors, noise[:, 0], future, self.data.landings[-1])

    def with_survey(self, survey: NextSurvey, value: float) -> Self:
        fleets = len(self.data.fleets)
        tables = self.tables_with_survey(survey, value, np.full(fleets, 1 / fleets))
        data = production_data(self.spec, tables, self.draft)
        return replace(self, tables=tables, data=data, scaled=replace(self.scaled, data=data))

    def survey_outlook(
        self, posterior: xr.Dataset, survey: NextSurvey, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        stock = ProductionStock.in_last_year(posterior)
        if survey.assumed_catch is None:
            at = {"index": survey.index, "year": survey.year}
            log_index = np.log(flat(self.expected_index(posterior).sel(at)))
        else:
            noise = rng.normal(size=len(stock.biomass))
            if self.scaled.advice_year_error:
                start, stock = (
                    stock,
                    stock.after_catch(survey.assumed_catch).with_process_error(noise),
                )
            else:
                start = stock.with_process_error(noise)
                stock = start.after_catch(survey.assumed_catch)
            column = self.data.index_names.index(survey.index)
            timing = 0 if self.data.timing is None else self.data.timing[-1, column]
            log_index = np.log(flat(posterior["catchability"].sel(index=survey.index)))
            log_index += production.within_year(
                np.log(start.biomass), np.log(stock.biomass), timing
            )
        b_msy, u_msy, rule = flat(posterior["b_msy"]), flat(posterior["u_msy"]), self.spec.rule
        rate = rule_harvest_rate(stock.biomass / b_msy, u_msy, rule.lower, rule.upper)
        return log_index, rate * stock.biomass


def _sampler(given: Sampler, scaled: Scaled) -> Sampler:
    """The posterior of a loosely known stock has a narrow neck, which needs small steps."""
    defaults: dict[str, float] = {"draws": _DRAWS}
    if scaled.is_loosely_known:
        defaults["target_accept"] = _CAREFUL_ACCEPTANCE
    return given.model_copy(update=defaults | given.model_dump(exclude_unset=True))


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
