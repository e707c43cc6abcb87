"""The models `mark_recapture` and `tag_biomass`, which give a quota from tags alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self, cast

import numpy as np
import xarray as xr

from assessment.inputs.spec import Spec
from assessment.inputs.spec_files import Draft
from assessment.models.base import Check, Contrast, flat
from assessment.models.tags.evidence import Evidence, reporting_parts
from assessment.models.tags.lengths import LENGTHS_LAYOUT, size_checks
from assessment.models.tags.marks import MARKS_LAYOUT, Marks
from assessment.models.tags.model import (
    REPORTING_LAYOUTS,
    TagModel,
    close_setup,
    latest,
    open_setup,
)
from assessment.models.tags.part import World
from assessment.models.tags.populations import Populations
from assessment.models.tags.removals import REMOVALS_LAYOUT, Removals
from assessment.models.tags.returns import RETURNS_LAYOUT, Returns
from assessment.models.tags.spec import BiomassSpec, MarkSpec, QuotaSpec
from assessment.models.tags.tag_types import TAG_TYPES_LAYOUT, TagTypes
from assessment.models.unknowns import ONE

LOWER_BOUND = 0.025


@dataclass(frozen=True, eq=False, repr=False)
class AbundanceModel(TagModel):
    """`unit` is the quantity that the quota is a share of: abundance or biomass."""

    spec: QuotaSpec
    populations: Populations
    unit: str
    sampled_share_at: int
    assumption_checks: tuple[Check, ...]

    @classmethod
    def create(cls, spec: Spec, tables: Mapping[str, Any], draft: Draft) -> Self:
        spec = cast(QuotaSpec, spec)
        setup = open_setup(spec, tables, draft, "samples", "removals", "returns")
        kept, populations = setup.tables, Populations(setup)
        years = kept["returns"].columns.get("year", ()) if "returns" in kept else ()
        surface, parts = reporting_parts(setup, list(map(int, years)))
        if surface and "returns" not in kept and "returns" not in tables:
            cause = "data on reporting bear on data.returns alone, which this spec lacks"
            raise setup.refusal(("data", parts[0].key), cause, "Remove them, or add the returns")
        types = TagTypes(setup) if "tag_types" in kept else None
        parts += [Marks(setup, "samples", populations)] if "samples" in kept else []
        parts += [Removals(setup, populations)] if "removals" in kept else []
        parts += (
            [Returns(setup, "returns", populations, surface, types)] if "returns" in kept else []
        )
        parts += [types] if types else []
        populations.close()
        has_rule = spec.rule.harvest_rate is not None
        if not has_rule and (
            spec.decision.catches
            or spec.decision.harvest_rates
            or spec.rule.quantile != 0.5
            or spec.priors.sampled_share is not None
        ):
            cause = "the spec has settings for a quota, but no target harvest rate"
            raise setup.refusal(("rule", "harvest_rate"), cause, "Add it, such as 0.1")
        share_at = setup.unknown("sampled_share") if has_rule else ONE
        close_setup(setup)
        return cls(
            spec,
            MappingProxyType(dict(tables)),
            setup.unknowns.parameters,
            draft,
            Evidence(setup.unknowns, surface, tuple(parts)),
            populations,
            populations.advice_unit,
            share_at,
            tuple(size_checks(kept["lengths"], populations) if "lengths" in kept else ()),
        )

    @property
    def gives_advice(self) -> bool:
        return self.spec.rule.harvest_rate is not None

    @property
    def target(self) -> float:
        assert self.spec.rule.harvest_rate is not None
        return self.spec.rule.harvest_rate

    @property
    def advice_year(self) -> int | None:
        year = self.populations.last_year
        return None if year is None else int(year) + 1

    @property
    def quota_units(self) -> str:
        return self.spec.units if self.unit == "biomass" else "fish"

    @property
    def has_lower_bound_only(self) -> bool:
        return any(year == self.populations.last_year for _, year in self.populations.unbounded)

    @property
    def quota_quantile(self) -> float:
        """With no recaptures, any higher quantile would be the prior's."""
        quantile = self.spec.rule.quantile
        return min(quantile, LOWER_BOUND) if self.has_lower_bound_only else quantile

    def describe(self) -> list[str]:
        lines = super().describe()
        if self.gives_advice:
            lines.append(
                f"The quota, in {self.quota_units}, is {self.spec.rule.harvest_rate:g} of the "
                f"{100 * self.quota_quantile:g}% point of the latest {self.unit} / sampled_share."
            )
        return lines

    def derived(self, world: World) -> dict[str, xr.DataArray]:
        found = self.populations.quantities(world.values)
        if self.spec.rule.harvest_rate is not None:
            size = latest(found[self.unit], self.populations.last_year).reset_coords(drop=True)
            quota = self.spec.rule.harvest_rate * size / world.values[..., self.sampled_share_at]
            found["quota"] = quota.assign_attrs(
                {"year": self.advice_year} if self.advice_year else {}
            )
        return found

    def headline(self, quantities: xr.Dataset) -> dict[str, xr.DataArray]:
        names = (self.unit, "quota") if self.gives_advice else (self.unit,)
        return {name: latest(quantities[name], self.populations.last_year) for name in names}

    def checks(self, quantities: xr.Dataset) -> list[Check]:
        return [
            *self.populations.checks(quantities),
            *super().checks(quantities),
            *self.assumption_checks,
            *self._fished_down(quantities),
        ]

    def _fished_down(self, quantities: xr.Dataset) -> Iterator[Check]:
        if self.gives_advice and "exploitation_rate" in quantities:
            rate = float(
                np.median(latest(quantities["exploitation_rate"], self.populations.last_year))
            )
            advice = (
                f"The last year's catch took {rate:.0%} of the stock, and the quota is a share of "
                "the stock before that. It is safe only if the stock has grown back."
            )
            limit = 2 * self.target
            if np.isfinite(rate):
                yield Check.warning_if(rate > limit, "fished_down", "quota", rate, limit, advice)

    def contrasts(self, posterior: xr.Dataset) -> list[Contrast]:
        found = super().contrasts(posterior)
        for part in self.evidence.parts:
            if isinstance(part, TagTypes):
                ratio = flat(posterior["tag_type_ratio"])
                by_type = dict(zip(part.names, (ratio**0, ratio), strict=True))
                found.append(Contrast("tag_type_ratio", "tag_type", by_type))
        return found


class MarkRecapture(AbundanceModel):
    """Closed populations, from marks, removals or a season's returns (Carlile and others 2002)."""

    spec_type = MarkSpec
    record_layouts = REPORTING_LAYOUTS | {
        "samples": MARKS_LAYOUT,
        "removals": REMOVALS_LAYOUT,
        "returns": RETURNS_LAYOUT,
        "lengths": LENGTHS_LAYOUT,
    }
    summary = "Mark-recapture model, in which each year and stratum is its own closed population."


class TagBiomass(AbundanceModel):
    """Biomass from the tags returned in the year after release (Haist, Hilborn and Wyeth 2001)."""

    spec_type = BiomassSpec
    record_layouts = REPORTING_LAYOUTS | {"returns": RETURNS_LAYOUT, "tag_types": TAG_TYPES_LAYOUT}
    summary = "Biomass from next-year tag returns, with each year estimated on its own."
