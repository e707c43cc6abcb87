"""Landings and indices, checked against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from assessment.arrays import Floats, Integers, in_units_of, read_only
from assessment.errors import refusal, suggestion
from assessment.inputs.names import clean_name
from assessment.inputs.yearly import YearlyTable

_FEWEST_YEARS = 3
LARGEST_USUAL_SE = 2


@dataclass(frozen=True, eq=False)
class StockData:
    """Series on the years of the landings.

    `indices` and `index_se` are by `index_years` and index. Three things are None unless the stock
    has them: `timing`, the share of the year that has passed at each survey; `is_undetected`, where
    a survey found nothing and `indices` holds its detection limit; and `is_unknown`, the years
    whose `landings` hold only what is known of them.
    """

    years: Integers
    fleets: tuple[str, ...]
    landings: Floats
    index_names: tuple[str, ...]
    indices: Floats
    index_se: Floats
    notes: tuple[str, ...]
    timing: Floats | None = None
    is_undetected: NDArray[np.bool_] | None = None
    is_unknown: NDArray[np.bool_] | None = None

    @property
    def index_years(self) -> Integers:
        """Those of the landings, and the next one if an index has a value in it."""
        return self.years[0] + np.arange(len(self.indices))

    @property
    def is_known(self) -> NDArray[np.bool_]:
        """For each year, whether all its landings are known."""
        return np.ones(len(self.years), bool) if self.is_unknown is None else ~self.is_unknown

    @property
    def known_catches(self) -> Floats:
        """The landings of the years that were fished: those known in full, if there are any."""
        fished = self.landings > 0
        return self.landings[fished & self.is_known if (fished & self.is_known).any() else fished]

    @property
    def observed_timing(self) -> Floats:
        return (np.zeros_like(self.indices) if self.timing is None else self.timing)[self.observed]

    @property
    def observed_as_zero(self) -> NDArray[np.bool_]:
        none = np.zeros(self.indices.shape, bool)
        return (none if self.is_undetected is None else self.is_undetected)[self.observed]

    @property
    def observed(self) -> tuple[Integers, Integers]:
        """The year's position and the index's position for each observation, index by index."""
        index, year = np.nonzero(~np.isnan(self.indices.T))
        return year, index

    @cached_property
    def catch_unit(self) -> float:
        """The largest yearly landings, in which models measure biomass."""
        return float(self.landings.max())

    @cached_property
    def index_units(self) -> Floats:
        """Each index's geometric mean."""
        return np.exp(np.nanmean(np.log(self.indices), axis=0))

    @cached_property
    def scaled_log_indices(self) -> Floats:
        return np.log(in_units_of(self.indices, self.index_units))

    def known_variance(self, floor: float | None) -> Floats:
        return self.index_se**2 + (floor or 0) ** 2


def stock_data(
    tables: Mapping[str, YearlyTable],
    drop: Sequence[str],
    drop_place: str,
    *,
    to_advice_year: bool = False,
) -> StockData:
    """`to_advice_year` allows an index in the year after the last landings."""
    landings = tables["landings"]
    _check_landings(landings)
    indices = _kept_indices(tables["indices"], [clean_name(name) for name in drop], drop_place)
    _check_indices(indices, landings.years, to_advice_year)
    notes = [note for table in tables.values() for note in table.notes]
    notes += [f"The index '{name}' is left out by data.drop." for name in drop]
    years = np.append(landings.years, landings.years[-1] + 1)
    if np.isnan(indices.on_years(years[-1:])).all():
        years = landings.years
    values = indices.on_years(years)
    for name, count in zip(indices.columns, np.isfinite(values).sum(axis=0), strict=True):
        if count == 1:
            notes.append(f"The index '{name}' has one value, so it shows no trend.")
    errors = np.zeros_like(values)
    if "index_se" in tables:
        given = tables["index_se"]
        errors = np.nan_to_num(standard_errors(given, indices).on_years(years))
        errors[np.isnan(values)] = 0
        notes += _notes_on_errors(given, indices, tables["indices"].columns)
    return StockData(
        years=landings.years,
        fleets=landings.columns,
        landings=read_only(landings.values.sum(axis=1)),
        index_names=indices.columns,
        indices=read_only(values),
        index_se=read_only(errors),
        notes=tuple(notes),
    )


