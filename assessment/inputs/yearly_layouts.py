"""Reading yearly series: a column for each, a row for each, or a row for each value."""

import re

import numpy as np
import pandas as pd

from assessment.arrays import Floats, read_only
from assessment.errors import refusal
from assessment.inputs.grids import Source, is_number_like
from assessment.inputs.names import YEAR_NAMES, column_key
from assessment.inputs.numbers import MISSING, are_wanted, numbers, with_blanks_filled, years
from assessment.inputs.tables import Table, Wanted, lists_years, read_table
from assessment.inputs.yearly import YearlyTable
from assessment.limits import require_within

_WANTED = Wanted({"year": YEAR_NAMES, "series": "", "value": ""}, ("series",), spreads=True)
_SERIES = re.compile(r"((fleet|index|series|gear|survey|fishery|sector)(_?name)?|name|variable)")
_REMARKS = re.compile(r"(notes?|comments?|remarks?|sources?|units?|status|flags?|species|stock)")

type _Read = tuple[Floats, list[str], list[str], Floats]  # years, their places, names and values


def read_yearly(source: Source) -> YearlyTable:
    table = read_table(source, _WANTED)
    year = table.roles.get("year")
    if lists_years(table.header) and (
        year is None or not any(map(is_number_like, table.columns[year]))
    ):
        found, places, names, values = _on_its_side(table)
    elif year is None:
        raise refusal(
            source,
            f"no column is named 'year' (the header is: {', '.join(table.header)[:300]})",
            "Start the table with a header: year, then a name for each series; or name the column "
            f"in {source.setting('columns.year')}",
        )
    else:
        found, places, names, values = _upright(table, year)
    require_within(
        "years", np.ptp(found) + 1, source, f"Correct {found.min():g} or {found.max():g}"
    )
    require_within("fleets or indices", len(names), source, "Pool some")
    for row in np.flatnonzero(pd.Index(found).duplicated())[:1]:
        raise refusal(
            f"{source}, {places[row]}",
            f"the year {found[row]:g} is repeated (it is also in "
            f"{places[np.argmax(found == found[row])]})",
            "Keep one row for each year; if each row is one value of a series, name that column in "
            + source.setting("columns.series"),
        )
    timing = None
    if (found % 1).any():
        (found, places, names, values), timing = _by_whole_year(table, found, places, names, values)
    order, values = np.argsort(found), with_blanks_filled(table, values)
    order = order[are_wanted(table, found[order])]
    return YearlyTable(
        source=str(source),
        years=read_only(found[order].astype(np.int64)),
        columns=tuple(names),
        values=read_only(values[order]),
        row_places=tuple(places[row] for row in order),
        notes=tuple(dict.fromkeys(table.notes)),
        timing=None if timing is None else read_only(timing[order]),
    )


def _by_whole_year(
    table: Table, times: Floats, places: list[str], names: list[str], values: Floats
) -> tuple[_Read, Floats]:
    """A row for each year, and the share of it that had passed at each value."""
    whole = np.floor(times)
    shares = np.round(times - whole, 6)
    if len(times) > 1 and np.allclose(100 * shares, (whole + 1) % 100):
        cause = f"{times[0]:.2f} and the rest look like fishing years, and not like times of year"
        raise refusal(f"{table.source}, {places[0]}", cause, "Write them as in 2010/11")
    found, firsts, row_of = np.unique(whole, return_index=True, return_inverse=True)
    merged, timing = np.full((len(found), len(names)), np.nan), np.zeros((len(found), len(names)))
    for row, column in np.argwhere(~np.isnan(values)):
        cell = row_of[row], column
        if not np.isnan(merged[cell]):
            raise refusal(
                f"{table.source}, {places[row]}, column '{names[column]}'",
                f"this is the series' second value in {whole[row]:g}",
                "Give each season's survey a column of its own",
            )
        merged[cell], timing[cell] = values[row, column], shares[row]
    first = np.flatnonzero(shares)[0]
    table.notes.append(
        f"In {table.source.short}, {times[first]:.8g} is read as {shares[first]:g} of the way "
        f"through {whole[first]:g}, and so on."
    )
    return (found, [places[row] for row in firsts], names, merged), timing


