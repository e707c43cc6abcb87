"""Reading a table of records, whose ages, lengths or years may be spread over columns."""

import re
from itertools import compress

import numpy as np

from assessment.arrays import Floats, read_only
from assessment.errors import refusal
from assessment.inputs.grids import Source
from assessment.inputs.names import YEAR_NAMES, column_key
from assessment.inputs.numbers import are_wanted, missing_words, numbers, with_blanks_filled, years
from assessment.inputs.records import TEXT_COLUMNS, Layout, RecordTable
from assessment.inputs.tables import Table, Wanted, read_table

_YEAR_COLUMNS = ("year", "release_year")
_WHOLE_COLUMNS = (*_YEAR_COLUMNS, "period", "age", "true_age", "read_age")
_LARGEST_COUNT = 1e12
_NEGATIVE_CODES = (-99, -999, -9999, -99999, -99.9, -999.9, -99.99, -999.99)
_BIN = re.compile(r"(?:age|a|length|len|l|x|y|year)?[ _.]?(\d+(?:\.\d+)?)\+?", re.IGNORECASE)
_ROUNDING = 0.02
_WHOLE = re.compile(r"(\d+)(?:[.,]0+)?", re.ASCII)


def read_records(source: Source, layout: Layout) -> RecordTable:
    named = (*layout.required, *layout.optional)
    aliases = dict.fromkeys(named, "") | dict(layout.aliases)
    if "year" in aliases:  # "time" and "season" may mean something else beside other columns
        aliases["year"] = YEAR_NAMES if "year" in layout.required else r"yr|fishing_?year"
    text = {name for name in named if name in TEXT_COLUMNS and name not in layout.numeric} | set(
        layout.text
    )
    table = read_table(source, Wanted(aliases, text))
    roles = dict(table.roles)
    for at, name in enumerate(table.header):
        if at not in roles.values() and re.fullmatch(layout.series, name.lower()):
            roles[name.lower()] = at
    bins = _bins(table, layout, roles)
    for name in layout.required:
        if name not in roles and not (bins and name in layout.spread):
            raise refusal(
                source,
                f"no column is named '{name}' (the header is: {', '.join(table.header)[:300]})",
                f"This table needs {', '.join(layout.required)}"
                + (f", and may have {', '.join(layout.optional)}" if layout.optional else "")
                + ". If that column has another name, give it in "
                f"{source.setting('columns')}.{name}",
            )
    numeric = [name for name in roles if name not in (*text, *_YEAR_COLUMNS)]
    read = numbers(table, [*(roles[name] for name in numeric), *bins])
    columns = {}
    for name, at in sorted(roles.items(), key=lambda role: role[1]):
        if name in text:
            columns[name] = _labels(table, at, may_be_missing=name != "fleet")
        elif name in _YEAR_COLUMNS:
            columns[name] = years(table, table.columns[at], at)
        else:
            columns[name] = with_blanks_filled(table, read[numeric.index(name)])
    for at in range(len(table.header)):
        if at not in (*roles.values(), *bins):
            table.note_unused(at)
    places = tuple(table.places)
    if bins:
        columns, places = _stacked(
            table, layout, columns, bins, np.column_stack(read[len(numeric) :])
        )
    dated = columns.get("year", columns.get("release_year"))
    kept = np.ones(len(places), bool) if dated is None else are_wanted(table, dated)
    frozen = {name: read_only(values[kept]) for name, values in columns.items()}
    found = RecordTable(
        str(source), frozen, tuple(compress(places, kept)), tuple(dict.fromkeys(table.notes))
    )
    _check(found, layout, source)
    return found


def _labels(table: Table, at: int, *, may_be_missing: bool) -> np.ndarray:
    """R writes NA for a missing label, and pandas writes stratum 1 as 1.0."""
    labels, source = {own: str(own) for own in table.columns[at]}, table.source
    if may_be_missing and source.reading.missing != ():
        missing = missing_words(source.reading)
        for own in (own for own, text in labels.items() if text and text.lower() in missing):
            labels[own] = ""
            table.notes.append(
                f"In {source.short}, '{own}' under '{table.header[at]}' is read as a blank; if it "
                f"is a name, set {source.setting('missing')} = []."
            )
    wholes = {own: _WHOLE.fullmatch(text) for own, text in labels.items() if text}
    if all(wholes.values()):  # not among areas such as 3.0 and 3.1
        labels |= {own: match[1] for own, match in wholes.items() if match}
    return np.array([labels[own] for own in table.columns[at]])


