r"""The reporting rate by area and year, where data on reporting are given.

.. math:: \mathrm{logit}\ b = \mathrm{mean} + \mathrm{area} + \mathrm{walk}_t + \mathrm{cell}

The area effects and the walk are centred, so the mean is that of the areas and years with data.
"""

from collections.abc import Iterable, Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import LISTED_AS, Floats
from assessment.errors import refusal
from assessment.inputs.records import RecordTable
from assessment.models.base import POOL, Contrast, flat
from assessment.models.labelled import Key, labelled
from assessment.models.setup import Setup, keyed_rows
from assessment.models.tags.part import Arrays, where
from assessment.models.unknowns import ZERO

REPORTED_IN = ("tag_returns", "double_marks")
_TERMS = ("tags", "survey_share", "seen")  # see `_pooled`
_LONGEST_SPAN = 300


class Surface:
    """Its vector of rates is area by year, flattened, with the areas' pool as a last area.

    `other_years` are those in which other tables, or a projection, need a rate.
    """

    def __init__(self, setup: Setup, other_years: Iterable[int] = ()) -> None:
        tables = {key: setup.tables[key] for key in REPORTED_IN if key in setup.tables}
        _refuse_unlike_columns(list(tables.values()))
        seen = pd.concat(
            _with_terms(keyed_rows(table, "area", "year", repeats=True))
            for table in tables.values()
        )
        self.areas: list[Any] = list(dict.fromkeys(seen.sort_index(kind="stable")["area"]))
        self.data_years: list[Any] = sorted(set(seen["year"]))
        self.years = self.data_years
        if self.data_years != [None]:
            every = [*self.data_years, *other_years]
            if max(every) - min(every) > _LONGEST_SPAN:
                cause = f"the years run from {min(every)} to {max(every)}"
                raise refusal(next(iter(tables.values())).source, cause, "Correct the odd year")
            self.years = list(range(min(every), max(every) + 1))
        self._terms = np.zeros((len(_TERMS), len(self.areas), len(self.years)))
        for area, year, *terms in seen[["area", "year", *_TERMS]].itertuples(index=False):
            self._terms[:, self.areas.index(area), self.years.index(year)] += terms
        self.textbook: dict[Key, float] = {}  # filled by the tables on reporting
        self.arrays = self._effects(setup) | {"terms": self._filled_terms()}

    @staticmethod
    def rates(values: Any, noise: Any, arrays: Arrays, xp: ModuleType = np) -> Any:
        def effect(name: str) -> Any:
            return (
                values[..., arrays[f"{name}_sd_at"]][..., None] * noise[..., arrays[f"{name}_at"]]
            )

        area, walk = effect("area"), xp.cumsum(effect("year"), axis=-1)
        area -= area.mean(axis=-1, keepdims=True)
        walk -= (walk * arrays["year_weights"]).sum(axis=-1, keepdims=True)
        cell = values[..., arrays["cell_sd_at"]][..., None, None] * noise[..., arrays["cell_at"]]
        mean = values[..., arrays["mean_at"]][..., None, None]
        rate = 1 / (1 + (1 / mean - 1) * xp.exp(-(area[..., None] + walk[..., None, :] + cell)))
        both = xp.concatenate([rate, _pooled(rate, arrays["terms"], -2)], axis=-2)
        return both.reshape((*values.shape[:-1], -1)) if xp is np else both.flatten()

    def at(self, area: str | None, year: int | None) -> int:
        """A rate's position. With no area, or no areas here, it is the pool's."""
        row = self.areas.index(area) if area in self.areas else len(self.areas)
        return row * len(self.years) + (0 if self.years == [None] else self.years.index(year))

    def textbook_rate(self, area: str | None, year: int | None) -> float:
        """The ratio of that cell, or else for the narrowest pool that has one; at most 1."""
        for key in ((area, year), (POOL, year), (area, None), (POOL, None)):
            if self.textbook.get(key, 0) > 0:
                return min(self.textbook[key], 1)
        return 1

    def refuse_unknown(self, table: RecordTable, column: str) -> None:
        """Another table's rows must each find their rate."""
        if self.years != [None] and "year" not in table.columns:
            cause = "the data on reporting are by year, and this table has no years"
            raise refusal(table.source, cause, "Add a year column here, or remove it there")
        if self.areas != [None] and column in table.columns:
            table.refuse_where(
                ~np.isin(table.columns[column], self.areas),
                column,
                f"the data on reporting have no area {{value}} (they have {', '.join(self.areas)})",
                "Use the same names in both, or pool the data on reporting over areas",
            )

    def quantities(
        self, rates: Floats, trend_years: Sequence[int] | None = None
    ) -> dict[str, xr.DataArray]:
        grid = rates.reshape(*rates.shape[:2], -1, len(self.years))
        cells = grid[..., :-1, :]
        groups = [area for area in (*self.areas, POOL) if area is not None]
        grid = grid[..., -len(groups) :, :]
        keys: list[Key] = [(group, year) for group in groups for year in self.years]
        found = {"reporting_rate": labelled(grid.reshape(*grid.shape[:2], -1), keys, "area")}
        if len(self.data_years) == 1:
            return found
        terms = self._terms.copy()
        terms[-1] += 1e-9 * np.isin(self.years, self.data_years)  # for an area with no tags at all
        pools = np.concatenate(
            [_pooled(cells, terms, -1), _pooled(cells, terms, (-2, -1))], axis=-2
        )
        overall: list[Key] = [(group, None) for group in groups]
        pooled = labelled(pools[..., -len(groups) :, 0], overall, "area")
        first, last = trend_years or (self.data_years[0], self.data_years[-1])
        inside = slice(self.years.index(first), self.years.index(last) + 1)
        centred = np.array(self.years[inside]) - (first + last) / 2
        slope = grid[..., inside] @ centred / (centred @ centred)
        return found | {
            "pooled_reporting_rate": pooled.assign_attrs({LISTED_AS: "reporting_rate"}),
            "reporting_rate_trend": labelled(slope, overall, "area"),
        }

    def contrasts(self, posterior: xr.Dataset) -> Iterator[Contrast]:
        rates = posterior["reporting_rate"]
        if self.years != [None]:
            rates = rates.sel(year=self.data_years)
        if len(self.areas) > 1:
            overall = posterior.get("pooled_reporting_rate", rates)
            by_area = {area: flat(overall.sel(area=area)).ravel() for area in self.areas}
            yield Contrast("reporting_rate", "area", by_area)
        if len(self.data_years) > 1:
            by_year = {str(own): flat(rates.sel(area=POOL, year=own)) for own in self.data_years}
            yield Contrast("reporting_rate", "year", by_year)

    def _effects(self, setup: Setup) -> dict[str, np.ndarray]:
        cells = [where(area, year) for area in self.areas for year in self.years]
        labels = {"area": self.areas, "year": self.years[1:], "cell": cells}
        has_years = len(self.years) > 1
        arrays: dict[str, Any] = {"mean_at": setup.unknown("reporting_rate", guess=0.5)}
        for name, is_there in (
            ("area", len(self.areas) > 1),
            ("year", has_years),
            ("cell", has_years),
        ):
            sd_at = setup.unknown(f"reporting_{name}_sd") if is_there else ZERO
            names = [f"reporting {name} {label}" for label in labels[name]]
            arrays |= {f"{name}_sd_at": sd_at, f"{name}_at": setup.unknowns.add_noise(names, sd_at)}
        arrays["year_at"] = np.append(0, arrays["year_at"])
        arrays["cell_at"] = arrays["cell_at"].reshape(self._terms.shape[1:])
        has_data = np.array([year in self.data_years for year in self.years])
        arrays["year_weights"] = has_data / has_data.sum()
        return {name: np.array(own) for name, own in arrays.items()}

    def _filled_terms(self) -> Floats:
        """A year with no tags takes the terms of the nearest that has any."""
        has_tags = np.flatnonzero(self._terms[[0, -1]].any(axis=(0, 1)))
        if not len(has_tags):
            return np.ones_like(self._terms)
        gaps = np.abs(np.arange(len(self.years))[:, None] - has_tags)
        return self._terms[..., has_tags[gaps.argmin(axis=1)]]


