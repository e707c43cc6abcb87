"""Reporting from the tag ratios of a fishery and of a survey (Heifetz and Maloney 2001)."""

from collections.abc import Iterator
from types import ModuleType

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from assessment.errors import refusal
from assessment.inputs.priors import spread_prior
from assessment.inputs.records import Layout
from assessment.models.base import POOL, Check, Classical
from assessment.models.setup import Setup, keyed_rows, refuse_excess
from assessment.models.tags import counts
from assessment.models.tags.counts import Expected
from assessment.models.tags.part import Arrays, Draw, Part, World, span, where
from assessment.models.tags.reporting import Surface
from assessment.models.unknowns import ONE

RATIOS_LAYOUT = Layout(
    ("fishery_tags", "fishery_fish", "survey_tags", "survey_fish"),
    ("year", "area"),
    counted=".*_tags",
)
STATIONS_LAYOUT = Layout(
    ("station", "survey_tags", "survey_fish"), ("year", "area"), counted="survey_tags"
)
_RESAMPLES = 2000


class Ratios(Part):
    r"""Of all R + r tags, the fishery's are Binomial(R + r, N b / (N b + n))."""

    name = "reported_tags"
    counted = "Tags in the survey"

    def __init__(self, setup: Setup, surface: Surface) -> None:
        super().__init__(setup, "tag_returns")
        for source in ("fishery", "survey"):
            refuse_excess(self.table, f"{source}_tags", f"{source}_fish")
        self.cells = keyed_rows(self.table, "area", "year")
        self.stations: pd.DataFrame | None = None
        self.trend_years: tuple[int, int] | None = None
        rows = self.cells.query("survey_fish > 0 and fishery_fish > 0")
        if rows.empty:
            cause = "no row has fish from both the fishery and the survey"
            raise refusal(self.table.source, cause, "Give at least one such row")
        # The survey's count is the one that is modelled, as it is the one that varies.
        rows = rows.assign(
            count=rows["survey_tags"],
            trials=rows["survey_tags"] + rows["fishery_tags"],
            group=rows["area"],
            x=rows["year"],
        )
        self.observe(
            setup,
            rows,
            dispersion=spread_prior(0.5) if "stations" in setup.tables else None,
            rate_at=list(map(surface.at, rows["area"], rows["year"])),
            fish_ratio=(rows["fishery_fish"] / rows["survey_fish"]).to_numpy(),
        )
        for area, year, cells in _pools(self.cells):
            if cells["survey_tags"].any():
                surface.textbook[area, year] = _rate(cells)

    @staticmethod
    def expect(world: World, arrays: Arrays, xp: ModuleType) -> Expected:
        odds = arrays["fish_ratio"] * world.reporting[..., arrays["rate_at"]]
        return counts.expected(arrays["trials"], 1 / (1 + odds), xp)

    def describe(self) -> Iterator[str]:
        cells = self.cells
        areas = "" if cells["area"].isna().all() else f" in {cells['area'].nunique()} areas"
        yield (
            f"Tag ratios{areas}{span(cells['year'])}: {cells['fishery_tags'].sum():,.0f} tags "
            f"reported by the fishery, and {cells['survey_tags'].sum():,.0f} found by the survey."
        )
        blind = cells.drop(self.rows.index)
        if len(blind):
            names = "; ".join(map(where, blind["area"], blind["year"]))
            yield f"With no survey or no fishery, these rates are predicted from the rest: {names}."

    def simulated(self, draw: Draw) -> pd.DataFrame:
        return self.replaced(
            survey_tags=draw.counts, fishery_tags=self.rows["trials"] - draw.counts
        )

    def classical(self, rng: np.random.Generator) -> Iterator[Classical]:
        by_year = {}
        for area, year, cells in _pools(self.cells):
            fishery = cells["fishery_tags"].sum() / cells["fishery_fish"].sum()
            found = _ratio(cells, area, year)
            yield found
            if area == POOL and year is not None and np.isfinite(found.estimate):
                by_year[year] = found.estimate
            if self.stations is not None and np.isfinite(found.estimate):
                stations = self.stations[self.stations["cell"].isin(cells.index)]
                yield from _by_station(found, fishery, stations, rng)
        first, last = self.trend_years or (-np.inf, np.inf)
        by_year = {year: rate for year, rate in by_year.items() if first <= year <= last}
        if len(by_year) > 2:
            line = stats.linregress(list(by_year), list(by_year.values()))
            limits = line.slope + line.stderr * stats.t.ppf([0.025, 0.975], len(by_year) - 2)
            yield Classical(
                "reporting_rate_trend", POOL, None, "regression", line.slope, line.stderr, *limits
            )

    def checks(self, quantities: xr.Dataset) -> Iterator[Check]:
        found = self.rows["survey_tags"].sum()
        advice = (
            "The survey found no tags, so the data give only a lower bound on the reporting rate. "
            "The rest of its posterior is the prior's."
        )
        yield Check.warning_if(not found, "no_recaptures", self.key, found, 0, advice)


