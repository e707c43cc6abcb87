"""Observers' sets and the fishery that they sample, checked against each other."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.errors import refusal, suggestion
from assessment.inputs.records import Layout, RecordTable
from assessment.models.base import POOL
from assessment.models.labelled import Key
from assessment.models.sampling.model import in_order
from assessment.models.setup import keyed_rows

CELL = ["year", "fleet", "stratum"]
_AMOUNTS = ("effort", "target")
DISCARD_LAYOUTS = {
    "sets": Layout(
        ("retained", "discarded"),
        (*CELL, "trip", "set", "species", *_AMOUNTS),
        {"retained": "kept|landed", "discarded": "discards|released"},
        filled=(*CELL, "trip", "set", *_AMOUNTS),
    ),
    "strata": Layout(("sets",), (*CELL, *_AMOUNTS), counted="sets", filled=(*CELL, *_AMOUNTS)),
    "landings": Layout(("landings",), ("year", "fleet", "species"), filled=("fleet", "species")),
    "logs": Layout(("logged", "observed"), ("species",), filled=("species",)),
}


@dataclass(frozen=True, eq=False)
class ObservedSets:
    """`cells` has a row for each stratum of each fleet and year, and `sets` each set's `cell`.

    The catches are set by species. A label that the tables lack is empty, and a year 0.
    """

    cells: pd.DataFrame
    sets: pd.DataFrame
    species: list[str]
    retained: Floats
    discarded: Floats

    @cached_property
    def caught(self) -> Floats:
        return self.retained + self.discarded

    @property
    def has_trips(self) -> bool:
        return "trip" in self.sets

    @property
    def trip_numbers(self) -> np.ndarray:
        """For each set. A trip's name holds only within its fleet and year."""
        return (
            self.sets.join(self.cells[CELL], "cell")
            .groupby([*CELL[:2], "trip"])
            .ngroup()
            .to_numpy()
        )

    @cached_property
    def pools(self) -> tuple[pd.DataFrame, Floats]:
        """Each cell, each fleet's year and each year; and which cells each one holds."""
        cells, levels = self.cells, [CELL[:2], CELL[:1]]
        pools = [cells[CELL]] * bool(cells["stratum"].iloc[0])
        for by in levels if cells["fleet"].iloc[0] else levels[1:]:
            pools.append(cells[by].drop_duplicates())
        found = pd.concat(pools, ignore_index=True).reindex(columns=CELL)
        holds = [
            found[name].isna().to_numpy()
            | (cells[name].to_numpy()[:, None] == found[name].to_numpy())
            for name in CELL
        ]
        return found, np.all(holds, axis=0).astype(float)

    @cached_property
    def keys(self) -> list[Key]:
        """For each pool and then species."""
        return [
            (group_label(species, fleet, stratum), int(year) or None)
            for year, fleet, stratum in self.pools[0].itertuples(index=False)
            for species in self.species
        ]

    @cached_property
    def is_whole_fleet(self) -> np.ndarray:
        """For each key, whether it is of one fleet in all its strata, as releases are."""
        fleets = self.cells["fleet"].unique()
        groups = {group_label(own, fleet, None) for own in self.species for fleet in fleets}
        return np.array([group in groups for group, _ in self.keys])

    def keys_where(self, chosen: np.ndarray) -> list[Key]:
        return list(compress(self.keys, chosen))

    def pooled(self, by_cell: Floats) -> Floats:
        """From (..., cell, species) to (..., key). A pool that holds a NaN is NaN."""
        holds = self.pools[1].T
        sums = np.where(holds @ np.isnan(by_cell) > 0, np.nan, holds @ np.nan_to_num(by_cell))
        return np.broadcast_to(sums, (*sums.shape[:-1], len(self.species))).reshape(
            *sums.shape[:-2], -1
        )

    def by_cell(self, by_set: np.ndarray) -> Floats:
        sums = (np.bincount(self.sets["cell"], own, len(self.cells)) for own in by_set.T)
        return np.column_stack(list(sums))

    def cell_names(self, chosen: np.ndarray, species: str = "") -> Iterator[str]:
        for year, fleet, stratum in self.cells.loc[chosen, CELL].itertuples(index=False):
            yield group_label(species, fleet, stratum) + f" in {year}" * bool(year)

    def blocks(
        self, columns: Floats, year: int | None = None
    ) -> Iterator[tuple[np.ndarray, Floats]]:
        """Cells that are resampled together, and each set's or trip's sums by cell and column."""
        cell = self.sets["cell"].to_numpy()
        wanted = self.cells if year is None else self.cells[self.cells["year"] == year]
        for cells in wanted.groupby(
            CELL[:2] if self.has_trips else CELL, sort=False
        ).groups.values():
            rows = slice(*np.searchsorted(cell, [cells[0], cells[-1] + 1]))
            if not self.has_trips:
                yield cells.to_numpy(), columns[rows, None]
                continue
            trips, names = pd.factorize(self.sets["trip"].iloc[rows])
            sums = np.zeros((len(names), len(cells), columns.shape[1]))
            np.add.at(sums, (trips, cell[rows] - cells[0]), columns[rows])
            yield cells.to_numpy(), sums


