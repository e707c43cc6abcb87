"""All of a model's tag data together: their arrays, likelihoods, draws and quantities."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import LISTED_AS, Floats
from assessment.models.base import SAMPLE_DIMS, Check, Classical, Contrast
from assessment.models.labelled import labelled
from assessment.models.parameters import Parameter
from assessment.models.setup import Setup
from assessment.models.tags import counts
from assessment.models.tags.counts import Expected
from assessment.models.tags.double_marks import DoubleMarks
from assessment.models.tags.part import Arrays, Draw, Part, Rates, World
from assessment.models.tags.ratios import Ratios, Stations
from assessment.models.tags.reporting import REPORTED_IN, Surface
from assessment.models.unknowns import Unknowns

_FAR_TAIL = 0.01
_MOST_CHECKED_DRAWS = 1000

type Expectations = Mapping[str, Expected]


@dataclass(frozen=True)
class TagForm:
    """What is compiled: each part's class with whether it is overdispersed, and the surface."""

    parts: tuple[tuple[type[Part], bool], ...]
    has_surface: bool

    def world(
        self,
        values: Any,
        noise: Any,
        arrays: Arrays,
        xp: ModuleType,
        size: Any = None,
        rates: Rates | None = None,
    ) -> World:
        reporting = (
            Surface.rates(values, noise, section(arrays, "surface"), xp)
            if self.has_surface
            else values
        )
        return World(values, noise, reporting, values if size is None else size, rates)


def section(arrays: Arrays, name: str) -> dict[str, Any]:
    prefix = f"{name}."
    return {key.removeprefix(prefix): own for key, own in arrays.items() if key.startswith(prefix)}


def in_section(name: str, arrays: Arrays) -> dict[str, Any]:
    return {f"{name}.{key}": own for key, own in arrays.items()}


def reporting_parts(setup: Setup, other_years: list[int]) -> tuple[Surface | None, list[Part]]:
    """The surface and the parts that inform it, if the spec lists any data on reporting."""
    if "stations" in setup.tables and "tag_returns" not in setup.tables:
        cause = "the stations go with data.tag_returns"
        raise setup.refusal(("data", "stations"), cause, "Give or drop both")
    if not setup.tables.keys() & REPORTED_IN:
        return None, []
    surface, parts = Surface(setup, other_years), list[Part]()
    if "tag_returns" in setup.tables:
        parts.append(ratios := Ratios(setup, surface))
        if "stations" in setup.tables:
            parts.append(Stations(setup, ratios))
    if "double_marks" in setup.tables:
        parts.append(DoubleMarks(setup, surface))
    return surface, parts


