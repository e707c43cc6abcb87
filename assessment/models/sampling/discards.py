"""The model `discards`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import Floats
from assessment.inputs.records import RecordTable
from assessment.inputs.spec import Spec
from assessment.inputs.spec_files import Draft
from assessment.models.base import Check, Classical, Outputs
from assessment.models.sampling.coverage import coverage_tables
from assessment.models.sampling.discard_checks import (
    expansion_check,
    sample_checks,
    share_check,
)
from assessment.models.sampling.discard_estimators import (
    discard_estimates,
    log_estimates,
)
from assessment.models.sampling.discard_hurdle import (
    DISCARD_PARAMETERS,
    DiscardHurdle,
    discard_hurdle,
    share_keys,
)
from assessment.models.sampling.handing_on import file_suffixes, yearly_outputs
from assessment.models.sampling.hurdle import HurdleModel
from assessment.models.sampling.known_landings import (
    known_landings,
    landings_check,
    usable_landings,
)
from assessment.models.sampling.model import close_setup, listed, open_setup
from assessment.models.sampling.observed_sets import (
    CELL,
    DISCARD_LAYOUTS,
    ObservedSets,
    group_label,
    observed_sets,
)
from assessment.models.sampling.releases import (
    FROM_LANDINGS,
    blanks_check,
    posterior_releases,
    textbook_releases,
    unused_landings_check,
)
from assessment.models.sampling.spec import DiscardSpec
from assessment.models.sampling.unobserved import unobserved_catches

_RESAMPLES_TO_CHECK = 100  # enough to tell whether an estimate has an error


@dataclass(frozen=True, eq=False, repr=False)
class Discards(HurdleModel):
    """A fishery's catch and discards, from the sets that were observed (Haigh and others 2002)."""

    spec_type = DiscardSpec
    record_layouts = DISCARD_LAYOUTS
    # These are drawn afresh for each draw, and for a rare species are mostly one value.
    unmonitored = (
        "total_catch",
        "discarded",
        "discard_rate",
        "empty_share",
        "bycatch_ratio",
        FROM_LANDINGS,
    )

    spec: DiscardSpec
    data: ObservedSets
    parts: DiscardHurdle
    landings: Floats  # for each of the data's keys; NaN where they are not known

    @classmethod
    def create(cls, spec: Spec, tables: Mapping[str, Any], draft: Draft) -> Self:
        spec = cast(DiscardSpec, spec)
        setup, data = open_setup(spec, tables, draft, DISCARD_PARAMETERS), observed_sets(tables)
        years = data.cells["year"]
        if spec.coverage.year is not None and (
            spec.coverage.year not in set(years) or not years.any()
        ):
            raise setup.refusal(("coverage", "year"), "the strata have no such year", "Correct it")
        if spec.options.fleet and data.cells["fleet"].iloc[0]:
            raise setup.refusal(
                ("options", "fleet"), "the tables name their fleets", "Remove this key"
            )
        if spec.options.releases_from == "stratified" and not years.any():
            cause = "releases are handed on by year, and the sets have no column 'year'"
            raise setup.refusal(("options", "releases_from"), cause, "Add one, or remove this key")
        parts = discard_hurdle(setup, data)
        shared = close_setup(setup)
        landings = known_landings(tables.get("landings"), data)
        return cls(*shared, parts.hurdle, parts.hurdle.arrays(), data, parts, landings)

    @property
    def leading_species(self) -> str:
        """The most discarded, which the headline and the studies follow."""
        return self.data.species[int(self.data.discarded.sum(axis=0).argmax())]

    def describe(self) -> list[str]:
        data, options = self.data, self.spec.options
        seen, fished = data.cells["observed"].sum(), data.cells["sets"].sum()
        names = {"stratum": "Strata", "fleet": "Fleets", "year": "Years"}
        lines = [
            f"Discards: {seen:,} of {fished:,.0f} sets were observed ({seen / fished:.1%}), and "
            "are taken as a random sample of their stratum.",
            *(
                f"{word}: {listed(map(str, data.cells[name].unique()), 12)}."
                for name, word in names.items()
                if data.cells[name].iloc[0]
            ),
            self._form() + (", and grows with effort." if "effort" in data.sets else "."),
        ]
        if data.species != [""]:
            lines.append(
                f"Species: {listed(data.species, 12)}. A set with no row for a species caught "
                "none of it."
            )
        if data.has_trips:
            lines.append(
                "Sets of one trip are alike: the bootstrap and the coverage design take whole "
                "trips."
            )
        if "effort" in data.sets and "effort" not in data.cells:
            lines.append(
                "The strata have no effort, so the other sets are taken to be as large as the "
                "observed."
            )
        if data.cells["year"].any():
            source = (
                "known landings and the discard rate" if "landings" in self.tables else "expansion"
            )
            by = (
                "posterior medians"
                if options.releases_from == "posterior"
                else "textbook estimates"
            )
            lines.append(
                f"The releases for an assessment are {by} from {source}, times "
                f"{options.release_factor:g}."
            )
        return [
            *lines,
            *(
                own.advice
                for own in (
                    *self._form_checks(),
                    *sample_checks(self.data),
                    *self._landings_checks(),
                )
                if own.advice
            ),
            *self.table_notes(),
        ]

    def _form(self) -> str:
        if self.parts.is_by_weight:
            return "A retained or a discarded weight above zero has a gamma mean of its own"
        return (
            "Discards are a share of the catch. A catch above zero is "
            + ("gamma" if self.hurdle.is_gamma else "lognormal")
            + " (the likelier family)" * (self.spec.options.likelihood is None)
        )

    def _form_checks(self) -> list[Check]:
        if self.parts.is_by_weight:
            return []
        return share_check(self.data, self.spec.options.discards, share_keys(self.spec, self.data))

    def derived(
        self, values: Floats, noise: Floats, rng: np.random.Generator | None
    ) -> dict[str, tuple[Floats, list]]:
        data, rest = self.data, unobserved_catches(self.parts, values, noise, rng)
        seen = (data.caught > 0, data.caught, data.discarded)
        sets, caught, discarded = (
            data.pooled(data.by_cell(own) + more) for own, more in zip(seen, rest, strict=True)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            rate = discarded / caught
            if rng is not None and not caught.all():  # with no catch, the rate that one would have
                means = unobserved_catches(self.parts, values, noise, None)
                rate = np.where(
                    caught > 0, rate, data.pooled(means.discarded) / data.pooled(means.caught)
                )
            found = {
                "total_catch": caught,
                "discarded": discarded,
                "discard_rate": rate,
                "empty_share": 1 - sets / data.pooled(data.cells[["sets"]].to_numpy()),
            }
            if "target" in data.cells:
                found["bycatch_ratio"] = caught / data.pooled(data.cells[["target"]].to_numpy())
            if "landings" in self.tables:
                found[FROM_LANDINGS] = usable_landings(data, self.landings) * rate / (1 - rate)
        # A ratio that any draw leaves undefined has no posterior.
        return {
            name: (np.where(np.isfinite(own).all(axis=0), own, np.nan), data.keys)
            for name, own in found.items()
        }

    def headline(self, quantities: xr.Dataset) -> dict[str, xr.DataArray]:
        last = {"year": -1} if "year" in quantities.dims else {}
        own = quantities.isel(last).sel(group=group_label(self.leading_species, None, None))
        return {name: own[name] for name in ("total_catch", "discarded", "discard_rate")}

    def simulated_tables(
        self, truth: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        return self.simulated(truth, rng)[0]

    def simulated(
        self, truth: xr.Dataset, rng: np.random.Generator
    ) -> tuple[dict[str, pd.DataFrame], xr.Dataset]:
        retained, discarded = self.parts.simulated(*self.vectors(truth), rng)
        data = replace(self.data, retained=retained, discarded=discarded)
        rows = data.sets.join(data.cells[CELL], "cell").merge(
            pd.DataFrame({"species": data.species}), "cross"
        )
        rows = rows.assign(retained=retained.ravel(), discarded=discarded.ravel())
        fishery = replace(self, data=data).dataset(*self.unknowns.restored(truth), rng)
        return {"sets": rows[list(self.tables["sets"].columns)]}, fishery

    def checks(self, quantities: xr.Dataset) -> list[Check]:
        return [
            *sample_checks(self.data),
            *self._form_checks(),
            # By weight, a total does not rest on the shape of the tail.
            *([] if self.parts.is_by_weight else self.tail_check(quantities)),
            *self._landings_checks(),
            *self._blank_checks(quantities),
            *expansion_check(self.data, quantities),
        ]

    def _landings_checks(self) -> Iterator[Check]:
        yield from landings_check(self.data, self.landings)
        if "landings" in self.tables and self.data.cells["year"].any():
            yield unused_landings_check(self.data, self.landings)

    def _blank_checks(self, quantities: xr.Dataset) -> Iterator[Check]:
        if self.spec.options.releases_from == "stratified":
            rng = np.random.default_rng(0)
            releases = textbook_releases(self.data, self.landings, _RESAMPLES_TO_CHECK, rng)
            yield blanks_check(self.data, releases, is_textbook=True)
        elif self.data.cells["year"].any() and quantities.sizes["draw"] > 1:
            yield blanks_check(self.data, posterior_releases(quantities), is_textbook=False)

    def classical(self, rng: np.random.Generator) -> list[Classical]:
        count = self.spec.options.resamples
        rows = discard_estimates(self.data, self.landings, count, rng)
        if "logs" in self.tables:
            rows += log_estimates(cast(RecordTable, self.tables["logs"]), count, rng)
        return rows

    def outputs(self, posterior: xr.Dataset | None, rng: np.random.Generator) -> Outputs:
        curves, needed = coverage_tables(self.data, self.spec.coverage, rng)
        found: Outputs = {"coverage.csv": curves, "coverage_needed.csv": needed}
        options = self.spec.options
        if not self.data.cells["year"].any():
            return found
        if options.releases_from == "stratified":
            releases = textbook_releases(self.data, self.landings, options.resamples, rng)
        elif posterior is not None:
            releases = posterior_releases(posterior)
        else:
            return found
        for species, suffix in file_suffixes(self.data.species).items():
            values, errors = {}, {}
            for fleet in self.data.cells["fleet"].unique():
                own = releases.loc[group_label(species, fleet, None)]
                name = fleet or options.fleet or "fleet"
                values[name], errors[name] = options.release_factor * own["value"], own["error"]
            found |= yearly_outputs(values, errors, ("releases", "release_se"), suffix)
        return found
