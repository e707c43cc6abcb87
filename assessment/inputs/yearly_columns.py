"""The layouts of yearly series: a column for each, a row for each, or a row for each value."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.bins import YEAR_HEADER
from assessment.inputs.grids import Source, is_number_like
from assessment.inputs.names import REMARK_NAMES, YEAR_NAMES, column_key
from assessment.inputs.numbers import MISSING, numbers, years
from assessment.inputs.tables import Table, Wanted, lists_years, read_table
from assessment.limits import require_within

_WANTED = Wanted({"year": YEAR_NAMES, "series": "", "value": ""}, ("series",), spreads=True)
_SERIES = re.compile(r"((fleet|index|series|gear|survey|fishery|sector)(_?name)?|name|variable)")
_UNITS = re.compile(r"(\w+_)?(units?|uom|unite|unidad|einheit)|unit_of_measure(ment)?")
_REMARKS = re.compile(f"{REMARK_NAMES}|{_UNITS.pattern}")
_SUMMARY = re.compile(r"\b(totals?|sum|mean|average|avg)\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class YearlyColumns:
    """A table with a row for each time, whichever way its file lies.

    `read` gives the numbers of some of `names`, of which `numeric` seem to hold any. `units` has
    what the file says of each row's unit. In a long table, `series` names each row's series, and
    is the column `series_header`.
    """

    table: Table
    times: Floats
    places: Sequence[str]
    names: list[str]
    numeric: list[str]
    read: Callable[[Sequence[str]], Mapping[str, Floats]]
    units: Sequence[str]
    series: Sequence[str] | None = None
    series_header: str = ""


def read_columns(source: Source) -> YearlyColumns:
    table = read_table(source, _WANTED)
    year = table.roles.get("year")
    if lists_years(table.header) and (
        year is None or not any(map(is_number_like, table.columns[year]))
    ):
        return _on_its_side(table)
    if year is None:
        raise refusal(
            source,
            f"no column is named 'year' (the header is: {', '.join(table.header)[:300]})",
            "Start the table with a header: year, then a name for each series; or name the column "
            f"in {source.setting('columns.year')}",
        )
    return _upright(table, year)


def _upright(table: Table, year: int) -> YearlyColumns:
    found = years(table, table.columns[year], year)
    for row in np.flatnonzero(np.isnan(found))[:1]:
        fix = f"Fill it, or name the row in {table.source.setting('skip_rows')}"
        raise refusal(table.place(row, year), "the year is missing", fix)
    others = [at for at in range(len(table.header)) if at != year]
    words = [at for at in others if _holds_words(table, at)]
    series = _series_column(table, others, words, is_repeated=len(set(found)) < len(found))
    unit = _unit_column(table, words)
    others = [at for at in others if at not in (series, unit)]

    def read(names: Sequence[str]) -> dict[str, Floats]:
        return dict(zip(names, numbers(table, [*map(table.header.index, names)]), strict=True))

    return YearlyColumns(
        table,
        found,
        table.places,
        names=[table.header[at] for at in others],
        numeric=[table.header[at] for at in others if at not in words],
        read=read,
        units=[""] * len(found) if unit is None else [*map(str, table.columns[unit])],
        series=None if series is None else [*map(str, table.columns[series])],
        series_header="" if series is None else table.header[series],
    )


def _holds_words(table: Table, at: int) -> bool:
    """A column with any number in it is one of numbers, unless its name says otherwise."""
    cells = [own for own in table.columns[at] if str(own).lower() not in MISSING]
    if _REMARKS.fullmatch(column_key(table.header[at])):
        return not cells or any(re.search(r"[^\W\deE]", str(own)) for own in cells)
    return bool(cells) and not any(re.match(r"\W*\d", str(own)) for own in cells)


def _unit_column(table: Table, words: Sequence[int]) -> int | None:
    named = [at for at in words if _UNITS.fullmatch(column_key(table.header[at]))]
    if len(named) > 1:
        both = " and ".join(f"'{table.header[at]}'" for at in named)
        fix = (
            f"Put the units in the headers, or name one column in {table.source.setting('ignore')}"
        )
        raise refusal(table.source, f"{both} could each give the unit", fix)
    return named[0] if named else None


def _series_column(
    table: Table, others: list[int], words: list[int], *, is_repeated: bool
) -> int | None:
    """In a long table, the column that names each row's series. Numbers may, if no words do."""
    if "series" in table.source.reading.columns:
        return table.roles["series"]
    keys = {at: column_key(table.header[at]) for at in others}
    named = [at for at in others if _SERIES.fullmatch(keys[at])]
    varied = [
        at for at in words if len(set(table.columns[at])) > 1 and not _REMARKS.fullmatch(keys[at])
    ]
    found = [at for at in named if at in words]
    if is_repeated and not found:
        found = varied or (named if len(others) - len(words) > 1 else [])
    if len(found) > 1:
        both = " and ".join(f"'{table.header[at]}'" for at in found)
        fix = f"Name one in {table.source.setting('columns.series')}"
        raise refusal(table.source, f"{both} could each name the series", fix)
    return found[0] if found else None


