"""The catch-at-age model's life, from its checked inputs to its projection.

Modules that need numba are imported where they are used, so that `assess check` stays quick.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics.harvest_rule import rule_harvest_rate
from assessment.errors import refusal
from assessment.inputs.spec import Future, Spec
from assessment.inputs.spec_files import Draft
from assessment.models.base import SAMPLE_DIMS, Check, flat, prior_draw
from assessment.models.blueprint import Blueprint
from assessment.models.catch_at_age.data import LAYOUTS, age_data
from assessment.models.catch_at_age.description import describe
from assessment.models.catch_at_age.feasibility import (
    refuse_impossible_data,
    unlanded_sample_checks,
)
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.priors import parameters
from assessment.models.catch_at_age.spec import CatchAtAgeSpec
from assessment.models.catch_at_age.tagged import age_tags, describe_tags
from assessment.models.future import Stock, Truth
from assessment.models.stock import NextSurvey, StockModel, all_parameters, check_surveys
from assessment.models.tags.evidence import Expectations

_SHORTFALL = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class CatchAtAge(StockModel):
    """Ages and growth groups with release mortality (Cox, Kronlund and Lacko 2011, appendix D)."""

    spec_type = CatchAtAgeSpec
    record_layouts = LAYOUTS
    biomass_name = "spawning biomass"
    exploitable_name = "legal_biomass"
    future_keys = ("recruitment_sd", "recruitment_autocorrelation", "recruitment_from")
    unmonitored = (
        *("harvest_rate", "legal_harvest_rate", "sublegal_harvest_rate", "expected_index"),
        *("fishing_mortality", "landed", "released", "dead_released"),
    )

    spec: CatchAtAgeSpec
    layout: Layout

    @classmethod
    def create(cls, spec: Spec, tables: Mapping[str, Any], draft: Draft) -> Self:
        spec = cast(CatchAtAgeSpec, spec)
        data = age_data(spec, tables, draft)
        check_surveys(spec, tables, draft)
        found = parameters(spec, data, draft)
        layout = Layout(spec, data, found)
        counts = np.bincount(layout.arrays["catchability_of"], minlength=len(layout.catchabilities))
        for empty in np.flatnonzero(counts == 0)[:1]:
            cause = (
                f"the catchability block '{layout.catchabilities[empty].group}' has no index value"
            )
            raise refusal(draft.place("fleets"), cause, "Move or remove that block")
        refuse_impossible_data(layout, tables, draft)
        tags = age_tags(spec, data, tables, draft)
        return cls(
            spec,
            MappingProxyType(dict(tables)),
            all_parameters(found, tags),
            draft,
            data.stock,
            tags,
            layout,
        )

    def describe(self) -> list[str]:
        own = describe(self.layout)
        own[1:1] = describe_tags(self.layout, self.tags) if self.tags else ()
        own += [row.advice for row in unlanded_sample_checks(self.layout.data) if row.advice]
        return [own[0], *self.describe_series(), *own[1:], self.describe_rule()]

    def blueprint(self) -> Blueprint:
        from assessment.models.catch_at_age.structure import blueprint

        return blueprint(self.layout, self.tags)

    def around_mode(
        self, plain: Blueprint, mode: Mapping[str, Floats], precision: Callable[[str], Floats]
    ) -> Blueprint:
        from assessment.models.catch_at_age.structure import around_mode

        return around_mode(self.layout, plain, mode, precision)

    def quantities(self, values: Mapping[str, Floats]) -> xr.Dataset:
        from assessment.models.catch_at_age.results import quantities

        return self.completed(quantities(values, self.layout), values)

    def expect(self, quantities: xr.Dataset) -> Expectations:
        from assessment.models.catch_at_age.observations import expected_tags

        assert self.tags is not None
        return expected_tags(self.layout, self.tags, quantities)

    def expected_index(self, quantities: xr.Dataset) -> xr.DataArray:
        return quantities["expected_index"]

    def observations(
        self, posterior: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        from assessment.models.catch_at_age.observations import observation_groups

        indices = super().observations(posterior, rng)
        others = observation_groups(self.layout, posterior, rng)
        return {name: group.merge(others[name]) for name, group in indices.items()}

    def simulated_tables(
        self, truth: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        from assessment.models.catch_at_age.observations import simulated_tables
        from assessment.models.catch_at_age.replay import replays

        (replay,) = replays(self.layout, truth)
        return super().simulated_tables(truth, rng) | simulated_tables(replay, rng)

    def stock_from_priors(self, rng: np.random.Generator) -> xr.Dataset | None:
        from assessment.dynamics.age_year import HIGHEST_F
        from assessment.models.catch_at_age.replay import Replay, best_log_catchability

        layout = self.layout
        values = np.array([prior.quantile(rng.uniform()) for prior in layout.priors])
        noise = rng.normal(size=len(layout.cohorts))
        replay = Replay(layout, values, noise)
        if not replay.f.max() <= HIGHEST_F:
            return None
        units = layout.catchability_units
        fitting = np.exp(best_log_catchability(layout, replay)) * units
        q = [
            prior_draw(own.prior, level, rng)
            for own, level in zip(layout.catchabilities, fitting, strict=True)
        ]
        drawn = {"parameters": values, "recruitment_noise": noise, "catchability_scaled": q / units}
        return self.stock_with_tags(drawn, rng)

    def checks(self, quantities: xr.Dataset) -> list[Check]:
        from assessment.dynamics.age_year import HIGHEST_F
        from assessment.models.catch_at_age.composition_fit import composition_checks

        landed = flat(quantities["landed"])[:, :-1, :-1]
        short = (landed < (1 - _SHORTFALL) * self.layout.data.landings.T).any(axis=1)
        count, year = int(short.any(axis=1).sum()), self.data.years[short.sum(axis=0).argmax()]
        advice = (
            f"In {count} of {len(short)} draws the stock cannot supply the landings, most often in "
            f"{year}. Check that year's landings, the size limits, and whether the priors allow a "
            "large enough stock."
        )
        rows = [Check.warning_if(count, "landings_not_met", "landed", count, 0, advice)]
        for name in ("f_msy", "f_spr30"):
            count = int((quantities[name] >= HIGHEST_F).sum())
            advice = (
                f"In {count} of {len(short)} draws {name} is not reached by F = {HIGHEST_F:g}, "
                "and is reported as that: most fish spawn before they are caught. Use a reference "
                "point that is reached, or check selectivity and steepness."
            )
            rows.append(Check.warning_if(count, "reference_f_not_reached", name, count, 0, advice))
        rows += unlanded_sample_checks(self.layout.data)
        return [*rows, *composition_checks(self.layout, quantities), *super().checks(quantities)]

    def stocks(self, quantities: xr.Dataset) -> Iterator[tuple[str, Stock]]:
        from assessment.models.catch_at_age.future import stocks

        return stocks(self.layout, quantities)

    def as_vectors(self, quantities: xr.Dataset) -> Floats:
        from assessment.models.catch_at_age.operating import as_vectors

        return as_vectors(self.layout, quantities)

    def truth(self, vectors: Floats, noise: Floats, future: Future, are_draws: bool) -> Truth:
        from assessment.models.catch_at_age.operating import truth

        return truth(self.layout, vectors, noise, future, are_draws)

    def with_survey(self, survey: NextSurvey, value: float) -> Self:
        tables = self.tables_with_survey(survey, value, self.layout.data.allocation)
        biology = tables.get("biology")
        if survey.assumed_catch is not None and biology is not None:
            tables["biology"] = biology.continued_to(survey.year)
        data = age_data(self.spec, tables, self.draft)
        return replace(self, tables=tables, data=data.stock, layout=replace(self.layout, data=data))

    def survey_outlook(
        self, posterior: xr.Dataset, survey: NextSurvey, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        if survey.assumed_catch is None:
            expected = posterior["expected_index"].sel(index=survey.index, year=survey.year)
            return np.log(flat(expected)), flat(posterior["quota"])
        from assessment.dynamics.looks import look_arrays
        from assessment.models.catch_at_age.replay import replays

        layout = self.with_survey(survey, survey.last_value).layout
        noise = posterior["recruitment_noise"].to_numpy()
        noise = np.concatenate([noise, rng.normal(size=(*noise.shape[:2], 1))], axis=-1)
        longer = posterior.drop_dims("cohort").assign(
            recruitment_noise=((*SAMPLE_DIMS, "cohort"), noise)
        )
        looks = look_arrays([layout.index_look(survey.index, len(self.data.years))])
        found = []
        for replay in replays(layout, longer, looks):
            fishery, numbers = replay.fishery(), replay.numbers[-1]
            found.append(
                (replay.totals[0], numbers @ fishery.fecundity, numbers @ fishery.legal_weight)
            )
        available, biomass, legal = layout.unit * np.array(found).T
        block = layout.catchability_of[-1, self.data.index_names.index(survey.index)]
        b_msy, u_msy, rule = flat(posterior["b_msy"]), flat(posterior["u_msy"]), self.spec.rule
        quota = legal * rule_harvest_rate(biomass / b_msy, u_msy, rule.lower, rule.upper)
        return np.log(flat(posterior["catchability"])[:, block] * available), quota
