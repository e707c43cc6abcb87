"""What an importer gathers from another program's files."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.names import folded

SEXES = ("female", "male")
_PARTS_OF_A_YEAR = (1, 2, 4, 12, 24)
_MOST_LISTED = 30


@dataclass(eq=False)
class Imported:
    """With `biology` and an index, the spec is of a catch-at-age model.

    Each of `landings` is by year. So is each of `indices`, with the columns value, se and timing.
    `unread` tables are written, but are in no spec. `to_mend` says what the user must still supply.
    """

    title: str
    units: str = "t"
    landings: dict[str, pd.Series] = field(default_factory=dict)
    indices: dict[str, pd.DataFrame] = field(default_factory=dict)
    samples: dict[str, list[pd.DataFrame]] = field(default_factory=dict)
    biology: pd.DataFrame | None = None
    ageing_error: pd.DataFrame | None = None
    unread: dict[str, pd.DataFrame] = field(default_factory=dict)
    fleets: dict[str, dict[str, Any]] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    priors: dict[str, Any] = field(default_factory=dict)
    drop: list[str] = field(default_factory=list)
    starts_fished: bool = False
    assumed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    to_mend: str = ""

    def fleet(self, name: str) -> dict[str, Any]:
        return self.fleets.setdefault(name, {"selectivity": {"by": "age"}})

    def add_index(
        self,
        name: str,
        years: ArrayLike,
        values: ArrayLike,
        se: ArrayLike = np.nan,
        timing: ArrayLike = 0.0,
    ) -> None:
        """`timing` is the share of the year that has passed, for all values or for each."""
        columns = {"value": values, "se": se, "timing": np.asarray(timing, float).round(4)}
        self.indices[name] = pd.DataFrame(
            {key: np.asarray(column) for key, column in columns.items()}, np.asarray(years, int)
        ).sort_index()

    def add_seasonal_index(self, name: str, rows: pd.DataFrame, place: object) -> list[str]:
        """The names that it takes: an index has one value a year, so each season may need its own.

        `rows` has the columns year, value, se and timing.
        """
        for count in _PARTS_OF_A_YEAR:
            season = np.minimum(np.floor(rows["timing"] * count + 0.01), count - 1)
            if not rows.assign(season=season).duplicated(["year", "season"]).any():
                break
        else:
            year = rows["year"][rows.assign(season=season).duplicated(["year", "season"])].iloc[0]
            cause = f"{name} has two values at one time of {year:g}"
            raise refusal(place, cause, "Keep one, or make them two indices")
        names = []
        for _, part in rows.groupby(season):
            month = round(1 + 12 * part["timing"].median(), 1)
            names.append(name if count == 1 else f"{name}_month_{month:g}")
            self.add_index(names[-1], part["year"], part["value"], part["se"], part["timing"])
        if count > 1:
            self.assumed.append(
                f"{name} has several values in a year, so each time of year is an index, with a "
                "catchability of its own."
            )
        return names

    def add_samples(
        self,
        kind: str,
        fleet: str,
        years: np.ndarray,
        bins: np.ndarray,
        amounts: Floats,
        sizes: Floats | None = None,
        sex: str | None = None,
    ) -> None:
        """`amounts` is year by bin. A year with no fish, or with a gap, has no sample."""
        totals = amounts.sum(axis=1)
        kept = (totals > 0) & (amounts >= 0).all(axis=1) & (True if sizes is None else sizes > 0)
        if (lacking := ~kept & (amounts > 0).any(axis=1)).any():
            self.left_out.append(
                f"The {kind}s of {fleet} in {year_list(years[lacking])}, which have a missing "
                "value or no sample size."
            )
        if len(bins) < 2 or not kept.any():
            return
        rows = {
            "year": np.repeat(years[kept], len(bins)),
            "fleet": fleet,
            **({"sex": sex} if sex else {}),
            kind: np.tile(bins, kept.sum()),
            "proportion": (amounts[kept] / totals[kept, None]).ravel(),
            **({} if sizes is None else {"sample_size": np.repeat(sizes[kept], len(bins))}),
        }
        self.samples.setdefault(f"{kind}s", []).append(pd.DataFrame(rows))

    def sampled(self, key: str) -> set[str]:
        return {table["fleet"].iloc[0] for table in self.samples.get(key, ())}

    def switch_off(self, name: str, reason: str) -> None:
        """Write an index, and do not fit it."""
        self.drop.append(name)
        self.left_out.append(f"{name} is written but not fitted, as {reason}.")

    def estimate_blank_landings(self) -> None:
        landings = by_year(self.landings)
        if len(unknown := landings["year"][landings.isna().any(axis=1)]):
            self.options["missing_landings"] = "estimate"
            self.assumed.append(f"The catch of {year_list(unknown)} is unknown, and is estimated.")


def by_year(series: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(series).sort_index().rename_axis("year").reset_index()


def lognormal_prior(median: float, sd_log: float, source: str) -> dict[str, Any]:
    rounded = {"median": float(f"{median:.6g}"), "sd_log": float(f"{sd_log:.4g}")}
    return {"dist": "lognormal", **rounded, "source": source}


def year_list(years: Iterable[float]) -> str:
    """Such as "1990 to 1993, 1997"."""
    ordered = np.unique(np.fromiter(years, float)).astype(int)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs
    )


def plain_names(names: Iterable[str]) -> list[str]:
    """Distinct, and safe as the head of a column."""
    plains: list[str] = []
    for number, name in enumerate(names, 1):
        plain = re.sub(r"[^\w-]+", "_", name).strip("_-")[:60]
        while not plain[:1].isalpha() or folded(plain) in ("all", "year", *map(folded, plains)):
            plain = f"fleet{number}_{plain}".rstrip("_")
        plains.append(plain)
    return plains


def chosen_stock(names: list[str], stock: str | None, place: object) -> str:
    """The one that `--stock` names, in any letter case, or the only one."""
    if stock is None and len(names) == 1:
        return names[0]
    for same in (str, folded):
        matches = [name for name in names if stock is not None and same(name) == same(stock)]
        if len(matches) == 1:
            return matches[0]
    if stock is None:
        cause, shown = f"there are {len(names)} stocks here", names
    else:
        cause = f"no stock is called '{stock}'"
        shown = names if len(names) <= _MOST_LISTED else get_close_matches(stock, names, 10, 0)
    label = "the stocks" if len(shown) == len(names) else "the nearest"
    raise refusal(place, cause, f"Name one with --stock ({label}: {', '.join(shown)})")
