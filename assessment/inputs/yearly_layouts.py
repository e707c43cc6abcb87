"""Reading yearly series: which columns are data, with their errors and in the spec's units."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from assessment.arrays import Floats, Integers, read_only
from assessment.errors import ColumnInDoubt, refusal
from assessment.inputs.chosen_columns import Chosen, choose
from assessment.inputs.conversion import conversion_factors
from assessment.inputs.doubts import refuse_doubtful_series, refuse_doubtful_values
from assessment.inputs.grids import Source
from assessment.inputs.names import column_key, folded, listed, toml_text
from assessment.inputs.numbers import are_wanted, with_blanks_filled
from assessment.inputs.units import Unit, stated_unit, whole_unit
from assessment.inputs.yearly import YearlyTable
from assessment.inputs.yearly_columns import YearlyColumns, read_columns
from assessment.limits import require_within

_CATCHES = ("landings", "releases")
_VERSIONS = re.compile(r"scenario|run|model|version|case|iter(ation)?|basis|assessment|quantile")
_JUDGED = (*_CATCHES, "indices")


@dataclass(frozen=True, eq=False)
class Series:
    """A yearly table `as_written`, before doubts are raised and units converted.

    `rows` has, for each of its cells, the row of the `file` that it came from, or -1.
    """

    file: YearlyColumns
    chosen: Chosen
    as_written: YearlyTable
    rows: Integers

    @property
    def source(self) -> Source:
        return self.file.table.source

    @cached_property
    def open_to_doubt(self) -> list[str]:
        """The series that the spec neither lists as data nor drops."""
        dropped = {folded(own) for own in self.source.dropped}
        names = self.as_written.columns if self.source.is_judged else ()
        return [
            own for own in names if own not in self.chosen.settled and folded(own) not in dropped
        ]

    @cached_property
    def table(self) -> YearlyTable:
        values, table = self.as_written.values, self.file.table
        if self.source.key in _JUDGED and self.source.is_judged:
            self._refuse_doubts()
            values = self._converted() if self.source.key in _CATCHES else self._in_one_unit()
        values = read_only(with_blanks_filled(table, values))
        return replace(self.as_written, values=values, notes=tuple(dict.fromkeys(table.notes)))

    @property
    def errors(self) -> YearlyTable | None:
        """The standard errors of the logs, if the spec names columns for any; 0 stands for none."""
        if not self.chosen.errors:
            return None
        table, errors = self.table, np.zeros(self.rows.shape)
        for at, name in enumerate(table.columns):
            if (given := self.chosen.errors.get(self._column_of(name))) is not None:
                errors[:, at] = given[self.rows[:, at]]
        errors[np.isnan(self.as_written.values)] = np.nan
        source = f"the errors in {table.source}"
        return replace(table, source=source, values=read_only(errors), notes=(), timing=None)

    def _column_of(self, name: str) -> str:
        return name if self.file.series is None else next(iter(self.chosen.values))

    def _refuse_doubts(self) -> None:
        table, names = self.file.table, self.open_to_doubt
        if self.file.series is not None and not self.chosen.names_its_values:
            refuse_doubtful_values(self.source, *next(iter(self.chosen.values.items())))
        if _VERSIONS.fullmatch(column_key(self.file.series_header)) and len(names) > 1:
            cause = f"{listed(names)} look like versions of one series, and would all be read"
            fix = f"List those to read, as in {self.source.setting('use')} = {toml_text(names[:1])}"
            raise refusal(
                f"{self.source}, column '{self.file.series_header}'", cause, fix, ColumnInDoubt
            )
        # A heading over every column says nothing of any one of them.
        are_distinct = len({table.captions.get(own) for own in names}) > 1
        texts = {own: f"{own} {table.captions.get(own, '') * are_distinct}" for own in names}
        if names:
            values = self.as_written.select(names).values
            refuse_doubtful_series(self.source, self.as_written.years, values, texts, table.hidden)

    def _units_by_cell(self) -> np.ndarray:
        """What the file's column or row of units says of each value."""
        said = np.array([*self.file.units, ""], dtype=object)[self.rows]
        return np.where(np.isnan(self.as_written.values), "", said)

    def _converted(self) -> Floats:
        names, said, table = self.as_written.columns, self._units_by_cell(), self.file.table
        texts = set(said.ravel()) - {""}
        by_text = {own: whole_unit(own) or stated_unit(own) for own in texts}
        if len(texts) > 1:  # an unknown unit differs from every other
            by_text = {own: unit or Unit(folded(own), 1, own) for own, unit in by_text.items()}
        stated = {
            (at, text): unit
            for at, name in enumerate(names)
            for text in dict.fromkeys(said[~np.isnan(self.as_written.values[:, at]), at])
            if (
                unit := stated_unit(name)
                or by_text.get(text)
                or table.unit_of(self._column_of(name))
            )
        }
        units = [(names[at], unit) for (at, _), unit in stated.items()]
        factors = conversion_factors(self.source, units, names, table.notes)
        values = self.as_written.values.copy()
        for (at, text), unit in stated.items():
            values[said[:, at] == text, at] *= factors[unit]
        return values

    def _in_one_unit(self) -> Floats:
        """Each index has a unit of its own, which must not change from year to year."""
        for name, said in zip(self.as_written.columns, self._units_by_cell().T, strict=True):
            units = {folded(own): own for own in said if own}
            if len(units) > 1 and name in self.open_to_doubt:
                raise refusal(
                    f"{self.source}, series '{name}'",
                    f"its unit changes ({', '.join(units.values())})",
                    "Give it in one unit, or as one series for each; if the units are the same, "
                    f"list the series in {self.source.setting('use')}",
                )
        return self.as_written.values