def group_label(species: str, fleet: object, stratum: object) -> str:
    """Such as "yelloweye / longline / 0-100 m". What is pooled over is left off the end."""
    return (
        " / ".join(own for own in (species, fleet, stratum) if isinstance(own, str) and own) or POOL
    )


def observed_sets(tables: Mapping[str, RecordTable]) -> ObservedSets:
    table, strata = tables["sets"], tables["strata"]
    cells = ordered_cells(strata, CELL)
    rows = table.frame().assign(cell=matched_cells(table, strata, cells, CELL))
    identity = ["cell", *(name for name in ("trip", "set") if name in rows)]
    if "effort" in rows:
        table.refuse_where(
            rows["effort"] == 0, "effort", "the effort is 0", "Correct it, or remove the set"
        )
    if "species" in rows:
        number, species = (
            _set_numbers(table, rows, identity),
            in_order(rows["species"][rows["species"] != ""]),
        )
    else:
        if "set" in rows:
            table.refuse_repeats(rows[[*(name for name in CELL if name in rows), *identity[1:]]])
        number, species = np.arange(len(rows)), [""]
    kept = [name for name in (*identity, *_AMOUNTS) if name in rows]
    sets = rows[kept].iloc[np.unique(number, return_index=True)[1]].reset_index(drop=True)
    named = rows[rows["species"] != ""] if "species" in rows else rows.assign(species="")
    catches = np.zeros((2, len(sets), len(species)))
    catches[:, number[named.index], pd.Index(species).get_indexer(named["species"])] = named[
        ["retained", "discarded"]
    ].T
    # In one order whatever the file's, so that the same sets give the same draws.
    sorting = sets.assign(retained=catches[0].sum(axis=1), discarded=catches[1].sum(axis=1))
    order = sorting.sort_values([own for own in sorting if own != "set" or "species" in rows]).index
    sets = sets.iloc[order].reset_index(drop=True)
    return ObservedSets(
        _with_observed(strata, cells, sets, table), sets, species, *catches[:, order]
    )


def ordered_cells(strata: RecordTable, keys: list[str]) -> pd.DataFrame:
    """With `row` for each one's place in its table."""
    cells = keyed_rows(strata, *keys).rename_axis("row").reset_index()
    for name in keys:
        cells[name] = (
            cells[name].tolist() if name in strata.columns else 0 if name == "year" else ""
        )
    ranks = {
        name: cells[name].map({own: at for at, own in enumerate(in_order(cells[name]))})
        for name in keys
    }
    return cells.iloc[pd.DataFrame(ranks).sort_values(keys).index].reset_index(drop=True)