def _check_landings(table: YearlyTable) -> None:
    for gap in np.flatnonzero(np.diff(table.years) > 1)[:1]:
        before, after = table.years[gap : gap + 2]
        raise refusal(
            f"{table.source}, {table.row_places[gap + 1]}",
            f"the year {before + 1} is missing ({after} follows {before})",
            "Give every year a row, with 0 where nothing was landed",
        )
    table.refuse_where(
        np.isnan(table.values),
        "the catch is missing",
        "Write 0 if nothing was landed (reading.landings.blank = 0 does so for every blank), "
        "and otherwise your best estimate",
    )
    table.refuse_where(
        table.values < 0,
        "the catch is {value}, but it cannot be negative",
        "Write your best estimate",
    )
    if len(table.years) < _FEWEST_YEARS or not table.values.any():
        raise refusal(
            table.source,
            "there are too few landings to assess a stock",
            f"Give at least {_FEWEST_YEARS} years, not all of them zero",
        )


def _kept_indices(table: YearlyTable, drop: Sequence[str], drop_place: str) -> YearlyTable:
    for name in drop:
        if name not in table.columns:
            cause = f"'{name}' is not an index in {table.source}, and landings cannot be dropped"
            raise refusal(drop_place, cause, suggestion(name, table.columns))
    kept = [name for name in table.columns if name not in drop]
    if table.columns and not kept:
        raise refusal(
            drop_place,
            "every index is dropped",
            "Keep at least one; for a catch-only production fit, remove data.indices instead",
        )
    return table.select(kept)


def _check_indices(table: YearlyTable, years: Integers, to_advice_year: bool) -> None:
    if table.timing is not None:
        table.refuse_where(
            table.timing > 0,
            "this model takes one time of year for each survey, from the spec",
            "Write whole years, and give the share of the year as fleets.NAME.timing",
        )
    table.refuse_where(
        table.values <= 0,
        "the index is {value}, but a lognormal index must be above zero",
        "If there was no survey, leave the cell blank",
    )
    has_value = ~np.isnan(table.values)
    table.refuse_where(
        has_value
        & ((table.years < years[0]) | (table.years > years[-1] + to_advice_year))[:, None],
        f"the landings run from {years[0]} to {years[-1]}, and this value lies outside them"
        + " and the year after" * to_advice_year,
        "Add that year's landings (an estimate, if the year is not over), or leave the value out "
        "with reading.indices.first_year or last_year",
    )
    for empty in np.flatnonzero(~has_value.any(axis=0))[:1]:
        raise refusal(
            f"{table.source}, column '{table.columns[empty]}'",
            "the index has no values",
            "Remove the column, or name it in data.drop",
        )


def standard_errors(given: YearlyTable, indices: YearlyTable) -> YearlyTable:
    for name in indices.columns:
        if name not in given.columns:
            raise refusal(
                given.source,
                f"there is no column for the series '{name}'",
                "Add it, with 0 in each year if that series has no standard errors",
            )
    errors = given.select(indices.columns)
    errors.refuse_where(
        errors.values < 0,
        "the standard error is {value}, but it cannot be negative",
        "Give the standard error of the log",
    )
    is_large = errors.values > LARGEST_USUAL_SE
    errors.refuse_where(
        is_large & (2 * is_large.sum(axis=0) > np.isfinite(errors.values).sum(axis=0)),
        "the standard error is {value}, and most of this column is too large for the log scale",
        "Give it as a CV, such as 0.2: neither in percent nor in the series' own unit",
    )
    indices.refuse_where(
        ~np.isnan(indices.values) & np.isnan(errors.on_years(indices.years)),
        f"this value has no standard error in {given.source}",
        "Add it there, or write 0 for none",
    )
    return errors


def _notes_on_errors(given: YearlyTable, used: YearlyTable, known: Sequence[str]) -> list[str]:
    notes = ["index_se is read as the standard error of the log of each index (about its CV)."]
    notes += [
        f"The index_se column '{name}' matches no index, and is ignored."
        for name in given.columns
        if name not in known
    ]
    unmatched = ~np.isnan(given.select(used.columns).values) & np.isnan(used.on_years(given.years))
    for name, rows in zip(used.columns, unmatched.T, strict=True):
        if rows.any():
            years = ", ".join(map(str, given.years[rows]))
            notes.append(f"index_se for '{name}' is ignored in years with no index: {years}.")
    return notes