def _on_its_side(table: Table) -> YearlyColumns:
    source, names = table.source, [str(own) for own in table.columns[0]]
    labels = year_headers(table, range(1, len(table.header)))
    others = [at for at in range(1, len(table.header)) if at not in labels]
    unit = _unit_column(table, [at for at in others if _holds_words(table, at)])
    for at in others:
        if at != unit:
            table.note_unused(at)
    seen = set()
    for row, name in enumerate(names):
        if not name or name.lower() in seen:
            cause = f"the name '{name}' is repeated" if name else "the series has no name"
            raise refusal(table.place(row, 0), cause, "Give each row its own name")
        require_within("fleets or indices", row + 1, source, "Pool some")
        seen.add(name.lower())
    places = [f"column {at + 1}" for at in labels]
    found = years(table, list(labels.values()), [f"{source}, {own}" for own in places])
    table.notes.append(
        f"{source.short} is read with a row for each series, and a column for each year."
    )
    if hidden := [table.header[at] for at in labels if table.header[at] in table.hidden]:
        table.notes.append(f"In {source.short}, hidden years are read too: {', '.join(hidden)}.")

    def read(wanted: Sequence[str]) -> dict[str, Floats]:
        rows = [*map(names.index, wanted)]
        chosen = replace(
            table,
            columns=[[own[row] for row in rows] for own in table.columns],
            places=[table.places[row] for row in rows],
        )
        return dict(zip(wanted, np.array(numbers(chosen, list(labels))).T, strict=True))

    turned = replace(
        table,
        captions={}
        if unit is None
        else dict(zip(names, map(str, table.columns[unit]), strict=True)),
        title=f"{table.title}; {table.header[0]}",
        hidden=(),
    )
    units = [table.captions.get(table.header[at], "") for at in labels]
    return YearlyColumns(turned, found, places, names, names, read, units)


def year_headers(table: Table, positions: Sequence[int]) -> dict[int, str]:
    """The year that heads each of these columns, less a prefix that they share, such as Y or FY.

    Numbers among the years under any other header are refused, as they may be a year's.
    """
    matches = {at: YEAR_HEADER.fullmatch(table.header[at]) for at in positions}
    prefixes = Counter(own["before"].lower() for own in matches.values() if own)
    usual = {"", "x", *(own for own, _ in prefixes.most_common(1))}
    found = {
        at: own["year"] for at, own in matches.items() if own and own["before"].lower() in usual
    }
    for at in positions:
        name = table.header[at]
        may_be_a_year = re.search(r"\d", name) or at > min(found, default=0)
        if (
            at not in found
            and may_be_a_year
            and not (_SUMMARY.search(name) or _holds_words(table, at))
        ):
            raise refusal(
                f"{table.source}, column '{name}'",
                "this header stands among years, and is not one",
                f"Head it with its year alone, or name it in {table.source.setting('ignore')}",
            )
    return found