@dataclass(frozen=True, eq=False)
class Evidence:
    unknowns: Unknowns
    surface: Surface | None
    parts: tuple[Part, ...]

    @property
    def form(self) -> TagForm:
        parts = tuple((type(part), part.is_overdispersed) for part in self.parts)
        return TagForm(parts, self.surface is not None)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        arrays = in_section("surface", self.surface.arrays) if self.surface else {}
        for part in self.parts:
            arrays |= in_section(part.name, part.arrays)
        return arrays

    def coords(self) -> dict[str, list]:
        rows = {f"{part.name}_row": list(range(len(part.rows))) for part in self.parts}
        return self.unknowns.coords() | rows

    def world(
        self, values: Floats, noise: Floats, size: Floats | None = None, rates: Rates | None = None
    ) -> World:
        return self.form.world(values, noise, self.arrays, np, size, rates)

    def expect(self, world: World) -> Expectations:
        found = {part.name: part.expect(world, part.arrays, np) for part in self.parts}
        return {name: Expected(*np.broadcast_arrays(*own)) for name, own in found.items()}

    def describe(self, tables: Mapping[str, Any]) -> list[str]:
        lines = [line for part in self.parts for line in part.describe()]
        return lines + [note for table in tables.values() for note in table.notes]

    def classical(self, rng: np.random.Generator) -> list[Classical]:
        with np.errstate(divide="ignore", invalid="ignore"):  # what is infinite is left blank
            return [row for part in self.parts for row in part.classical(rng)]

    def contrasts(self, posterior: xr.Dataset) -> list[Contrast]:
        return list(self.surface.contrasts(posterior)) if self.surface else []

    def quantities(self, world: World, derived: Mapping[str, xr.DataArray]) -> xr.Dataset:
        """`derived`, the parts' own quantities, and each parameter that those do not stand for."""
        found = dict(derived)
        if self.surface and "reporting_rate" not in found:
            found |= self.surface.quantities(world.reporting)
        for part in self.parts:
            found |= part.quantities(world)
        by_name: dict[str, dict[int, Parameter]] = {}
        for at, own in enumerate(self.unknowns.members):
            if own.parameter and own.parameter.name not in found:
                by_name.setdefault(own.parameter.name, {})[at] = own.parameter
        for name, members in by_name.items():
            if any(not (own.is_default and own.prior.is_fixed) for own in members.values()):
                found |= _by_name(name, members, world.values)
        stored = self.unknowns.stored(world.values, world.noise)
        return xr.Dataset(_on_common_labels(found)).merge(stored)

    def observations(
        self, posterior: xr.Dataset, expected: Expectations, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        """A count's likelihood is that given the earlier counts of its release or cell."""
        values = self.unknowns.restored(posterior)[0]
        groups = {
            name: xr.Dataset()
            for name in ("observed_data", "log_likelihood", "posterior_predictive")
        }
        for part in self.parts:
            found, arrays, dim = expected[part.name], part.arrays, f"{part.name}_row"
            dispersion = part.dispersion(values)
            by_group = (
                arrays["count"],
                _log_likelihood(part, arrays["count"], found, dispersion).astype(np.float32),
                counts.draw(found, arrays["first"], dispersion, rng).astype(np.float32),
            )
            for group, own in zip(groups.values(), by_group, strict=True):
                group[part.name] = ((*SAMPLE_DIMS, dim)[-own.ndim :], own)
        return groups

    def simulated_tables(
        self, truth: xr.Dataset, expected: Expectations, rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        values = self.unknowns.restored(truth)[0]
        tables: dict[str, pd.DataFrame] = {}
        for part in self.parts:
            drawn = counts.draw(
                expected[part.name], part.arrays["first"], part.dispersion(values), rng
            )
            tables[part.key] = part.simulated(Draw(drawn.ravel(), values.ravel(), tables, rng))
        return tables

    def checks(
        self, quantities: xr.Dataset, expect: Callable[[xr.Dataset], Expectations]
    ) -> Iterator[Check]:
        for part in self.parts:
            yield from part.checks(quantities)
        draws = quantities.sizes["chain"] * quantities.sizes["draw"]
        if draws == 1:
            return
        some = quantities.isel(draw=slice(None, None, max(1, draws // _MOST_CHECKED_DRAWS)))
        values, expected = self.unknowns.restored(some)[0], expect(some)
        for part in self.parts:
            if len(part.rows):
                yield _dispersion_check(part, expected[part.name], part.dispersion(values))


def are_possible(expected: Expectations) -> bool:
    """False for a draw from the priors in which a population is smaller than its sample."""
    return all((own.hit < 1).all() for own in expected.values())


def _log_likelihood(part: Part, count: np.ndarray, found: Expected, dispersion: Any) -> Floats:
    left = found.trials - part.arrays["before"]
    orderings = counts.log_orderings(count, left)
    return orderings + counts.log_chance(count, left, found, dispersion)


def _dispersion_check(part: Part, found: Expected, dispersion: Any) -> Check:
    """The posterior chance that new counts would be at least as unlikely as the real ones."""
    rng = np.random.default_rng(0)  # its own seed, as a check is a function of the draws
    left = np.floor(found.trials - part.arrays["before"])
    real, new = (
        _log_likelihood(part, count, found, dispersion).sum(axis=-1)
        for count in (part.arrays["count"], counts.draw_given(left, found, dispersion, rng))
    )
    chance = np.mean(new <= real)
    advice = (
        f"The counts of {part.source} vary more than the model allows, so its intervals are too "
        "narrow. Look for a pattern in the figure of the fit; if there is none, "
        + ("widen" if part.is_overdispersed else "give a prior to")
        + " priors.overdispersion."
    )
    return Check.warning_if(chance < _FAR_TAIL, "dispersion", part.key, chance, _FAR_TAIL, advice)


def _by_name(
    name: str, members: Mapping[int, Parameter], values: Floats
) -> dict[str, xr.DataArray]:
    """Values by year and values for all years cannot share an array, so the latter go apart."""
    found: dict[str, xr.DataArray] = {}
    for is_yearly in (True, False):
        own = {
            at: member for at, member in members.items() if (member.year is not None) == is_yearly
        }
        if own:
            label = f"overall_{name}" if found else name
            keys = [(member.group, member.year) for member in own.values()]
            found[label] = labelled(values[..., list(own)], keys, f"{label}_group").assign_attrs(
                {LISTED_AS: name}
            )
    return found


def _on_common_labels(found: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """A plain outer join would sort the groups, and these keep the order of the tables."""
    labels: dict[Any, dict] = {}
    for own in found.values():
        for dim in own.dims[2:]:
            labels.setdefault(dim, {}).update(dict.fromkeys(own[dim].to_numpy().tolist()))
    common = {dim: sorted(own) if dim == "year" else list(own) for dim, own in labels.items()}
    return {
        name: own.reindex({dim: common[dim] for dim in own.dims[2:]}) for name, own in found.items()
    }
