"""Biomass from the tags that one season's fishery returns (Haist, Hilborn and Wyeth 2001)."""

from collections.abc import Iterator
from types import ModuleType

import numpy as np
import pandas as pd

from assessment.errors import refusal
from assessment.inputs.priors import distribution, is_number
from assessment.inputs.records import Layout
from assessment.models.base import POOL, Classical
from assessment.models.parameters import Parameter
from assessment.models.setup import Setup, keyed_rows, refuse_blanks, refuse_excess
from assessment.models.tags import counts
from assessment.models.tags.counts import Expected
from assessment.models.tags.part import Arrays, Draw, Part, World, span
from assessment.models.tags.priors import PARAMETERS
from assessment.models.tags.reporting import Surface
from assessment.models.tags.sightings import Sighting, Sizes, by_population, sizes_of_rows
from assessment.models.tags.tag_types import TagTypes
from assessment.models.tags.totals import with_totals
from assessment.models.unknowns import ONE

RETURNS_LAYOUT = Layout(
    ("released", "recovered"),
    ("year", "release_year", "stratum", "catch_sorted", "landings", "reporting_rate", "tag_type"),
    aliases={"catch_sorted": ".+_catch_sorted", "landings": "total_landings"},
    counted="released|recovered",
)
_USUAL_REPORTING_SD = 0.05