def matched_cells(
    table: RecordTable, strata: RecordTable, cells: pd.DataFrame, keys: list[str]
) -> np.ndarray:
    """Each row's position among the cells."""
    for name in keys:
        for has, lacks in ((table, strata), (strata, table)):
            if name in has.columns and name not in lacks.columns:
                cause = f"there is no column '{name}', and {has.source} has one"
                raise refusal(lacks.source, cause, "Add it here, or have [reading] ignore it there")
    present = [name for name in keys if name in table.columns]
    if not present:
        return np.zeros(len(table.row_places), np.int64)
    rows = table.frame()[present].astype({name: np.int64 for name in present if name == "year"})
    found = pd.MultiIndex.from_frame(cells[present]).get_indexer(pd.MultiIndex.from_frame(rows))
    for row in np.flatnonzero(found < 0)[:1]:
        own = rows.iloc[row]
        cause = (
            f"{strata.source} has no row for "
            f"{', '.join(f'{name} {value!r}' for name, value in own.astype(str).items())}"
        )
        unknown = [name for name in present if name != "year" and own[name] not in set(cells[name])]
        hint = (
            f". {suggestion(own[unknown[0]], cells[unknown[0]].unique()[:30])}" if unknown else ""
        )
        raise refusal(table.place(row), cause, f"Add one there, or correct this{hint}")
    return found


def _set_numbers(table: RecordTable, rows: pd.DataFrame, identity: list[str]) -> np.ndarray:
    """With a row for each species of a set, which set each row is of."""
    if "set" not in rows:
        cause = "there is a column 'species', but none says which rows are of one set"
        raise refusal(table.source, cause, "Add a column 'set'")
    is_empty = rows["species"] == ""
    has_catch = rows["retained"] + rows["discarded"] > 0
    table.refuse_where(
        is_empty & (has_catch | is_empty.all()), "species", "the cell is blank", "Fill it"
    )
    groups = rows.groupby(identity, sort=False)
    table.refuse_repeats(pd.DataFrame({"set": groups.ngroup(), "species": rows["species"]}))
    for name in (own for own in _AMOUNTS if own in rows):
        cause = "{value} differs from an earlier row of this set"
        table.refuse_where(
            rows[name] != groups[name].transform("first"),
            name,
            cause,
            "Give the whole set's in each row",
        )
    return groups.ngroup().to_numpy()


def _with_observed(
    strata: RecordTable, cells: pd.DataFrame, sets: pd.DataFrame, table: RecordTable
) -> pd.DataFrame:
    """With the sets `observed`, and the `observed_effort` and `observed_target`, in each."""
    cells = cells.assign(observed=np.bincount(sets["cell"], minlength=len(cells)))
    for name in (own for own in ("sets", *_AMOUNTS) if own in cells):
        if name != "sets" and name not in sets:
            cause = f"there is no column '{name}', and {strata.source} has one"
            raise refusal(table.source, cause, "Add it here, or name it in reading.strata.ignore")
        seen = (
            cells["observed"]
            if name == "sets"
            else np.bincount(sets["cell"], sets[name], len(cells))
        )
        cells[f"observed_{name}"] = seen
        is_whole = cells["sets"] == cells["observed"]
        amount = "number of sets" if name == "sets" else name
        for at in np.flatnonzero(seen > cells[name] * (1 + 1e-9))[:1] if name != "target" else ():
            cause = (
                f"the fishery's {amount} here is {cells[name][at]:g}, but {seen[at]:g} was "
                f"observed in {table.source}"
            )
            raise refusal(
                strata.place(cells["row"][at]),
                cause,
                "Give the whole fishery's, observed or not, in the same unit",
            )
        if name == "effort":
            is_left = cells[name] > seen * (1 + 1e-9)
            cause = (
                "{value} does not go with the sets: those not observed must have effort, and "
                "no others can"
            )
            strata.refuse_where(
                np.isin(np.arange(len(cells)), cells["row"][is_left == is_whole]),
                name,
                cause,
                "Correct the effort or the sets",
            )
    return cells.drop(columns="observed_sets")
