"""The model `survey_index`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from assessment.arrays import Floats
from assessment.inputs.names import column_key
from assessment.inputs.priors import FROM_ZERO, lognormal
from assessment.inputs.records import Layout, RecordTable
from assessment.inputs.spec import Spec
from assessment.inputs.spec_files import Draft
from assessment.models.base import POOL, Check, Classical, Outputs, flat
from assessment.models.sampling.handing_on import gaps_check, yearly_outputs
from assessment.models.sampling.hurdle import (
    CELL_SDS,
    COUNTS,
    HURDLE_PARAMETERS,
    PRESENCE,
    SIZE,
    SIZES,
    Hurdle,
    HurdleModel,
    Predictor,
    catch_distribution,
    counted,
    lends,
)
from assessment.models.sampling.model import close_setup, listed, open_setup
from assessment.models.sampling.spec import SurveySpec
from assessment.models.sampling.survey_estimators import stratified, survey_estimates
from assessment.models.sampling.survey_sets import SurveySets, survey_layouts, survey_sets
from assessment.models.setup import Known, Setup

_PARAMETERS: Known = {**HURDLE_PARAMETERS, "factor_sd": (FROM_ZERO, 2)}


@dataclass(frozen=True, eq=False, repr=False)
class SurveyIndex(HurdleModel):
    """An index of abundance from a survey's sets, by strata or standardised for covariates."""

    spec_type = SurveySpec
    options_name_columns = True

    spec: SurveySpec
    data: SurveySets
    presence: Predictor
    size: Predictor

    @classmethod
    def layouts(cls, spec: Spec) -> Mapping[str, Layout]:
        return survey_layouts(cast(SurveySpec, spec).options)

    @classmethod
    def create(cls, spec: Spec, tables: Mapping[str, Any], draft: Draft) -> Self:
        spec = cast(SurveySpec, spec)
        setup, data = (
            open_setup(spec, tables, draft, _PARAMETERS),
            survey_sets(tables, spec.options, draft),
        )
        sets, hurdle = data.sets, Hurdle(setup.unknowns, spec.options.likelihood == "gamma")
        counts = counted(
            sets, ["species", "year", "stratum", *data.factors, *data.covariates], sets["rate"] > 0
        )
        caught = sets[sets["rate"] > 0].assign(value=lambda own: own["rate"])
        chance_at = setup.unknown("catch_chance", guess=(len(caught) + 0.5) / (len(sets) + 1))
        size_at = setup.unknown(
            "catch_size", default=lognormal(float(f"{caught['value'].mean():.3g}"), 1.5)
        )
        presence, size = (
            Predictor(PRESENCE, {"": chance_at}, is_share=True),
            Predictor(SIZE, {"": size_at}, is_share=False),
        )
        for predictor, rows in ((presence, counts), (size, caught)):
            _add_terms(setup, hurdle, predictor, rows, data)
        hurdle.observe(COUNTS, presence, counts)
        hurdle.observe(
            SIZES, size, caught, spread_at=np.full(len(caught), setup.unknown("catch_cv"))
        )
        return cls(*close_setup(setup), hurdle, hurdle.arrays(), data, presence, size)

    def describe(self) -> list[str]:
        data, options = self.data, self.spec.options
        years = (
            f" in {len(data.years)} years, {data.years[0]} to {data.years[-1]}"
            if len(data.years) > 1
            else ""
        )
        rate = (
            f"'{options.response}' over '{data.effort}'"
            if data.effort
            else f"'{options.response}' as it stands"
        )
        lines = [
            f"Survey index: {len(data.sets):,} sets{years}; "
            f"{np.mean(data.sets['rate'] == 0):.0%} caught nothing.",
            f"The catch rate is {rate}; above zero it is {options.likelihood}.",
        ]
        if data.effort == "hooks" and "spacing" in self.tables["sets"].columns:
            lines.append(
                "At a spacing of x metres, a hook counts as 2.2 (1 - exp(-0.57 x)) standard hooks."
            )
        if "strata" in self.tables:
            lines.append(
                f"The index is the catch rate times the area, summed over {len(data.areas)} strata."
            )
        else:
            lines.append(
                "With no data.strata, the index is the mean catch rate"
                + (", and strata weigh the same." if len(data.areas) > 1 else ".")
            )
        if named := [*options.factors, *(f"{own} (a quadratic)" for own in options.covariates)]:
            lines.append(f"Each year is standardised to all years' spread of {', '.join(named)}.")
        return [
            *lines,
            *(own.advice for own in (*self._sample_checks(), *self._gap_checks()) if own.advice),
            *self.table_notes(),
        ]

    def derived(
        self, values: Floats, noise: Floats, rng: np.random.Generator | None
    ) -> dict[str, tuple[Floats, list]]:
        data, reference = self.data, self.data.reference()
        areas = data.areas.to_numpy()
        weights = (
            reference["stratum"].to_numpy()[:, None] == data.areas.index.to_numpy()
        ) * reference[["weight"]].to_numpy()
        rates, empty = np.zeros((2, len(values), len(data.years), len(areas)))
        for at, year in enumerate(data.years):
            chance, mean = self._expected(reference.assign(year=year), values, noise)
            rates[:, at], empty[:, at] = (chance * mean) @ weights, (1 - chance) @ weights
        index, extent = data.pooled(rates, areas), data.pooled(np.ones(rates.shape[1:]), areas)
        found = {
            "index": index,
            "catch_rate": index / extent,
            "empty_share": data.pooled(empty, areas) / extent,
        }
        return {name: (own, data.keys) for name, own in found.items()}

    def headline(self, quantities: xr.Dataset) -> dict[str, xr.DataArray]:
        index = quantities["index"].sel(group=POOL)
        return {"index": index.isel(year=-1) if "year" in index.dims else index}

    def simulated_tables(
        self, truth: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        sets, frame = self.data.sets, cast(RecordTable, self.tables["sets"]).frame()
        chance, mean = self._expected(sets, *self.vectors(truth))
        sizes = catch_distribution(mean[0], truth["catch_cv"].item(), self.hurdle.is_gamma).rvs(
            random_state=rng
        )
        frame[column_key(self.spec.options.response)] = (
            sets["effort"] * sizes * (rng.random(len(sets)) < chance[0])
        )
        return {"sets": frame.convert_dtypes()}

    def checks(self, quantities: xr.Dataset) -> list[Check]:
        return [*self._sample_checks(), *self._gap_checks(), *self.tail_check(quantities)]

    def classical(self, rng: np.random.Generator) -> list[Classical]:
        return list(survey_estimates(self.data, self.spec.options.resamples, rng))

    def outputs(self, posterior: xr.Dataset | None, rng: np.random.Generator) -> Outputs:
        data, options = self.data, self.spec.options
        if not data.years[0] or (posterior is None and options.index_from == "posterior"):
            return {}
        if posterior is None or options.index_from == "stratified":
            index, error = self._stratified_index()
        else:
            logs = np.log(flat(posterior["index"].sel(group=POOL)))
            index, error = np.exp(np.median(logs, axis=0)), own_errors(logs)
        series = ({options.name: pd.Series(own, data.years)} for own in (index, error))
        return yearly_outputs(next(series), next(series), ("indices", "index_se"))

    def _stratified_index(self) -> tuple[Floats, Floats]:
        """By year, with the error of its log. A 0 has no log, and gets 0 for no error."""
        index, se = (own.reshape(len(self.data.years), -1)[:, -1] for own in stratified(self.data))
        cv = np.divide(se, index, out=np.zeros_like(se), where=index != 0)
        return index, np.sqrt(np.log1p(cv**2))

    def _gap_checks(self) -> Iterator[Check]:
        if self.spec.options.index_from != "stratified" or not self.data.years[0]:
            return
        index, error = self._stratified_index()
        posterior = 'set options.index_from = "posterior"'
        blank = "The index handed on is blank for {}, which an assessment takes as not surveyed:"
        fix = f"Merge that stratum with a neighbour, or {posterior}."
        gaps = {
            f"{blank} a stratum has no set. {fix}": np.isnan(index),
            f"{blank} a stratum has only one set, or sets that are all alike, so the estimate "
            f"has no error. {fix}": (index > 0) & np.isnan(error),
            "The index handed on is 0 for {}, as nothing was caught, and has no error of its own. "
            "A production model fits it with options.detection_limit; for any other, "
            f"{posterior}. Do not blank it: that would hide the stock's lowest point.": index == 0,
        }
        years = np.array(self.data.years)
        yield gaps_check(
            "indices", {text: [(POOL, year) for year in years[own]] for text, own in gaps.items()}
        )

    def _expected(self, rows: pd.DataFrame, values: Floats, noise: Floats) -> tuple[Floats, Floats]:
        logit, log = (
            self.hurdle.predict(own, rows, values, noise) for own in (self.presence, self.size)
        )
        return special.expit(logit), np.exp(log)

    def _sample_checks(self) -> Iterator[Check]:
        counts, strata, years = self.data.counts(), self.data.areas.index, self.data.years
        for check, count, advice in (
            (
                "unobserved_strata",
                0,
                "No set was made in {}. The posterior there comes from the other sets and the "
                "priors, and the stratified mean is blank.",
            ),
            (
                "single_set_strata",
                1,
                "Only one set was made in {}, so the stratified mean has no error there.",
            ),
        ):
            names = [
                (strata[at] or POOL) + f" in {years[year]}" * bool(years[0])
                for year, at in np.argwhere(counts == count)
            ]
            yield Check.warning_if(names, check, "all", len(names), 0, advice.format(listed(names)))
        sets = self.data.sets
        names = [
            f"{name} {level}"
            for name in ("year", "stratum", *self.data.factors)
            for level, most in sets.groupby(name)["rate"].max().items()
            if most == 0
        ]
        advice = (
            f"No catch was seen in {listed(names)}. The textbook estimate there is 0, and the "
            "posterior gives an upper bound: its median rests on the priors. Check that those sets "
            "fished, and that their zeros do not stand for missing catches."
        )
        yield Check.warning_if(names, "no_catch_seen", "all", len(names), 0, advice)


def own_errors(logs: Floats) -> Floats:
    """Each year's sd, less what all years share: an assessment's catchability takes that up.

    The shared part is a mean weighted by precision, so a year that is hardly known, as one with no
    catch is, lends its error to no other.
    """
    variance = logs.var(axis=0)
    for _ in range(2 if len(variance) > 2 and variance.all() else 0):
        weights = 1 / variance / np.sum(1 / variance)
        variance = (logs - (logs @ weights)[:, None]).var(axis=0) / (1 - weights)
    return np.sqrt(variance)


def _add_terms(
    setup: Setup, hurdle: Hurdle, predictor: Predictor, rows: pd.DataFrame, data: SurveySets
) -> None:
    cells = pd.MultiIndex.from_product(
        [data.years, data.areas.index], names=["year", "stratum"]
    ).to_frame(index=False)
    has_years, has_strata = len(data.years) > 1, len(data.areas) > 1

    def add_factor(name: str, levels: pd.DataFrame) -> None:
        borrows = predictor.name == SIZE and lends(setup, rows, levels, [name])
        sd_at = setup.unknown("factor_sd")
        hurdle.add_term(predictor, rows, [name], sd_at, levels=levels, borrows=borrows)

    for name in ["year"] * has_years + ["stratum"] * (has_years and has_strata):
        add_factor(name, cells)
    if has_strata:
        sd_at = setup.unknown("cell_sd", predictor.name, default=CELL_SDS[predictor.name])
        hurdle.add_term(predictor, rows, ["year"] * has_years + ["stratum"], sd_at, levels=cells)
    for name in data.factors:
        add_factor(name, data.sets)
    for name in data.covariates:
        hurdle.add_term(predictor, rows, ["species"], setup.unknown("factor_sd"), name)