def _bins(table: Table, layout: Layout, roles: dict[str, int]) -> dict[int, float]:
    """In a wide table, each column's age, length or year."""
    if not layout.spread or any(name in roles for name in layout.spread):
        return {}
    matches = {at: _BIN.fullmatch(name) for at, name in enumerate(table.header)}
    found = {at: float(own[1]) for at, own in matches.items() if own and at not in roles.values()}
    for at, name in enumerate(table.header) if len(found) > 1 else ():
        is_bin = re.search(r"\d|plus", column_key(name))
        if is_bin and at not in (*found, *roles.values()):
            fix = f"Name it like the others, or in {table.source.setting('ignore')}"
            raise refusal(
                f"{table.source}, column '{name}'", f"this is not one {layout.spread[0]}", fix
            )
    return found if len(found) > 1 else {}


def _stacked(
    table: Table,
    layout: Layout,
    columns: dict[str, np.ndarray],
    bins: dict[int, float],
    cells: Floats,
) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    """A row for each cell that is not blank."""
    across, *amounts = layout.spread
    cells = with_blanks_filled(table, cells)
    amount = amounts[0] if len(amounts) == 1 else _amount(table, cells, "sample_size" in columns)
    rows, at = np.nonzero(~np.isnan(cells))
    if not len(rows):
        raise refusal(table.source, f"no {across} has a value", "Fill the table, or leave it out")
    table.notes.append(
        f"{table.source.short} is read as a wide table, with a column for each {across}, holding "
        f"'{amount}'.{' Blank cells are left out.' * (len(rows) < cells.size)}"
    )
    long = {name: values[rows] for name, values in columns.items()}
    long |= {across: np.array(list(bins.values()))[at], amount: cells[rows, at]}
    names = [table.header[own] for own in bins]
    return long, tuple(
        f"{table.places[int(row)]} under '{names[own]}'" for row, own in zip(rows, at, strict=True)
    )


def _amount(table: Table, cells: Floats, has_sizes: bool) -> str:
    """Counts stand for a missing sample size, so percentages must not pass as them."""
    if table.source.reading.values:
        return table.source.reading.values
    totals = np.nansum(cells, axis=1)
    if (cells % 1 > 0).any() or (totals == 1).all():
        return "proportion"
    if not has_sizes and np.median(np.abs(totals / 100 - 1)) <= _ROUNDING:
        fix = f'Set {table.source.setting("values")} to "count" or "proportion"'
        raise refusal(table.source, "the cells could be counts or percentages", fix)
    return "count"


def _check(found: RecordTable, layout: Layout, source: Source) -> None:
    unknown = f"Correct it; if it is a code for 'unknown', list it in {source.setting('missing')}"
    for name, values in found.columns.items():
        is_text = values.dtype.kind == "U"
        may_be_blank = name in layout.optional and name not in (*_WHOLE_COLUMNS, *layout.filled)
        if not (may_be_blank or name in layout.sparse):
            is_blank = values == "" if is_text else np.isnan(values)
            fix = "Fill it, or remove the row" + is_text * (
                f". If NA or the like is a name, set {source.setting('missing')} = []"
            )
            found.refuse_where(is_blank, name, "the cell is blank", fix)
        if is_text:
            continue
        if name not in layout.signed:
            found.refuse_where(values < 0, name, "{value} is negative", unknown)
        elif source.reading.missing is None:
            found.refuse_where(
                np.isin(values, _NEGATIVE_CODES), name, "{value} looks like a code", unknown
            )
        if (name in _WHOLE_COLUMNS and name not in layout.sparse) or re.fullmatch(
            layout.counted, name
        ):
            found.refuse_where(values % 1 > 0, name, "{value} is not a whole number", "Correct it")
            found.refuse_where(values > _LARGEST_COUNT, name, "{value} is too large", "Correct it")
