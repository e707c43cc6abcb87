"""Mortality and movement as parameters, for tag recoveries outside a stock model."""

from collections.abc import Iterator
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from assessment.arrays import LISTED_AS, Floats
from assessment.errors import refusal
from assessment.inputs.priors import lognormal
from assessment.inputs.records import Layout, RecordTable
from assessment.models.base import POOL
from assessment.models.labelled import Key, labelled
from assessment.models.setup import Setup, keyed_rows
from assessment.models.tags.part import Arrays, Rates, where
from assessment.models.tags.recovery_table import Channel, RecoveryTable
from assessment.models.unknowns import ONE, ZERO

EFFORT_LAYOUT = Layout(("year", "effort"), ("area", "fleet"))
_TYPICAL_F = 0.2


class Mortality:
    """F for each year and channel is a parameter, or catchability x effort x a lognormal error."""

    def __init__(self, setup: Setup, data: RecoveryTable) -> None:
        self._setup, self._data = setup, data
        areas, unknown = data.areas, setup.unknown
        self.arrays: dict[str, Any] = {
            **(
                self._by_effort(setup.tables["effort"])
                if "effort" in setup.tables
                else self._free()
            ),
            "natural_at": unknown("natural_mortality"),
            "in_area": [[float(own.area == area) for area in areas] for own in data.channels],
            "odds_at": [
                [ONE if a == b else unknown("movement_odds", f"{a} to {b}") for b in areas]
                for a in areas
            ],
            "release_area_at": [areas.index(area) for area in data.releases["release_area"]],
            "edges": list(product(range(len(areas)), repeat=2)),
        }
        self.arrays = {name: np.array(own) for name, own in self.arrays.items()}
        has_releases = any(own.is_released for own in data.channels)
        self._death_at = unknown("release_mortality") if has_releases else ZERO

    @staticmethod
    def rates(values: Any, noise: Any, arrays: Arrays, xp: ModuleType = np) -> Rates:
        catching = _by_channel(values, noise, arrays, xp)[..., None] * arrays["in_area"]
        removing, moves = catching.sum(axis=-2), _moves(values, arrays)
        return Rates(
            start=moves[..., arrays["release_area_at"], :],
            natural=values[..., arrays["natural_at"]][..., None, None],
            removing=removing,
            catching=catching,
            shares=moves[..., arrays["edges"][:, 0], arrays["edges"][:, 1]],
            edges=arrays["edges"],
        )

    def possible(self) -> np.ndarray:
        """For each cell: whether there is fishing, and tagged fish can have got there."""
        data, arrays, starts = self._data, self.arrays, self._setup.unknowns.starts
        is_fished = starts[arrays["rate_at"]] * arrays["effort"] > 0
        reach = [step := starts[arrays["odds_at"]] > 0]
        for _ in data.years[1:]:
            reach.append(reach[-1] @ step)
        release, year, channel = data.cells[["release", "year", "channel"]].to_numpy().T
        at_large = year - data.releases["release_year"].to_numpy()[release]
        source, area = arrays["release_area_at"][release], arrays["in_area"].argmax(axis=1)[channel]
        return is_fished[year - data.years[0], channel] & np.array(reach)[at_large, source, area]

    def offset(self, reporting_at: np.ndarray) -> None:
        """Recoveries fix F times reporting, so that product is what the sampler moves."""
        rate_at = self.arrays["rate_at"]
        for at in np.unique(rate_at):
            leaders = np.unique(reporting_at[rate_at == at])
            if len(leaders) == 1:
                self._setup.unknowns.members[at].offsets = int(leaders[0])

    @property
    def positions(self) -> list[int]:
        names = ("rate_at", "natural_at", "odds_at")
        return np.unique(np.concatenate([self.arrays[name].ravel() for name in names])).tolist()

    def describe(self) -> Iterator[str]:
        if "effort" in self._setup.tables:
            yield "F is catchability times effort, with a lognormal error of effort_sd."
            years = self._data.years
            if not np.isin(self._setup.tables["effort"].columns["year"], years).all():
                yield (
                    f"Effort outside {years[0]} to {years[-1]} is ignored. If tags were looked for "
                    "later and none came back, set options.last_recovery_year."
                )
        if len(self._data.areas) > 1:
            yield "Fish move between areas at the start of each year, their first included."

    def quantities(self, values: Floats, noise: Floats) -> dict[str, xr.DataArray]:
        """An area's own F counts the fish that die after release."""
        data, arrays = self._data, self.arrays
        by_channel = _by_channel(values, noise, arrays, np)
        is_released = np.array([own.is_released for own in data.channels])
        dying = by_channel * np.where(is_released, values[..., self._death_at, None, None], 1)
        fishing, kept = dying @ arrays["in_area"], (by_channel * ~is_released) @ arrays["in_area"]
        total = fishing + values[..., arrays["natural_at"], None, None]
        areas = [area or POOL for area in data.areas]
        fleets = [own.label("area", "fleet") for own in data.channels]

        def by_year(found: Floats, groups: list[str], dim: str) -> xr.DataArray:
            keys: list[Key] = [(group, year) for year in data.years for group in groups]
            return labelled(found.reshape(*found.shape[:2], -1), keys, dim)

        own = [at for at, label in enumerate(fleets) if label not in areas and not is_released[at]]
        with np.errstate(invalid="ignore"):
            taken = np.nan_to_num(-kept / total * np.expm1(-total))
        found = {
            "fishing_mortality": by_year(
                np.concatenate([by_channel[..., own], fishing], axis=-1),
                [*(fleets[at] for at in own), *areas],
                "fishery",
            ),
            "total_mortality": by_year(total, areas, "region"),
            "exploitation_rate": by_year(taken, areas, "region"),
        }
        overall = labelled(total.mean(axis=-2), [(area, None) for area in areas], "region")
        found["mean_total_mortality"] = overall.assign_attrs({LISTED_AS: "total_mortality"})
        if is_released.any():
            groups = [fleets[at] for at in np.flatnonzero(is_released)]
            found["release_rate"] = by_year(
                by_channel[..., is_released], groups, "releasing_fishery"
            )
        if len(areas) > 1:
            routes: list[Key] = [(f"{a} to {b}", None) for a, b in product(areas, repeat=2)]
            found["movement"] = labelled(
                _moves(values, arrays).reshape(*values.shape[:2], -1), routes, "route"
            )
        return found

    def _free(self) -> dict[str, Any]:
        data = self._data
        rate_at = [
            [
                self._setup.unknown(
                    "release_rate" if own.is_released else "fishing_mortality",
                    _group(own),
                    year,
                    guess=_TYPICAL_F,
                )
                for own in data.channels
            ]
            for year in data.years
        ]
        shape = np.shape(rate_at)
        return {
            "rate_at": rate_at,
            "effort": np.ones(shape),
            "error_at": np.zeros(shape, np.int64),
            "error_sd_at": ZERO,
        }

    def _by_effort(self, table: RecordTable) -> dict[str, Any]:
        data, setup = self._data, self._setup
        rows = keyed_rows(table, "year", "area", "fleet")
        for column in ("area", "fleet"):
            known = list(dict.fromkeys(getattr(own, column) for own in data.channels))
            if (column in table.columns) != (known != [None]):
                cause = f"only one of this table and the recoveries has a column '{column}'"
                raise refusal(table.source, cause, "Give it in both or in neither")
            if column in table.columns:
                cause = f"the {column} {{value}} is unknown (known: {', '.join(known)})"
                fix = "Correct it; a fleet that returned no tags needs a row of 0 in the recoveries"
                table.refuse_where(~np.isin(table.columns[column], known), column, cause, fix)
        given = {(row.year, row.area, row.fleet): row.effort for row in rows.itertuples()}
        for year, own in product(data.years, data.channels):
            if (year, own.area, own.fleet) not in given:
                cause = f"there is no row for {where(_group(own), year)}"
                raise refusal(table.source, cause, "Add it, with 0 if there was no fishing")
        effort = np.array(
            [[given[year, own.area, own.fleet] for own in data.channels] for year in data.years]
        )
        rate_at = []
        for own, series in zip(data.channels, effort.T, strict=True):
            typical = float(f"{_TYPICAL_F / (series.mean() or 1):.6g}")
            group = own.label(*Channel._fields) if len(data.channels) > 1 else None
            rate_at.append(
                setup.unknown(
                    "effort_catchability", group, default=lognormal(typical, 1.5), guess=typical
                )
            )
        sd_at = setup.unknown("effort_sd")
        labels = [
            f"effort {own.label(*Channel._fields)}, {year}"
            for year, own in product(data.years, data.channels)
        ]
        return {
            "rate_at": np.tile(rate_at, (len(data.years), 1)),
            "effort": effort,
            "error_at": setup.unknowns.add_noise(labels, sd_at).reshape(effort.shape),
            "error_sd_at": sd_at,
        }


def _group(channel: Channel) -> str | None:
    label = channel.label("area", "fleet")
    return None if label == POOL else label


def _by_channel(values: Any, noise: Any, arrays: Arrays, xp: ModuleType) -> Any:
    error = values[..., arrays["error_sd_at"]][..., None, None] * noise[..., arrays["error_at"]]
    return values[..., arrays["rate_at"]] * arrays["effort"] * xp.exp(error)


def _moves(values: Any, arrays: Arrays) -> Any:
    odds = values[..., arrays["odds_at"]]
    return odds / odds.sum(axis=-1, keepdims=True)