class Returns(Part):
    """recovered ~ Binomial(released, survival x retention x reporting x sorted catch / biomass)"""

    name = "next_year_returns"
    counted = "Tags returned"

    def __init__(
        self, setup: Setup, key: str, sizes: Sizes, surface: Surface | None, types: TagTypes | None
    ) -> None:
        super().__init__(setup, key)
        rows, self._surface = self._checked_rows(), surface
        kept_at = [setup.unknown(name) for name in ("tag_survival", "tag_retention")]
        rate_at, rates = self._reporting(setup, rows)
        type_at = self._types(rows, types)
        typical = self.unknowns.typical
        rows["known"] = (
            rates * np.prod([typical(at) for at in kept_at]) * [typical(at) for at in type_at]
        )
        sightings = [
            Sighting(
                "biomass",
                population,
                self.table,
                own,
                effort=(own["released"] * own["known"] * own["catch_sorted"]).sum(),
                found=own["recovered"].sum(),
                least=own[["catch_sorted", "landings"]].max(axis=None),
                taken=own["landings"].iloc[0],
            )
            for population, own in by_population(rows)
        ]
        self.observe(
            setup,
            rows.assign(
                count=rows["recovered"],
                trials=rows["released"],
                group=rows["stratum"],
                x=rows["year"],
            ),
            catch=rows["catch_sorted"].to_numpy(),
            survival_at=kept_at[0],
            retention_at=kept_at[1],
            rate_at=rate_at,
            type_at=type_at,
            **sizes_of_rows(sizes, sightings),
        )

    @staticmethod
    def expect(world: World, arrays: Arrays, xp: ModuleType) -> Expected:
        biomass = world.size[..., arrays["size_at"]] * world.values[..., arrays["weight_at"]]
        kept = world.scalar(arrays["survival_at"]) * world.scalar(arrays["retention_at"])
        reported = world.reporting[..., arrays["rate_at"]] * world.values[..., arrays["type_at"]]
        return counts.expected(arrays["trials"], kept * reported * arrays["catch"] / biomass, xp)

    def describe(self) -> Iterator[str]:
        rows = self.rows
        yield (
            f"Tag returns{span(rows['year'])}: {rows['recovered'].sum():,.0f} of "
            f"{rows['released'].sum():,.0f}. No tagged fish dies between release and the fishery, "
            "beyond what tag_survival allows for."
        )
        if "catch_sorted" not in self.table.columns:
            yield f"{self.source} has no catch_sorted, so the landings are what was searched."
        if self._surface and "reporting_rate" in self.table.columns:
            yield f"The reporting_rate of {self.source} is ignored: the data on reporting give it."

    def simulated(self, draw: Draw) -> pd.DataFrame:
        return self.replaced(recovered=draw.counts)

    def classical(self, rng: np.random.Generator) -> Iterator[Classical]:
        biomass = []
        for _, own in by_population(self.rows):
            sums = {name: own[name].sum() for name in ("released", "recovered")}
            row = next(
                own.assign(
                    known=np.average(own["known"], weights=own["released"]), **sums
                ).itertuples()
            )
            share, group = np.float64(row.recovered) / row.released, row.stratum or POOL
            cv = np.sqrt((1 - share) / np.float64(row.recovered))
            shares = np.array([share, *counts.share_limits(row.recovered, row.released)])
            size, upper, lower = row.known * row.catch_sorted / shares
            biomass.append(
                Classical("biomass", group, row.year, "tag_ratio", size, cv * size, lower, upper)
            )
            rate, lower, upper = shares * row.landings / (row.known * row.catch_sorted)
            if np.isfinite(rate):
                yield Classical(
                    "exploitation_rate", group, row.year, "tag_ratio", rate, cv * rate, lower, upper
                )
            yield Classical(
                "return_rate", group, row.year, "binomial", share, cv * share, *shares[1:]
            )
        yield from with_totals(biomass)

    def _checked_rows(self) -> pd.DataFrame:
        table = self.table
        refuse_excess(table, "recovered", "released")
        searched = next(
            (name for name in ("catch_sorted", "landings") if name in table.columns), None
        )
        if searched is None:
            cause = "no column is named 'catch_sorted' or 'landings'"
            raise refusal(table.source, cause, "Add the weight of fish that was searched for tags")
        refuse_blanks(table, searched)
        for name in (searched, "released"):
            table.refuse_where(table.columns[name] == 0, name, "it is 0", "Remove the row")
        if {"year", "release_year"} <= table.columns.keys():
            gap = table.columns["year"] - table.columns["release_year"]
            cause = "{value} is before the year of release"
            table.refuse_where(gap < 0, "year", cause, "Correct the row")
            cause = "{value} is more than a year after the release"
            table.refuse_where(gap > 1, "year", cause, "Fit later recoveries with tag_recovery")
        elif "release_year" in table.columns:
            raise refusal(table.source, "no column is named 'year'", "Add the year of recovery")
        rows = keyed_rows(table, "year", "stratum", "tag_type")
        for name in table.columns.keys() & {"catch_sorted", "landings", "reporting_rate"}:
            kinds = rows.groupby(["year", "stratum"], dropna=False)[name].transform(
                "nunique", dropna=False
            )
            cause = "{value} is not that of this year's other tag type"
            table.refuse_where(kinds.sort_index() > 1, name, cause, "Give both the whole fishery's")
        return rows.assign(catch_sorted=rows[searched], landings=rows.get("landings", np.nan))

    def _reporting(self, setup: Setup, rows: pd.DataFrame) -> tuple[list[int], np.ndarray]:
        """The position of each row's rate, and the rate that the textbook estimate assumes."""
        if self._surface:
            self._surface.refuse_unknown(self.table, "stratum")
            keys = list(zip(rows["stratum"], rows["year"], strict=True))
            rates = [self._surface.textbook_rate(*key) for key in keys]
            return [self._surface.at(*key) for key in keys], np.array(rates)
        if "reporting_rate" in self.table.columns:
            rate_at = self._tabled_rates(setup, rows)
        elif setup.spec.priors.reporting_rate is None:
            raise setup.refusal(
                ("priors", "reporting_rate"),
                "biomass is proportional to the reporting rate, and nothing gives it",
                f"Add this key, a column reporting_rate in {self.source}, or data on reporting",
            )
        else:
            rate_at = [setup.unknown("reporting_rate")] * len(rows)
        return rate_at, np.array([self.unknowns.typical(at) for at in rate_at])

    def _tabled_rates(self, setup: Setup, rows: pd.DataFrame) -> list[int]:
        table, given = self.table, setup.setting("priors", "reporting_rate_sd")
        rates, sd = table.columns["reporting_rate"], _USUAL_REPORTING_SD if given is None else given
        refuse_blanks(table, "reporting_rate")
        cause = "{value} is not a share above 0"
        table.refuse_where((rates == 0) | (rates > 1), "reporting_rate", cause, "Write 39% as 0.39")
        if not is_number(sd) or sd < 0:
            cause = "this is the sd of each rate's prior, so it is a number of 0 or more"
            raise setup.refusal(("priors", "reporting_rate_sd"), cause, "Write one, such as 0.05")
        table.refuse_where(
            (sd**2 >= rates * (1 - rates)) & (sd > 0),
            "reporting_rate",
            f"no share with mean {{value}} can have an sd of {sd:g}",
            "Lower priors.reporting_rate_sd; 0 fixes the rates",
        )
        found = {}
        for row in rows.drop_duplicates(["year", "stratum"]).itertuples():
            prior = (
                {"dist": "beta", "mean": row.reporting_rate, "sd": sd} if sd else row.reporting_rate
            )
            checked = distribution(prior, PARAMETERS["reporting_rate"][0], table.place(row.Index))
            found[row.stratum, row.year] = self.unknowns.add(
                Parameter("reporting_rate", row.stratum, prior, checked, given is None, row.year)
            )
        return [found[key] for key in zip(rows["stratum"], rows["year"], strict=True)]

    def _types(self, rows: pd.DataFrame, types: TagTypes | None) -> list[int]:
        if "tag_type" not in self.table.columns:
            return [ONE] * len(rows)
        known = types.names if types else []
        self.table.refuse_where(
            ~np.isin(np.char.lower(self.table.columns["tag_type"]), known),
            "tag_type",
            "no trial in data.tag_types has the type {value}",
            "Correct the name, add the trial, or remove the column",
        )
        return [
            types.ratio_at if types and own.lower() == known[1] else ONE for own in rows["tag_type"]
        ]
