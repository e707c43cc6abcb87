"""Each release as a multinomial over its recovery years and "never seen"."""

from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from assessment.models.base import POOL, Check, Classical
from assessment.models.setup import Setup
from assessment.models.tags import counts
from assessment.models.tags.counts import Expected
from assessment.models.tags.part import Arrays, Draw, Part, World, span, where
from assessment.models.tags.recovery_table import Channel, RecoveryTable
from assessment.models.tags.reporting import Surface


class Recoveries(Part):
    """`possible` marks the cells of the table in which a tag could be caught at all."""

    name = "recoveries"
    counted = "Tags recovered"

    def __init__(
        self,
        setup: Setup,
        key: str,
        data: RecoveryTable,
        possible: np.ndarray,
        surface: Surface | None,
    ) -> None:
        super().__init__(setup, key)
        self.data, cells = data, data.cells
        self.table.refuse_where(
            np.isin(
                np.arange(len(self.table.row_places)),
                cells["row"][~possible & (cells["recovered"] > 0)],
            ),
            "recovered",
            "these {value} could not have been caught: no fishing, or no way to get there",
            "Check the row against the effort or landings, and any rate that is fixed at 0",
        )
        rows = cells[possible]
        release = data.releases.iloc[rows["release"]]
        self.rate_at = self._reporting(setup, surface)
        self.observe(
            setup,
            rows.assign(
                count=rows["recovered"],
                trials=release["released"].to_numpy(),
                group=list(map(where, release["release_area"], release["release_year"])),
                x=rows["year"],
            ),
            list(rows["release"]),
            possible_at=np.flatnonzero(possible),
            release_at=data.releases["release_year"] - data.years[0],
            rate_at=self.rate_at[rows["year"] - data.years[0], rows["channel"]],
            **{
                f"{name}_at": setup.unknown(name)
                for name in ("tag_survival", "tag_retention", "shedding", "mixing")
            },
        )

    @staticmethod
    def expect(world: World, arrays: Arrays, xp: ModuleType) -> Expected:
        rates, mixing = world.rates, world.scalar(arrays["mixing_at"])
        assert rates is not None
        exposure = xp.concatenate([mixing, xp.ones_like(mixing)], axis=-1)[..., None, None]
        steady = rates.natural + world.scalar(arrays["shedding_at"])[..., None] + 1e-12
        total = steady[..., None, :, :] + exposure * rates.removing[..., None, :, :]
        time_at_large = -exposure * xp.expm1(-total) / total
        caught = rates.catching[..., None, :, :, :] * time_at_large[..., None, :]
        fates = _fates(
            xp, rates.start, xp.exp(-total), caught, rates.shares, rates.edges, arrays["release_at"]
        )
        kept = world.scalar(arrays["tag_survival_at"]) * world.scalar(arrays["tag_retention_at"])
        hit = kept * world.reporting[..., arrays["rate_at"]] * fates[..., arrays["possible_at"]]
        return counts.expected(arrays["trials"], hit + 1e-100, xp, arrays["first"])

    def describe(self) -> Iterator[str]:
        data, rows = self.data, self.rows
        yield (
            f"Tag recoveries: {rows['count'].sum():,} of {data.releases['released'].sum():,.0f} "
            f"released{span(data.releases['release_year'])}, followed to {data.years[-1]}. Fish "
            "are released at the start of their year."
        )
        if len(data.channels) > 1:
            names = ", ".join(own.label(*Channel._fields) for own in data.channels)
            yield f"Tags come back through: {names}."
        absent = (rows["row"] < 0).sum()
        if absent:
            yield f"{self.source} lacks {absent:,} of {len(rows):,} cells, read as 0."

    def simulated(self, draw: Draw) -> pd.DataFrame:
        release = self.data.releases.iloc[self.rows["release"]].reset_index(drop=True)
        channels = pd.DataFrame([self.data.channels[at] for at in self.rows["channel"]])
        frame = pd.concat([release[["release_year", "release_area"]], channels], axis=1)
        frame = frame.assign(year=self.rows["year"].to_numpy(), recovered=draw.counts)
        return frame[list(self.table.columns)]

    def classical(self, rng: np.random.Generator) -> Iterator[Classical]:
        """Z from the slope of log recoveries, up to a release's first zero."""
        centred = []
        for at, release in enumerate(self.data.releases.itertuples()):
            cells = self.data.cells[self.data.cells["release"] == at]
            found = cells.groupby("year")["recovered"].sum().to_numpy()
            logs = np.log(found[: np.append(found, 0).argmin()])
            if len(logs) > 1:
                centred.append(
                    np.array([np.arange(len(logs)) - (len(logs) - 1) / 2, logs - logs.mean()])
                )
                yield _slope(
                    centred[-1:], f"released {where(release.release_area, release.release_year)}"
                )
        if centred:
            yield _slope(centred, POOL)

    def checks(self, quantities: xr.Dataset) -> Iterator[Check]:
        found = self.rows["count"].sum()
        advice = (
            "No tag came back, so the data give only an upper bound on fishing mortality times "
            "reporting, and so a lower bound on the stock. The rest is the prior's."
        )
        yield Check.warning_if(not found, "no_recaptures", self.key, found, 0, advice)
        released = self.data.releases["release_year"].to_numpy()[self.rows["release"]]
        is_listed = (self.rows["row"] >= 0)[self.rows["year"] == released]
        if not is_listed.any() and not self.unknowns.is_free(int(self.arrays["mixing_at"])):
            advice = (
                f"{self.source} has no row for any year of release, and those are read as no "
                "recoveries. If they were left out, put them back and give priors.mixing a prior; "
                "if there were none, add a row of 0."
            )
            yield Check("first_year_absent", self.key, 0, 0, "warn", advice)

    def _reporting(self, setup: Setup, surface: Surface | None) -> np.ndarray:
        """Positions by year and channel."""
        data = self.data
        if surface:
            surface.refuse_unknown(self.table, "area")
            return np.array(
                [[surface.at(own.area, year) for own in data.channels] for year in data.years]
            )
        by = setup.setting("options", "reporting_by") or ()
        for name in by:
            if name not in self.table.columns:
                cause = f"{self.source} has no column '{name}'"
                raise setup.refusal(
                    ("options", "reporting_by"), cause, "Add it, or remove the name"
                )
        parts = [name for name in Channel._fields if name in by]
        return np.array(
            [
                [
                    setup.unknown(
                        "reporting_rate",
                        own.label(*parts) if parts else None,
                        year if "year" in by else None,
                    )
                    for own in data.channels
                ]
                for year in data.years
            ]
        )


def _fates(xp: ModuleType, *inputs: Any) -> Any:
    from assessment.dynamics.tag_fates import tag_fates, tag_fates_adjoint  # these need numba

    if xp is not np:
        from assessment.models.kernel_op import Kernel

        return Kernel(tag_fates, (1,), tag_fates_adjoint, 4)(*inputs)
    by_draw, shape = [np.array(own, order="C") for own in inputs[:4]], inputs[0].shape[:-2]
    found = [tag_fates(*(own[at] for own in by_draw), *inputs[4:]) for at in np.ndindex(shape)]
    return np.reshape(found, (*shape, -1))


def _slope(centred: list[np.ndarray], group: str) -> Classical:
    """One slope through releases that each have their own level."""
    x, y = np.hstack(centred)
    rate, freedom = -(x @ y) / (x @ x), len(x) - len(centred) - 1
    error = np.sqrt(((y + rate * x) ** 2).sum() / freedom / (x @ x)) if freedom else np.nan
    limits = rate + error * stats.t.ppf([0.025, 0.975], freedom)
    return Classical("total_mortality", group, None, "log_recovery_slope", rate, error, *limits)
