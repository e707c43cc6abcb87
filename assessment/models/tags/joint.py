"""Tag data inside a stock model, as likelihoods on that stock's biomass and F."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from assessment.arrays import Integers
from assessment.inputs.spec_files import Draft
from assessment.models.setup import Setup
from assessment.models.tags.evidence import Evidence, reporting_parts
from assessment.models.tags.marks import MARKS_LAYOUT, Marks
from assessment.models.tags.model import REPORTING_LAYOUTS
from assessment.models.tags.priors import PARAMETERS
from assessment.models.tags.recoveries import Recoveries
from assessment.models.tags.recovery_table import (
    RECOVERIES_LAYOUT,
    RELEASES_LAYOUT,
    RecoveryTable,
    recovery_table,
)
from assessment.models.tags.returns import RETURNS_LAYOUT, Returns
from assessment.models.tags.sightings import StockYears, refuse_other_years
from assessment.models.tags.spec import JointPriors, RecoveryOptions
from assessment.models.unknowns import ONE

JOINT_LAYOUTS = REPORTING_LAYOUTS | {
    "next_year_returns": RETURNS_LAYOUT,
    "mark_recapture": MARKS_LAYOUT,
    "tag_releases": RELEASES_LAYOUT,
    "tag_recoveries": RECOVERIES_LAYOUT,
}
_ON_BIOMASS = {"next_year_returns", "mark_recapture"}


@dataclass(frozen=True, eq=False)
class JointTags:
    evidence: Evidence
    availability_at: int
    recoveries: RecoveryTable | None

    def arrays(self, catch_unit: float) -> dict[str, np.ndarray]:
        own = {
            "tag_availability_at": np.array(self.availability_at),
            "catch_unit": np.array(catch_unit),
        }
        return self.evidence.arrays | self.evidence.unknowns.arrays() | own


def tagged_biomass(scaled_biomass: Any, values: Any, arrays: Mapping[str, Any]) -> Any:
    """The biomass that tags are mixed into, by year and in the user's unit."""
    availability = values[..., arrays["tag_availability_at"]][..., None]
    return availability * arrays["catch_unit"] * scaled_biomass


def other_drops(spec: Any, tables: Mapping[str, Any]) -> list[str]:
    """The entries of `data.drop` that name no table of tags."""
    return [name for name in spec.data.drop if not (name in JOINT_LAYOUTS and name in tables)]


def joint_tags(
    spec: Any,
    tables: Mapping[str, Any],
    draft: Draft,
    years: Integers,
    possible: Callable[[RecoveryTable], np.ndarray] | None = None,
) -> JointTags | None:
    """`possible` checks recoveries against the fleets, and marks the cells that they fished."""
    listed = {key: table for key, table in tables.items() if key in JOINT_LAYOUTS}
    dropped = [key for key in listed if key in spec.data.drop]
    if "tag_recoveries" in dropped:
        dropped.append("tag_releases")
    setup = Setup(
        spec, {key: own for key, own in listed.items() if key not in dropped}, draft, PARAMETERS
    )
    kept = setup.tables
    for key, table in kept.items():
        column = "release_year" if key == "tag_releases" else "year"
        if column in table.columns:
            refuse_other_years(table, years, column)
    if ("tag_releases" in kept) != ("tag_recoveries" in kept):
        cause = "data.tag_releases and data.tag_recoveries go together"
        raise setup.refusal(("data", "tag_recoveries"), cause, "Give both")
    data = (
        recovery_table(setup, "tag_releases", "tag_recoveries") if "tag_releases" in kept else None
    )
    needed = [*(data.years if data else ())]
    if "next_year_returns" in kept:
        needed += map(int, kept["next_year_returns"].columns.get("year", ()))
    surface, parts = reporting_parts(setup, needed)
    if surface and not listed.keys() & {"next_year_returns", "tag_recoveries"}:
        cause = "data on reporting bear on tag returns or recoveries, and this spec has neither"
        raise setup.refusal(("data", parts[0].key), cause, "Fit them as a reporting_rate model")
    sizes = StockYears(setup, years)
    if "next_year_returns" in kept:
        parts.append(Returns(setup, "next_year_returns", sizes, surface, None))
    if "mark_recapture" in kept:
        parts.append(Marks(setup, "mark_recapture", sizes))
    if data and possible:
        parts.append(Recoveries(setup, "tag_recoveries", data, possible(data), surface))
    availability_at = setup.unknown("tag_availability") if _ON_BIOMASS & kept.keys() else ONE
    options = [name for name in RecoveryOptions.model_fields if hasattr(spec.options, name)]
    setup.refuse_unused(JointPriors.model_fields, options, dropped)
    return (
        JointTags(Evidence(setup.unknowns, surface, tuple(parts)), availability_at, data)
        if parts
        else None
    )
