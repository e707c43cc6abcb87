"""The model `tag_recovery`."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self, cast

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.inputs.spec import Spec
from assessment.inputs.spec_files import Draft
from assessment.models.base import Check
from assessment.models.tags.evidence import Evidence, in_section, reporting_parts
from assessment.models.tags.identifiability import confounding_check
from assessment.models.tags.model import REPORTING_LAYOUTS, TagModel, close_setup, open_setup
from assessment.models.tags.mortality import EFFORT_LAYOUT, Mortality
from assessment.models.tags.part import World
from assessment.models.tags.recoveries import Recoveries
from assessment.models.tags.recovery_table import RECOVERIES_LAYOUT, RELEASES_LAYOUT, recovery_table
from assessment.models.tags.spec import AreaOptions, RecoverySpec


@dataclass(frozen=True, eq=False, repr=False)
class TagRecovery(TagModel):
    """Mortality from many years of releases and recoveries (Hoenig and others 1998)."""

    spec_type = RecoverySpec
    record_layouts = REPORTING_LAYOUTS | {
        "releases": RELEASES_LAYOUT,
        "recoveries": RECOVERIES_LAYOUT,
        "effort": EFFORT_LAYOUT,
    }
    unmonitored = ("exploitation_rate", "mean_total_mortality")
    summary = "Tag recovery model, with instantaneous rates of fishing and natural mortality."

    spec: RecoverySpec
    mortality: Mortality
    recoveries: Recoveries

    @classmethod
    def create(cls, spec: Spec, tables: Mapping[str, Any], draft: Draft) -> Self:
        setup = open_setup(spec, tables, draft)
        data = recovery_table(setup, "releases", "recoveries")
        surface, parts = reporting_parts(setup, data.years)
        mortality = Mortality(setup, data)
        recoveries = Recoveries(setup, "recoveries", data, mortality.possible(), surface)
        if surface is None:
            mortality.offset(recoveries.rate_at)
        close_setup(setup, *AreaOptions.model_fields)
        return cls(
            cast(RecoverySpec, spec),
            MappingProxyType(dict(tables)),
            setup.unknowns.parameters,
            draft,
            Evidence(setup.unknowns, surface, (*parts, recoveries)),
            mortality,
            recoveries,
        )

    def describe(self) -> list[str]:
        return [*super().describe(), *self.mortality.describe()]

    def arrays(self) -> dict[str, np.ndarray]:
        return super().arrays() | in_section("mortality", self.mortality.arrays)

    def world(self, values: Floats, noise: Floats) -> World:
        return self.evidence.world(
            values, noise, rates=Mortality.rates(values, noise, self.mortality.arrays)
        )

    def derived(self, world: World) -> dict[str, xr.DataArray]:
        return self.mortality.quantities(world.values, world.noise)

    def headline(self, quantities: xr.Dataset) -> dict[str, xr.DataArray]:
        """With areas, F is that of the last one."""
        last = quantities["fishing_mortality"].sel(year=self.recoveries.data.years[-1])
        return {
            "fishing_mortality": last.isel(fishery=-1),
            "natural_mortality": quantities["natural_mortality"],
        }

    def checks(self, quantities: xr.Dataset) -> list[Check]:
        evidence = self.evidence
        values, noise = (
            np.median(own, axis=(0, 1)) for own in evidence.unknowns.restored(quantities)
        )
        members = enumerate(evidence.unknowns.members)
        reporting = [
            at for at, own in members if own.parameter and own.parameter.name == "reporting_rate"
        ]
        others = [*self.mortality.positions, int(self.recoveries.arrays["mixing_at"])]
        confounding = confounding_check(
            evidence,
            values,
            noise,
            reporting,
            others,
            lambda *point: evidence.expect(self.world(*point)),
        )
        return [*super().checks(quantities), *confounding]