def _pooled(rate: Any, terms: Any, axis: int | tuple[int, int]) -> Any:
    """Reported over recovered tags.

    A fishery that reported R recovered R / b. One that reported none recovered r / (b + n / N), as
    the survey's r tags imply. Double marks count the recovered tags directly.
    """
    recovered = terms[0] / (rate + terms[1]) + terms[2]
    return (recovered * rate).sum(axis=axis, keepdims=True) / recovered.sum(
        axis=axis, keepdims=True
    )


def _with_terms(rows: pd.DataFrame) -> pd.DataFrame:
    if "seen" in rows:
        return rows.assign(tags=0.0, survey_share=0.0)
    is_silent = (rows["fishery_tags"] == 0) & (rows["fishery_fish"] > 0)
    return rows.assign(
        tags=rows["fishery_tags"].mask(is_silent, rows["survey_tags"]),
        survey_share=(rows["survey_fish"] / rows["fishery_fish"]).where(is_silent, 0.0),
        seen=0.0,
    )


def _refuse_unlike_columns(tables: Sequence[RecordTable]) -> None:
    for column in ("year", "area"):
        lacking = [table for table in tables if column not in table.columns]
        if 0 < len(lacking) < len(tables):
            cause = f"there is no column '{column}', but the other table on reporting has one"
            raise refusal(lacking[0].source, cause, "Give it in both or in neither")