class Stations(Part):
    """How a cell's survey tags fall among its stations, which shows how clumped tags are."""

    name = "station_tags"
    counted = "Tags at a station"
    disperses_as = "tag_returns"

    def __init__(self, setup: Setup, ratios: Ratios) -> None:
        super().__init__(setup, "stations")
        refuse_excess(self.table, "survey_tags", "survey_fish")
        self.stations = stations = keyed_rows(self.table, "area", "year", "station")
        cells = ratios.cells
        cell_of = dict(
            zip(zip(cells["area"], cells["year"], strict=True), cells.index, strict=True)
        )
        keys = zip(stations["area"], stations["year"], strict=True)
        stations["cell"] = [cell_of.get(key, -1) for key in keys]
        self.table.refuse_where(
            stations["cell"].sort_index() < 0,
            "station",
            f"{ratios.source} has no row with the year and area of station {{value}}",
            "Correct the year or area, and give both tables the same of those columns",
        )
        for column in ("survey_tags", "survey_fish"):
            sums = stations.groupby("cell")[column].sum().reindex(cells.index, fill_value=0)
            ratios.table.refuse_where(
                ~np.isclose(sums.sort_index(), ratios.table.columns[column], rtol=1e-9),
                column,
                f"{{value}} is not the sum over this row's stations in {self.source}",
                "List every station, those with no tags too",
            )
        ratios.stations = stations
        by_cell = stations.groupby("cell")
        stations["share"] = stations["survey_fish"] / by_cell["survey_fish"].transform("sum")
        rows = stations.assign(
            count=stations["survey_tags"],
            trials=by_cell["survey_tags"].transform("sum"),
            group=stations["area"],
            x=stations["year"],
        ).query("survey_fish > 0")
        rows = rows[rows.duplicated("cell", keep="last")]  # the last station's count follows
        self.observe(setup, rows, list(rows["cell"]), share=rows["share"].to_numpy())

    @staticmethod
    def expect(world: World, arrays: Arrays, xp: ModuleType) -> Expected:
        share = arrays["share"] * xp.ones_like(world.scalar(ONE))
        return counts.expected(arrays["trials"], share, xp, arrays["first"])

    def describe(self) -> Iterator[str]:
        yield f"The survey's counts at {len(self.stations):,} stations inform the overdispersion."

    def simulated(self, draw: Draw) -> pd.DataFrame:
        stations = self.stations.query("survey_fish > 0")
        trials = draw.tables["tag_returns"]["survey_tags"].to_numpy(float)[stations["cell"]]
        first = counts.chain_starts(list(stations["cell"]))
        found = counts.expected(trials, stations["share"].to_numpy(), np, first)
        drawn = counts.draw(found, first, self.dispersion(draw.values), draw.rng)
        frame = self.table.frame()
        frame.loc[stations.index, "survey_tags"] = drawn
        return frame.convert_dtypes()


def _pools(cells: pd.DataFrame) -> Iterator[tuple[str, int | None, pd.DataFrame]]:
    """Each cell, then the pools over areas, over years and over both, each once."""
    areas = [area for area in cells["area"].unique() if area is not None]
    years = sorted(year for year in cells["year"].unique() if year is not None)
    for area in (*areas, POOL):
        own = cells if area == POOL else cells[cells["area"] == area]
        for year in (*years, None):
            members = own if year is None else own[own["year"] == year]
            if members["fishery_fish"].sum() > 0 and members["survey_fish"].sum() > 0:
                yield area, year, members


def _rate(cells: pd.DataFrame) -> float:
    fishery, survey = (
        cells[f"{own}_tags"].sum() / cells[f"{own}_fish"].sum() for own in ("fishery", "survey")
    )
    return fishery / survey


def _ratio(cells: pd.DataFrame, area: str, year: int | None) -> Classical:
    """With Poisson counts: the delta method's error, and the exact limits given their sum."""
    reported, found = cells["fishery_tags"].sum(), cells["survey_tags"].sum()
    scale = cells["survey_fish"].sum() / cells["fishery_fish"].sum()
    rate = _rate(cells)
    lower, upper = (scale * p / (1 - p) for p in counts.share_limits(reported, reported + found))
    error = rate * np.sqrt(1 / reported + 1 / found)
    return Classical("reporting_rate", area, year, "ratio", rate, error, lower, upper)


def _by_station(
    found: Classical, fishery_ratio: float, stations: pd.DataFrame, rng: np.random.Generator
) -> Iterator[Classical]:
    """The paper's equation 3, and a bootstrap of stations. The fishery's counts are exact."""
    tags, fish = stations["survey_tags"].to_numpy(), stations["survey_fish"].to_numpy()
    if len(tags) < 2:
        return
    ratio = tags.sum() / fish.sum()
    error = found.estimate * np.sqrt(np.var(tags - ratio * fish, ddof=1) / len(tags)) / tags.mean()
    lower, upper = found.estimate + error * stats.norm.ppf([0.025, 0.975])
    yield found._replace(method="station_variance", se=error, lower=max(lower, 0), upper=upper)
    picks = (rng.integers(len(tags), size=len(tags)) for _ in range(_RESAMPLES))
    rates = np.array([fishery_ratio * fish[own].sum() / tags[own].sum() for own in picks])
    lower, upper = np.quantile(rates, [0.025, 0.975], method="inverted_cdf")
    yield found._replace(method="station_bootstrap", se=rates.std(ddof=1), lower=lower, upper=upper)