def read_yearly(source: Source) -> YearlyTable:
    return read_series(source).table


def read_series(source: Source, landings: Callable[[], YearlyTable] | None = None) -> Series:
    """`landings` gives the catch of a catch rate whose own table has only the effort."""
    file = read_columns(source)
    require_within(
        "years",
        np.ptp(file.times) + 1,
        source,
        f"Correct {file.times.min():g} or {file.times.max():g}",
    )
    chosen = choose(file, landings)
    names, rows, columns, values = (
        _wide_cells(file, chosen) if file.series is None else _long_cells(file, chosen)
    )
    require_within("fleets or indices", len(names), source, "Pool some")
    whole = np.floor(file.times)
    shares = _shares_of_year(file)
    listed_rows = np.unique(rows)
    found, firsts = np.unique(whole[listed_rows], return_index=True)
    is_given = ~np.isnan(values)
    rows, columns, values = rows[is_given], columns[is_given], values[is_given]
    cells = np.searchsorted(found, whole[rows]), columns
    for at in np.flatnonzero(pd.Index(cells[0] * len(names) + columns).duplicated())[:1]:
        raise refusal(
            f"{source}, {file.places[rows[at]]}, column '{names[columns[at]]}'",
            f"this is the series' second value in {whole[rows[at]]:g}",
            "Give each season's survey a column of its own",
        )
    matrix, origins = (
        np.full((len(found), len(names)), np.nan),
        np.full((len(found), len(names)), -1),
    )
    matrix[cells], origins[cells] = values, rows
    kept = are_wanted(file.table, found)
    timing = np.where(origins < 0, 0, shares[origins])
    table = YearlyTable(
        source=str(source),
        years=read_only(found[kept].astype(np.int64)),
        columns=tuple(names),
        values=read_only(matrix[kept]),
        row_places=tuple(file.places[row] for row in listed_rows[firsts][kept]),
        timing=read_only(timing[kept]) if shares.any() else None,
    )
    return Series(file, chosen, table, origins[kept])


type _Cells = tuple[list[str], Integers, Integers, Floats]  # names; each value's row and name


def _wide_cells(file: YearlyColumns, chosen: Chosen) -> _Cells:
    source, times = file.table.source, file.times
    for row in np.flatnonzero(pd.Index(times).duplicated())[:1]:
        raise refusal(
            f"{source}, {file.places[row]}",
            f"the year {times[row]:g} is repeated (it is also in "
            f"{file.places[int(np.argmax(times == times[row]))]})",
            "Keep one row for each year; if each row is one value of a series, name that column in "
            + source.setting("columns.series"),
        )
    values = np.column_stack(list(chosen.values.values()))
    rows, columns = np.indices(values.shape).reshape(2, -1)
    return list(chosen.values), rows, columns, values.ravel()


def _long_cells(file: YearlyColumns, chosen: Chosen) -> _Cells:
    source, ((header, values),) = file.table.source, chosen.values.items()
    labels = pd.DataFrame({"year": file.times, "name": file.series})
    labels = labels[labels["name"].isin(chosen.series)]
    for row, (year, name) in labels[labels.duplicated() | (labels["name"] == "")][:1].iterrows():
        raise refusal(
            f"{source}, {file.places[row]}, column '{file.series_header}'",
            f"'{name}' is repeated in {year:g}" if name else "the cell is blank",
            "Keep one row for each year and series",
        )
    file.table.notes.append(
        f"{source.short} is read as a long table: '{file.series_header}' names the series, and "
        f"'{header}' holds their values."
    )
    columns, names = pd.factorize(labels["name"])
    return list(names), labels.index.to_numpy(), columns, values[labels.index]


def _shares_of_year(file: YearlyColumns) -> Floats:
    """How much of its year had passed at each row's time."""
    source, times, whole = file.table.source, file.times, np.floor(file.times)
    shares = np.round(times - whole, 6)
    if shares.any() and len(times) > 1 and np.allclose(100 * shares, (whole + 1) % 100):
        cause = f"{times[0]:.2f} and the rest look like fishing years, and not like times of year"
        raise refusal(f"{source}, {file.places[0]}", cause, "Write them as in 2010/11")
    for first in np.flatnonzero(shares)[:1]:
        file.table.notes.append(
            f"In {source.short}, {times[first]:.8g} is read as {shares[first]:g} of the way "
            f"through {whole[first]:g}, and so on."
        )
    return shares
