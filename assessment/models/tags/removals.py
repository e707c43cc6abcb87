"""Abundance from catch rates that fall as fish are removed."""

from collections.abc import Iterator
from types import ModuleType

import numpy as np
import pandas as pd
import xarray as xr

from assessment.errors import refusal
from assessment.inputs.records import Layout
from assessment.models.base import POOL, Check, Classical
from assessment.models.labelled import labelled
from assessment.models.setup import Setup, keyed_rows, refuse_blanks
from assessment.models.tags import census, counts
from assessment.models.tags.counts import Expected
from assessment.models.tags.part import Arrays, Draw, Part, World, span, where
from assessment.models.tags.sightings import Sighting, Sizes, by_population, sizes_of_rows
from assessment.models.tags.totals import with_totals

REMOVALS_LAYOUT = Layout(
    ("period", "catch"), ("year", "stratum", "effort", "mean_weight"), counted="catch"
)
_LOOSEST_BOUND = 5  # the upper limit over the median


class Removals(Part):
    """catch ~ Binomial(fish left, 1 - exp(-q effort)), in a closed population.

    The parameter is the share that all the effort removes. A flat prior on that, unlike one on q,
    leaves the posterior proper when catch rates hardly fall.
    """

    name = "removals"
    counted = "Fish removed"
    along = "Period"
    has_known_trials = False

    def __init__(self, setup: Setup, sizes: Sizes) -> None:
        super().__init__(setup, "removals")
        refuse_blanks(self.table, "effort")
        rows = keyed_rows(self.table, "year", "stratum", "period")
        rows["effort"] = rows.get("effort", 1.0)
        self.table.refuse_where(
            rows["effort"].sort_index() == 0, "period", "{value} has no effort", "Remove the row"
        )
        self.populations = dict(by_population(rows))
        sightings, share_at, total_effort = [], [], []
        for key, own in self.populations.items():
            caught = own["catch"].sum()
            if len(own) < 2 or not caught:
                cause = f"{where(*key)} has a single period or no catch, and so shows no depletion"
                raise refusal(self.table.place(own.index[0]), cause, "Remove its rows")
            sightings.append(
                Sighting("abundance", key, self.table, own, 2 * caught, 1, caught, caught)
            )
            share_at += [setup.unknown("removed_share", *key, guess=0.5)] * len(own)
            total_effort += [own["effort"].sum()] * len(own)
        chains = list(zip(rows["stratum"], rows["year"], strict=True))
        effort_share = rows["effort"].to_numpy() / total_effort
        self.observe(
            setup,
            rows.assign(
                count=rows["catch"], group=[where(*key) for key in chains], x=rows["period"]
            ),
            chains,
            share_at=share_at,
            effort_share=effort_share,
            effort_before=counts.earlier(effort_share, counts.chain_starts(chains)),
            **sizes_of_rows(sizes, sightings),
        )

    @staticmethod
    def expect(world: World, arrays: Arrays, xp: ModuleType) -> Expected:
        rate = -xp.log1p(-world.values[..., arrays["share_at"]])
        left = xp.exp(-rate * arrays["effort_before"])
        taken = -left * xp.expm1(-rate * arrays["effort_share"])
        return Expected(world.size[..., arrays["size_at"]], taken, left - taken)

    def describe(self) -> Iterator[str]:
        rows = self.rows
        yield f"Removals{span(rows['year'])}: {rows['catch'].sum():,.0f} fish, {len(rows)} periods."
        if "effort" not in self.table.columns:
            yield f"{self.source} has no effort, so every period has the same."

    def simulated(self, draw: Draw) -> pd.DataFrame:
        return self.replaced(catch=draw.counts)

    def classical(self, rng: np.random.Generator) -> Iterator[Classical]:
        sizes = []
        for (stratum, year), rows in self.populations.items():
            found = census.depletion(rows["catch"].to_numpy(), rows["effort"].to_numpy())
            for method, (size, catchability) in found.items():
                sizes.append(Classical("abundance", stratum or POOL, year, method, *size))
                yield Classical("catchability", stratum or POOL, year, method, *catchability)
        yield from with_totals(sizes)

    def quantities(self, world: World) -> dict[str, xr.DataArray]:
        shares = world.values[..., self.arrays["share_at"][np.unique(self.arrays["first"])]]
        effort = np.array([rows["effort"].sum() for rows in self.populations.values()])
        keys = [(stratum or POOL, year) for stratum, year in self.populations]
        return {"catchability": labelled(-np.log1p(-shares) / effort, keys, "stratum")}

    def checks(self, quantities: xr.Dataset) -> Iterator[Check]:
        values = self.unknowns.restored(quantities)[0]
        sizes = self.arrays["size_at"][np.unique(self.arrays["first"])]
        for key, at in zip(self.populations, sizes, strict=True):
            median, upper = np.quantile(values[..., at], [0.5, 0.975])
            advice = (
                f"Catch rates in {where(*key)} fall too little to bound its abundance from above. "
                "Rely on the lower limit alone."
            )
            ratio = upper / median
            if values[..., at].size > 1:
                yield Check.warning_if(
                    ratio > _LOOSEST_BOUND,
                    "no_depletion",
                    where(*key),
                    ratio,
                    _LOOSEST_BOUND,
                    advice,
                )
