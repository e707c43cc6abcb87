"""The catch-at-age model as arrays, for the graph and for numpy alike.

All parameters but catchability stand in one vector, and arrays named `*_at` hold positions in it.
Weights of fish are as given, and all else is in units of the largest yearly landings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from assessment.arrays import Floats, Integers, in_units_of
from assessment.dynamics.looks import BY_CELL, COUNT, OVER_THE_YEAR, WEIGHT, Look, look_arrays
from assessment.dynamics.schedules import group_quantiles
from assessment.inputs.distributions import Distribution
from assessment.models.catch_at_age import equations
from assessment.models.catch_at_age.cells import SEXES
from assessment.models.catch_at_age.data import AgeData
from assessment.models.catch_at_age.equations import (
    DYING,
    KEPT,
    RELEASED,
    SELECTED,
    BiologyForm,
    Form,
)
from assessment.models.catch_at_age.priors import BIOLOGY_PARAMETERS
from assessment.models.catch_at_age.samples import Samples
from assessment.models.catch_at_age.spec import CatchAtAgeSpec
from assessment.models.parameters import Parameter

_STOCK_PARAMETERS = (
    "b0",
    "steepness",
    "recruitment_sd",
    "recruitment_autocorrelation",
    "initial_f",
)
_FAR = 1e9  # a length that no fish reaches
_FIRST_YEARS = 3  # whose landings share out the F before a fished start


class Setting(NamedTuple):
    """A fleet in a run of years over which nothing about it changes."""

    fleet: str
    block: int
    size_limit: float
    biology_row: int


@dataclass(frozen=True, eq=False)
class Layout:
    spec: CatchAtAgeSpec
    data: AgeData
    all_parameters: Sequence[Parameter]

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [own for own in self.all_parameters if own.name != "catchability"]

    @cached_property
    def catchabilities(self) -> list[Parameter]:
        return [own for own in self.all_parameters if own.name == "catchability"]

    @property
    def unit(self) -> float:
        return self.data.stock.catch_unit

    @cached_property
    def priors(self) -> list[Distribution]:
        return [
            own.prior.in_units_of(self.unit) if own.name == "b0" else own.prior
            for own in self.parameters
        ]

    @cached_property
    def medians(self) -> Floats:
        return np.array([prior.quantile(0.5) for prior in self.priors])

    @cached_property
    def form(self) -> Form:
        names = {own.name for own in self.parameters}
        return Form(
            fished_start=self.spec.options.start == "fished",
            high_grading="high_grading_at50" in names,
            biology=self._biology_form if self._estimates(BIOLOGY_PARAMETERS) else None,
        )

    @property
    def integrates_deviations(self) -> bool:
        """Whether their spread is estimated, which would bias a joint mode."""
        return self._estimates(("recruitment_sd", "recruitment_autocorrelation"))

    @cached_property
    def cohorts(self) -> Integers:
        """The years in which the cohorts that have a deviation were of age 1."""
        years = self.data.stock.years
        earlier = self.data.cells.ages if self.form.fished_start else 0
        return np.arange(years[0] + 1 - earlier, years[-1] + 2)

    @cached_property
    def legal_limits(self) -> Floats:
        """Each year's lowest size limit, or 0. A fleet that has closed for good has no say."""
        data = self.data
        is_open = np.vstack([data.landings, data.allocation])[::-1].cumsum(axis=0)[::-1] > 0
        limits = np.array([data.gear[name].size_limit for name in data.stock.fleets]) * is_open.T
        return np.where(limits.any(axis=0), np.where(limits > 0, limits, np.inf).min(axis=0), 0)

    @cached_property
    def shares(self) -> Floats:
        return self.data.allocation.copy()

    @cached_property
    def settings(self) -> dict[Setting, int]:
        years = range(len(self.data.stock.years) + 1)
        met = dict.fromkeys(self._setting(name, year) for name in self.data.gear for year in years)
        return {setting: at for at, setting in enumerate(met)}

    def gear_row(self, part: int, fleet: str, year: int) -> int:
        """The row of the gear table, for a year by its position."""
        return part * len(self.settings) + self.settings[self._setting(fleet, year)]

    def gear_rows(self, part: int, year: int) -> list[int]:
        return [self.gear_row(part, fleet, year) for fleet in self.data.stock.fleets]

    def at(self, name: str, group: str | None = None) -> int:
        """A parameter's position; past the end, where a 1 is put, if the model lacks it."""
        shared = self._positions.get((name, None), len(self.parameters))
        return self._positions.get((name, group), shared)

    def index_look(self, name: str, year: int) -> Look:
        fleet = self.data.gear[name].spec
        kind = COUNT if fleet.index_in == "numbers" else WEIGHT
        return Look(year, self.gear_row(SELECTED, name, year), kind, fleet.timing or 0)

    @cached_property
    def catchability_of(self) -> Integers:
        """The position among the catchabilities, by year (to the advice year) and index."""
        groups = [own.group for own in self.catchabilities]
        blocks = [self.data.gear[name].catchability_blocks for name in self.data.stock.index_names]
        return np.column_stack([groups.index(own.labels[0]) + own.of_year for own in blocks])

    @cached_property
    def catchability_units(self) -> Floats:
        units = np.empty(len(self.catchabilities))
        units[self.catchability_of] = self.data.stock.index_units / self.unit
        return units

    @cached_property
    def looks(self) -> list[Look]:
        """Totals for the indices and then the releases; cells for each kind of sample in turn."""
        stock, releases = self.data.stock, self.data.releases
        looks = [
            self.index_look(stock.index_names[i], year)
            for year, i in zip(*stock.observed, strict=True)
        ]
        for year, name in zip(releases["year"] - stock.years[0], releases["fleet"], strict=True):
            looks.append(Look(year, self.gear_row(RELEASED, name, year), WEIGHT, OVER_THE_YEAR))
        for samples in self.data.samples:
            for year, name in zip(samples.year - stock.years[0], samples.fleet, strict=True):
                gear = self.data.gear[name]
                part, timing = SELECTED, gear.spec.timing or 0
                if name in stock.fleets:
                    part = SELECTED if gear.samples_whole_catch(samples.kind) else KEPT
                    timing = OVER_THE_YEAR
                looks.append(Look(year, self.gear_row(part, name, year), BY_CELL, timing))
        return looks

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        arrays = self._stock_arrays() | self._gear_arrays() | self._series_arrays()
        first = 0
        for samples in self.data.samples:
            arrays |= self._sample_arrays(samples, first)
            first += len(samples.year)
        if self.form.biology is None:  # worked out once, and then plain data
            arrays |= equations.biology(np.append(self.medians, 1), arrays, self._biology_form)
        return {name: np.array(values, order="C") for name, values in arrays.items()}

    @cached_property
    def _positions(self) -> dict[tuple[str, str | None], int]:
        return {(own.name, own.group): at for at, own in enumerate(self.parameters)}

    @cached_property
    def _biology_form(self) -> BiologyForm:
        biology = self.spec.biology
        return BiologyForm(
            growth=biology.growth is not None,
            weight=biology.weight is not None,
            maturity=biology.maturity is not None,
            spread=("length_cv", None) in self._positions,
            length_samples=any(samples.kind == "length" for samples in self.data.samples),
        )

    def _estimates(self, names: Sequence[str]) -> bool:
        return any(own.name in names and not own.prior.is_fixed for own in self.parameters)

    def _setting(self, fleet: str, year: int) -> Setting:
        gear, row = self.data.gear[fleet], self.data.cells.biology_row[year]
        return Setting(fleet, gear.selectivity_blocks.of_year[year], gear.size_limit[year], row)

    def _stock_arrays(self) -> dict[str, Any]:
        cells, years = self.data.cells, range(len(self.data.stock.years) + 1)
        shape = (cells.biology_row.max() + 1, len(cells.age))
        spawning = cells.sex == 0 if cells.sexes == 2 else self.spec.biology.spawning_share or 1
        landings = in_units_of(self.data.landings, self.unit)
        first_landings = landings[landings.any(axis=1)][:_FIRST_YEARS].sum(axis=0)
        rows = [
            [cells.biology_row[t], *self.gear_rows(KEPT, t), *self.gear_rows(DYING, t)]
            for t in years
        ]
        arrays = {
            "ages": [cells.ages],
            "cell_age": cells.age.astype(float),
            "cell_quantile": group_quantiles(cells.groups)[cells.group],
            "spawning": np.ones(shape[1]) * spawning,
            "landings": landings,
            "rows": rows,
            "stock_at": [self.at(name) for name in _STOCK_PARAMETERS],
            "bias_correction": float(self.spec.options.bias_correction),
            "first_shares": first_landings / first_landings.sum(),
            "cohort_of_cell": cells.ages - cells.age,
        }
        for name in ("length", "weight", "maturity", "natural_mortality"):
            arrays[f"tabled_{name}"] = cells.tabled.get(name, np.ones(shape))
        for name in (*BIOLOGY_PARAMETERS, "natural_mortality"):
            arrays[f"{name}_at"] = np.array([self.at(name, sex) for sex in SEXES])[cells.sex]
        return arrays | look_arrays(self.looks)

    def _gear_arrays(self) -> dict[str, Any]:
        settings = list(self.settings)
        gear = [self.data.gear[own.fleet] for own in settings]
        blocks = [
            g.selectivity_blocks.labels[own.block] for own, g in zip(settings, gear, strict=True)
        ]
        arrays = {
            "gear_biology": [own.biology_row for own in settings],
            "size_limit": [own.size_limit for own in settings],
            "by_age": [float(own.selectivity.by == "age") for own in gear],
            "is_dome": [float(own.selectivity.shape == "dome") for own in gear],
            "high_grades": [float(own.spec.high_grading is not None) for own in gear],
        }
        for key in ("at50", "width", "plateau", "fall"):
            arrays[f"selectivity_{key}_at"] = [
                self.at(f"selectivity_{key}", block) for block in blocks
            ]
        for name in ("high_grading_at50", "high_grading_width", "release_mortality"):
            arrays[f"{name}_at"] = [self.at(name, own.fleet) for own in settings]
        return {name: np.array(values) for name, values in arrays.items()}

    def _series_arrays(self) -> dict[str, Any]:
        stock, releases, tags = self.data.stock, self.data.releases, self.data.tags
        year, index = stock.observed
        last = len(stock.years) - 1

        def whole(values: Any) -> Integers:
            return np.array(list(values), dtype=np.int64)

        return {
            "observed_log_index": stock.scaled_log_indices[year, index],
            "known_variance": stock.known_variance(self.spec.options.index_sd_floor)[year, index],
            "index_sd_at": whole(self.at("index_sd", stock.index_names[i]) for i in index),
            "catchability_of": self.catchability_of[year, index],
            "observed_log_releases": np.log(
                in_units_of(releases["weight"].to_numpy(float), self.unit)
            ),
            "release_variance": releases["se"].to_numpy(float) ** 2,
            "release_year": whole(releases["year"] - stock.years[0]),
            "release_fleet": whole(map(stock.fleets.index, releases["fleet"])),
            "release_sd_at": whole(self.at("release_sd", name) for name in releases["fleet"]),
            "tag_setting": whole(self.gear_row(SELECTED, name, last) for name in tags["fleet"]),
            "tag_return_rate_at": whole(self.at("tag_return_rate", name) for name in tags["fleet"]),
            "tag_length": tags["length"].to_numpy(float),
            "tags_released": whole(tags["released"]),
            "tags_recovered": whole(tags["recovered"]),
        }

    def _sample_arrays(self, samples: Samples, first: int) -> dict[str, Any]:
        cells, width = self.data.cells, samples.shares.shape[1]
        years = samples.year - self.data.stock.years[0]
        # Ages are read alike in every year, but lengths follow the year's growth and size limit.
        settings = [
            self._setting(name, year * (samples.kind == "length"))._replace(block=0)
            for name, year in zip(samples.fleet, years, strict=True)
        ]
        kinds = list(zip(settings, samples.sex, strict=True))
        distinct = {kind: at for at, kind in enumerate(dict.fromkeys(kinds))}
        arrays: dict[str, Any] = {
            "cells": first + np.arange(len(years)),
            "key_of": [distinct[kind] for kind in kinds],
            "classes": samples.classes,
            "observed": samples.observed,
            "used": samples.used,
            "size": samples.size,
            "spread_at": [self.at(samples.spread_name or "", name) for name in samples.fleet],
        }
        if samples.kind == "age":
            arrays["fold"] = cells.sex * cells.ages + cells.age - 1
            arrays["keys"] = [self._age_key(samples, own.fleet, sex) for own, sex in distinct]
        else:
            edges = np.full((len(distinct), width + 1), _FAR)
            for at, (own, _) in enumerate(distinct):
                edges[at, : len(samples.bins[own.fleet])] = samples.bins[own.fleet]
            arrays |= {
                "fold": np.arange(len(cells.age)),
                "key_edges": edges,
                "key_limit": [
                    0.0
                    if self.data.gear[own.fleet].samples_whole_catch("length")
                    else own.size_limit
                    for own, _ in distinct
                ],
                "key_biology": [own.biology_row for own, _ in distinct],
                "key_sex": [
                    (cells.sex == sex) * 1.0 if sex >= 0 else np.ones(len(cells.sex))
                    for _, sex in distinct
                ],
            }
        return {f"{samples.kind}_{name}": np.array(values) for name, values in arrays.items()}

    def _age_key(self, samples: Samples, fleet: str, sex: int) -> Floats:
        """From true age, for each sex in turn, to the fleet's bins."""
        bins, ageing = samples.bins[fleet].astype(int), self.data.ageing
        key = np.zeros((len(ageing), samples.shares.shape[1]))
        key[:, : len(bins)] = ageing[:, bins - 1]
        if self.data.gear[fleet].spec.oldest_is_plus is not False:
            key[:, len(bins) - 1] += ageing[:, bins[-1] :].sum(axis=1)
        return np.vstack([key * (sex in (-1, own)) for own in range(self.data.cells.sexes)])
