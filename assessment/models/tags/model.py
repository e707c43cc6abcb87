"""What the four tag models share of a model's life."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import Floats
from assessment.errors import refusal, suggestion
from assessment.inputs.spec_files import Draft
from assessment.models.base import POOL, SAMPLE_DIMS, Check, Classical, Contrast, Model
from assessment.models.blueprint import Blueprint
from assessment.models.setup import Setup
from assessment.models.tags.double_marks import DOUBLE_MARKS_LAYOUT
from assessment.models.tags.evidence import Evidence, Expectations, are_possible
from assessment.models.tags.part import World
from assessment.models.tags.priors import PARAMETERS
from assessment.models.tags.ratios import RATIOS_LAYOUT, STATIONS_LAYOUT
from assessment.models.tags.spec import Priors, TagSpec

REPORTING_LAYOUTS = {
    "tag_returns": RATIOS_LAYOUT,
    "stations": STATIONS_LAYOUT,
    "double_marks": DOUBLE_MARKS_LAYOUT,
}


@dataclass(frozen=True, eq=False, repr=False)
class TagModel(Model):
    """A model of tag data alone."""

    summary: ClassVar[str]

    spec: TagSpec
    evidence: Evidence

    def describe(self) -> list[str]:
        drop = self.spec.data.drop
        kept = {key: table for key, table in self.tables.items() if key not in drop}
        lines = [self.summary, *self.evidence.describe(kept)]
        lines += [f"The table '{key}' is left out by data.drop." for key in drop]
        if self.evidence.unknowns.integrated:
            lines.append("The mode integrates the random effects out (Laplace approximation).")
        return lines

    def blueprint(self) -> Blueprint:
        evidence = self.evidence
        data = self.arrays() | evidence.unknowns.arrays()
        graph = "assessment.models.tags.graph"
        return Blueprint(
            graph, evidence.form, data, evidence.coords(), evidence.unknowns.integrated
        )

    def arrays(self) -> dict[str, np.ndarray]:
        return self.evidence.arrays

    def world(self, values: Floats, noise: Floats) -> World:
        return self.evidence.world(values, noise)

    def derived(self, world: World) -> dict[str, xr.DataArray]:
        """The quantities that this model is for."""
        return {}

    def quantities(self, values: Mapping[str, Floats]) -> xr.Dataset:
        world = self.world(*self.evidence.unknowns.from_graph(values))
        return self.evidence.quantities(world, self.derived(world))

    def expect(self, quantities: xr.Dataset) -> Expectations:
        return self.evidence.expect(self.world(*self.evidence.unknowns.restored(quantities)))

    def observations(
        self, posterior: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        return self.evidence.observations(posterior, self.expect(posterior), rng)

    def stock_from_priors(self, rng: np.random.Generator) -> xr.Dataset | None:
        drawn = self.evidence.unknowns.from_priors(rng)
        found = self.quantities({name: own[None, None] for name, own in drawn.items()})
        return found if are_possible(self.expect(found)) else None

    def simulated_tables(
        self, truth: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        return self.evidence.simulated_tables(truth, self.expect(truth), rng)

    def checks(self, quantities: xr.Dataset) -> list[Check]:
        return list(self.evidence.checks(quantities, self.expect))

    def classical(self, rng: np.random.Generator) -> list[Classical]:
        return self.evidence.classical(rng)

    def contrasts(self, posterior: xr.Dataset) -> list[Contrast]:
        return self.evidence.contrasts(posterior)


def open_setup(spec: Any, tables: Mapping[str, Any], draft: Draft, *needs_one_of: str) -> Setup:
    """The tables less those in `data.drop`, among which one of `needs_one_of` must be."""
    optional = [key for key in tables if not type(spec.data).model_fields[key].is_required()]
    for name in spec.data.drop:
        if name not in optional:
            cause = f"'{name}' is not a table that can be left out"
            raise refusal(draft.place("data", "drop"), cause, suggestion(name, optional))
    kept = {key: table for key, table in tables.items() if key not in spec.data.drop}
    if needs_one_of and not kept.keys() & needs_one_of:
        cause = "there is no table to fit"
        raise refusal(draft.place("data"), cause, f"Give data.{' or data.'.join(needs_one_of)}")
    return Setup(spec, kept, draft, PARAMETERS)


def close_setup(setup: Setup, *options: str) -> None:
    setup.refuse_unused(Priors.model_fields, options, setup.spec.data.drop)


def latest(quantity: xr.DataArray, year: int | None) -> xr.DataArray:
    """The pool's value in a year, for a quantity that may lack groups or years."""
    wanted = {
        dim: year if dim == "year" else POOL for dim in quantity.dims if dim not in SAMPLE_DIMS
    }
    return quantity.sel(wanted)
