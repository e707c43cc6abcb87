"""Releases and their recoveries over many years, checked against each other."""

from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assessment.errors import refusal
from assessment.inputs.names import clean_name
from assessment.inputs.records import Layout, RecordTable
from assessment.models.base import POOL
from assessment.models.setup import Setup, keyed_rows

RELEASES_LAYOUT = Layout(
    ("release_year", "released"), ("release_area",), {"release_area": "area"}, counted="released"
)
RECOVERIES_LAYOUT = Layout(
    ("release_year", "year", "recovered"),
    ("release_area", "area", "fleet", "fate"),
    counted="recovered",
    spread=("year", "recovered"),
)
KEPT, RELEASED = "kept", "released"
_LONGEST_SPAN = 200


class Channel(NamedTuple):
    """A way for a tag to come back. A part that the table does not tell apart is None."""

    area: str | None
    fleet: str | None
    fate: str | None

    @property
    def is_released(self) -> bool:
        return self.fate == RELEASED

    def label(self, *parts: str) -> str:
        return "/".join(own for name in parts if (own := getattr(self, name))) or POOL


@dataclass(frozen=True, eq=False)
class RecoveryTable:
    """`cells` has a row for each release, each of its years and each channel, in that order."""

    table: RecordTable
    releases: pd.DataFrame
    years: list[int]
    areas: list[Any]
    channels: list[Channel]
    cells: pd.DataFrame


def recovery_table(setup: Setup, releases_key: str, key: str) -> RecoveryTable:
    released, table = setup.tables[releases_key], setup.tables[key]
    releases = keyed_rows(released, "release_year", "release_area")
    rows = keyed_rows(
        table, "release_year", "release_area", "year", "area", "fleet", "fate"
    ).sort_index()
    cause = "{value} is before the year of release"
    table.refuse_where(rows["year"] < rows["release_year"], "year", cause, "Correct the row")
    if "fate" in table.columns:
        cause, fix = (
            "{value} is unknown",
            f"Write '{KEPT}', or '{RELEASED}' for a fish let go alive without its tag",
        )
        table.refuse_where(~rows["fate"].isin([KEPT, RELEASED]), "fate", cause, fix)
    areas = _areas(setup, released, table, releases, rows)
    keys = ["release_year", "release_area"]
    release_of = {
        own: at for at, own in enumerate(releases[keys].itertuples(index=False, name=None))
    }
    rows["release"] = [
        release_of.get(own, -1) for own in rows[keys].itertuples(index=False, name=None)
    ]
    cause = f"{released.source} has no release in {{value}}" + " in this area" * (areas != [None])
    table.refuse_where(
        rows["release"] < 0, "release_year", cause, "Add it there, or correct the row"
    )
    table.refuse_where(
        rows.groupby("release")["recovered"].cumsum()
        > releases["released"].to_numpy()[rows["release"]],
        "recovered",
        "with these {value}, more tags of this release were recovered than were released",
        "Correct the counts; each row holds one year's recoveries, not a running total",
    )
    years = _years(setup, table, releases, rows)
    pairs = dict.fromkeys(rows[["fleet", "fate"]].itertuples(index=False, name=None))
    channels = [Channel(area, *pair) for area, pair in product(areas, pairs)]
    named = rows[list(Channel._fields)].itertuples(index=False, name=None)
    rows["channel"] = [channels.index(Channel(*own)) for own in named]
    cells = pd.DataFrame(
        [
            (release, year, channel)
            for release, first in enumerate(releases["release_year"])
            for year, channel in product(range(first, years[-1] + 1), range(len(channels)))
        ],
        columns=["release", "year", "channel"],
    )
    given = rows[[*cells.columns, "recovered"]].assign(row=rows.index)
    cells = cells.merge(given, how="left").fillna({"recovered": 0, "row": -1}).astype(np.int64)
    return RecoveryTable(table, releases, years, areas, channels, cells)


def _areas(
    setup: Setup,
    released: RecordTable,
    table: RecordTable,
    releases: pd.DataFrame,
    rows: pd.DataFrame,
) -> list[Any]:
    """Those with releases, and those of options.areas. It fills in a sole area of release."""
    if "release_area" not in released.columns:
        for column in table.columns.keys() & {"area", "release_area"}:
            cause = f"it has a column '{column}', but {released.source} has no areas"
            raise refusal(table.source, cause, "Give each release its area")
        return [None]
    if "area" not in table.columns:
        cause = f"no column is named 'area', but {released.source} has areas"
        raise refusal(table.source, cause, "Give the area of each recovery")
    sources = list(dict.fromkeys(releases.sort_index()["release_area"]))
    if "release_area" not in table.columns:
        if len(sources) > 1:
            cause = "no column is named 'release_area'"
            raise refusal(table.source, cause, "Give the area in which each tag was released")
        rows["release_area"] = sources[0]
    listed = setup.setting("options", "areas") if hasattr(setup.spec.options, "areas") else None
    areas = list(dict.fromkeys([*sources, *map(clean_name, listed or ())]))
    for column in table.columns.keys() & {"area", "release_area"}:
        table.refuse_where(
            ~rows[column].isin(areas),
            column,
            f"the area {{value}} is unknown (known: {', '.join(areas)})",
            "Correct it or, if no fish were released there, list it in options.areas",
        )
    return areas


def _years(
    setup: Setup, table: RecordTable, releases: pd.DataFrame, rows: pd.DataFrame
) -> list[int]:
    first, latest = (
        releases["release_year"].min(),
        max(rows["year"].max(), releases["release_year"].max()),
    )
    last = setup.setting("options", "last_recovery_year")
    if last is not None and last < latest:
        cause = f"the tables run to {latest}"
        raise setup.refusal(
            ("options", "last_recovery_year"), cause, "Name that year or a later one"
        )
    if last is None and latest > rows["year"].max():
        cause = f"fish were released in {latest}, but the recoveries end in {rows['year'].max()}"
        fix = (
            "Remove that release or, if none of its tags came back, set options.last_recovery_year"
        )
        raise refusal(table.source, cause, fix)
    if (last or latest) - first > _LONGEST_SPAN:
        raise refusal(
            table.source, f"the years run from {first} to {last or latest}", "Correct the odd year"
        )
    return list(range(first, (last or latest) + 1))
