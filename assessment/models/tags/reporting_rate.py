"""The model `reporting_rate`."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self, cast

import xarray as xr

from assessment.inputs.spec import Spec
from assessment.inputs.spec_files import Draft
from assessment.models.tags.evidence import Evidence, reporting_parts
from assessment.models.tags.model import (
    REPORTING_LAYOUTS,
    TagModel,
    close_setup,
    latest,
    open_setup,
)
from assessment.models.tags.part import World
from assessment.models.tags.ratios import Ratios
from assessment.models.tags.reporting import REPORTED_IN, Surface
from assessment.models.tags.spec import ReportingSpec


@dataclass(frozen=True, eq=False, repr=False)
class ReportingRate(TagModel):
    """The share of recovered tags that a fishery reports (Heifetz and Maloney 2001)."""

    spec_type = ReportingSpec
    record_layouts = REPORTING_LAYOUTS
    summary = "Reporting rates, pooled over areas and years by a hierarchical model."

    spec: ReportingSpec
    surface: Surface

    @classmethod
    def create(cls, spec: Spec, tables: Mapping[str, Any], draft: Draft) -> Self:
        spec = cast(ReportingSpec, spec)
        setup = open_setup(spec, tables, draft, *REPORTED_IN)
        years = {int(year) for own in setup.tables.values() for year in own.columns.get("year", ())}
        # One year says nothing of how rates change, so it is not projected.
        ahead = [max(years) + spec.options.projection_years] if len(years) > 1 else []
        surface, parts = reporting_parts(setup, ahead)
        assert surface is not None
        trend = spec.options.trend_years
        if trend and not (years and min(years) <= trend[0] < trend[1] <= max(years)):
            cause = "these are not a first and a later year within those of the data"
            raise setup.refusal(("options", "trend_years"), cause, "Correct them")
        if isinstance(parts[0], Ratios):
            parts[0].trend_years = trend
        close_setup(setup)
        evidence = Evidence(setup.unknowns, surface, tuple(parts))
        return cls(
            spec,
            MappingProxyType(dict(tables)),
            setup.unknowns.parameters,
            draft,
            evidence,
            surface,
        )

    def describe(self) -> list[str]:
        years, lines = self.surface.data_years, super().describe()
        if len(years) > 1:
            first, last = self.spec.options.trend_years or (years[0], years[-1])
            lines.append(f"The trend is the slope of the rate from {first} to {last}.")
        if self.surface.years[-1] != years[-1]:
            lines.append(
                f"Rates to {self.surface.years[-1]} are projected: the walk goes on, with no trend."
            )
        return lines

    def derived(self, world: World) -> dict[str, xr.DataArray]:
        return self.surface.quantities(world.reporting, self.spec.options.trend_years)

    def headline(self, quantities: xr.Dataset) -> dict[str, xr.DataArray]:
        return {"reporting_rate": latest(quantities["reporting_rate"], self.surface.data_years[-1])}
