"""What an importer gathers, and its form as tables and a spec."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.inputs.names import folded

SEXES = ("female", "male")


@dataclass(eq=False)
class Imported:
    """Series have years for their index. With `biology`, the spec is of a catch-at-age model."""

    title: str
    units: str = "t"
    landings: dict[str, pd.Series] = field(default_factory=dict)
    indices: dict[str, pd.Series] = field(default_factory=dict)
    index_se: dict[str, pd.Series] = field(default_factory=dict)
    samples: dict[str, list[pd.DataFrame]] = field(default_factory=dict)
    biology: pd.DataFrame | None = None
    unread: dict[str, pd.DataFrame] = field(default_factory=dict)  # written, but in no spec
    fleets: dict[str, dict[str, Any]] = field(default_factory=dict)
    drop: list[str] = field(default_factory=list)
    starts_fished: bool = False
    assumed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def fleet(self, name: str) -> dict[str, Any]:
        return self.fleets.setdefault(name, {"selectivity": {"by": "age"}})

    def add_samples(
        self,
        kind: str,
        fleet: str,
        years: Sequence[int] | np.ndarray,
        bins: np.ndarray,
        amounts: Floats,
        sizes: Floats | None = None,
        sex: str | None = None,
    ) -> None:
        """`amounts` is year by bin. A year with no fish, or with a gap, has no sample."""
        totals = amounts.sum(axis=1)
        kept = (totals > 0) & (amounts >= 0).all(axis=1) & (True if sizes is None else sizes > 0)
        if lacking := int(np.sum(~kept & (amounts > 0).any(axis=1))):
            self.left_out.append(
                f"{lacking} {kind} samples of {fleet} with a missing value or no sample size."
            )
        if len(bins) < 2 or not kept.any():
            return
        rows = {
            "year": np.repeat(np.asarray(years)[kept], len(bins)),
            "fleet": fleet,
            **({"sex": sex} if sex else {}),
            kind: np.tile(bins, kept.sum()),
            "proportion": (amounts[kept] / totals[kept, None]).ravel(),
            **({} if sizes is None else {"sample_size": np.repeat(sizes[kept], len(bins))}),
        }
        self.samples.setdefault(f"{kind}s", []).append(pd.DataFrame(rows))

    def limit_ages(self, name: str, first: int, last: int, plus_age: int) -> None:
        """For an index that counts only some ages."""
        if first == last:
            one_age = {"at50": first - 0.5, "width": 0.05}
            if last < plus_age:
                one_age |= {"plateau": 1, "fall": 0.05}
            shape = "dome" if last < plus_age else "logistic"
            self.fleet(name)["selectivity"] |= {key: float(own) for key, own in one_age.items()} | {
                "shape": shape
            }
        elif (first, last) != (1, plus_age):
            self.assumed.append(
                f"{name} counts ages {first} to {last}, but is set against all that its curve "
                "selects."
            )

    def sampled(self, key: str) -> set[str]:
        return {own["fleet"].iloc[0] for own in self.samples.get(key, ())}

    def tables(self) -> dict[str, pd.DataFrame]:
        yearly = {"landings": self.landings, "indices": self.indices, "index_se": self.index_se}
        found = {key: by_year(own) for key, own in yearly.items() if own or key != "index_se"}
        found |= {key: pd.concat(own, ignore_index=True) for key, own in self.samples.items()}
        return found | self.unread | ({} if self.biology is None else {"biology": self.biology})

    def spec(self) -> dict[str, Any]:
        """It notes what it leaves unread, so it is asked for once."""
        has_ages, tables = self.biology is not None, self.tables()
        keys = [
            own
            for own in ("landings", "indices", "index_se", *["ages", "biology"] * has_ages)
            if own in tables
        ]
        spec: dict[str, Any] = {
            "title": self.title,
            "model": "catch_at_age" if has_ages else "production",
            "units": self.units,
            "data": {key: f"{key}.csv" for key in keys}
            | ({"drop": self.drop} if self.drop else {}),
        }
        first, last = tables["landings"]["year"].agg(["min", "max"]).tolist()
        for key in (own for own in keys if own != "biology"):
            years = tables[key]["year"]
            if outside := sorted(set(years[~years.between(first, last)])):
                spec.setdefault("reading", {})[key] = {"first_year": first, "last_year": last}
                listed = ", ".join(map(str, outside))
                self.left_out.append(
                    f"{key}.csv has {listed}, which the spec does not read, as there are no "
                    "landings then."
                )
        if has_ages:
            # It leaves the posterior as it is, and stocks with such data often need it.
            spec["options"] = {"heavily_fished": True}
            if self.starts_fished:
                spec["options"]["start"] = "fished"
            spec["fleets"] = {
                name: self.fleet(name)
                for name in dict.fromkeys(
                    [*self.landings, *self.indices, *sorted(self.sampled("ages"))]
                )
            }
        return spec


def by_year(series: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(series).sort_index().rename_axis("year").reset_index()


def biology_table(years: np.ndarray, sex: str | None = None, **schedules: Floats) -> pd.DataFrame:
    """Each schedule is year by age, from age 1."""
    count = next(iter(schedules.values())).shape[1]
    rows = {
        "year": np.repeat(years, count),
        **({"sex": sex} if sex else {}),
        "age": np.tile(np.arange(count) + 1, len(years)),
    }
    return pd.DataFrame(rows | {name: own.ravel() for name, own in schedules.items()})


def filled_weights(weights: Floats, found: Imported) -> Floats:
    """Files hold a weight of 0 where no fish of that age was caught."""
    given = pd.DataFrame(np.where(weights > 0, weights, np.nan))
    if gaps := given.isna().sum(axis=None):
        found.assumed.append(f"Weights of 0 take their age's mean over the years ({gaps} in all).")
    return given.fillna(given.mean()).to_numpy()


def as_maturity(fecundity: Floats, weight: Floats, found: Imported) -> Floats:
    """The model's spawners are maturity times weight, so fecundity enters as a share of weight."""
    share = np.divide(fecundity, weight, out=np.zeros(weight.shape), where=weight > 0)
    if share.max() > 1:
        found.assumed.append(
            f"Spawning biomass is the file's spawning output over {share.max():.4g}."
        )
    return share / max(share.max(), 1)


def plain_names(names: Iterable[str]) -> list[str]:
    """Distinct, and safe as the head of a column."""
    found: list[str] = []
    for number, name in enumerate(names, 1):
        plain = re.sub(r"[^\w-]+", "_", name).strip("_-")[:60]
        while not plain[:1].isalpha() or folded(plain) in ("all", "year", *map(folded, found)):
            plain = f"fleet{number}_{plain}".rstrip("_")
        found.append(plain)
    return found