def _upright(table: Table, year: int) -> _Read:
    found = years(table, table.columns[year], year)
    for row in np.flatnonzero(np.isnan(found))[:1]:
        fix = f"Fill it, or name the row in {table.source.setting('skip_rows')}"
        raise refusal(table.place(row, year), "the year is missing", fix)
    others = [at for at in range(len(table.header)) if at != year]
    words = [at for at in others if _holds_words(table, at)]
    series = _series_column(table, others, words, is_repeated=len(set(found)) < len(found))
    filled = [at for at in others if at not in words and at != series]
    if series is not None and "value" in table.source.reading.columns:
        filled = [table.roles["value"]]
    for at in others:
        if at not in (*filled, series):
            table.note_unused(at)
    if not filled:
        raise refusal(
            table.source, "there is no column of numbers but 'year'", "Add one for each series"
        )
    if series is not None:
        return _gathered(table, found, series, filled)
    names = [table.header[at] for at in filled]
    return found, list(table.places), names, np.column_stack(numbers(table, filled))


def _holds_words(table: Table, at: int) -> bool:
    """A column with any number in it is one of numbers, unless its name says otherwise."""
    cells = [own for own in table.columns[at] if str(own).lower() not in MISSING]
    if _REMARKS.fullmatch(column_key(table.header[at])):
        return not cells or any(re.search(r"[^\W\deE]", str(own)) for own in cells)
    return bool(cells) and not any(re.match(r"\W*\d", str(own)) for own in cells)


def _series_column(
    table: Table, others: list[int], words: list[int], *, is_repeated: bool
) -> int | None:
    """In a long table, the column that names each row's series."""
    if "series" in table.source.reading.columns:
        return table.roles["series"]
    keys = {at: column_key(table.header[at]) for at in others}
    named = [at for at in others if _SERIES.fullmatch(keys[at]) and (at in words or is_repeated)]
    varied = [
        at for at in words if len(set(table.columns[at])) > 1 and not _REMARKS.fullmatch(keys[at])
    ]
    found = named or (varied if is_repeated else [])
    if len(found) > 1:
        both = " and ".join(f"'{table.header[at]}'" for at in found)
        fix = f"Name one in {table.source.setting('columns.series')}"
        raise refusal(table.source, f"{both} could each name the series", fix)
    return found[0] if found else None


def _gathered(table: Table, found: Floats, series: int, filled: list[int]) -> _Read:
    source, labels = table.source, [str(own) for own in table.columns[series]]
    if len(filled) > 1:
        both = " and ".join(f"'{table.header[at]}'" for at in filled)
        raise refusal(
            source,
            f"'{table.header[series]}' names each row's series, and {both} could each hold the "
            "value",
            f"Name one in {source.setting('columns.value')}; or, if each is a series, name "
            f"'{table.header[series]}' in {source.setting('ignore')}",
        )
    rows = pd.DataFrame({"year": found, "name": labels, "value": numbers(table, filled)[0]})
    for row in np.flatnonzero(rows.duplicated(["year", "name"]) | (rows["name"] == ""))[:1]:
        cause = (
            f"'{labels[row]}' is repeated in {found[row]:g}" if labels[row] else "the cell is blank"
        )
        raise refusal(table.place(row, series), cause, "Keep one row for each year and series")
    names, firsts = list(dict.fromkeys(labels)), rows.drop_duplicates("year")
    require_within("fleets or indices", len(names), source, "Pool some")
    wide = rows.pivot(index="year", columns="name", values="value").loc[firsts["year"], names]
    table.notes.append(
        f"{source.short} is read as a long table: '{table.header[series]}' names the series, and "
        f"'{table.header[filled[0]]}' holds their values."
    )
    return (
        firsts["year"].to_numpy(),
        [table.places[row] for row in firsts.index],
        names,
        wide.to_numpy(),
    )


def _on_its_side(table: Table) -> _Read:
    source, names = table.source, [str(own) for own in table.columns[0]]
    dated = [at for at, own in enumerate(table.header) if at and re.match(r"[Xx]?\d", own)]
    for at in sorted(set(range(1, len(table.header))) - set(dated)):
        table.note_unused(at)
    for row, name in enumerate(names):
        if not name or name.lower() in map(str.lower, names[:row]):
            cause = f"the name '{name}' is repeated" if name else "the series has no name"
            raise refusal(table.place(row, 0), cause, "Give each row its own name")
        require_within("fleets or indices", row + 1, source, "Pool some")
    places = [f"column {at + 1}" for at in dated]
    labels = [table.header[at].lstrip("Xx") for at in dated]
    found = years(table, labels, [f"{source}, {own}" for own in places])
    table.notes.append(
        f"{source.short} is read with a row for each series, and a column for each year."
    )
    return found, places, names, np.array(numbers(table, dated))
