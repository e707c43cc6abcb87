"""The one reader of tables: a header, and the cells of the rows that hold data."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from assessment.errors import refusal, suggestion
from assessment.inputs.grids import Cell, Row, Source, is_number_like, read_grid
from assessment.inputs.names import column_key, folded
from assessment.limits import require_within

_REMARK = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#+$)|(?i:(sources?|notes?)\b)")
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|totale|sum|summe|gesamt|mean|average)\b", re.I)
_MOST_LISTED = 8


@dataclass(frozen=True)
class Wanted:
    """The columns that a reader looks for: a pattern of other names for each, or none."""

    aliases: Mapping[str, str]
    text: Collection[str] = ()
    spreads: bool = False  # whether years or ages may stand in the header

    def names_in(self, cells: Sequence[Cell], source: Source) -> int:
        given = {folded(own) for own in source.reading.columns.values() if not own.isdigit()}
        known = sum(
            folded(own) in given or any(self.fits(column_key(own), name) for name in self.aliases)
            for own in cells[:200]
            if isinstance(own, str) and len(own) < 100
        )
        return known + (self.spreads and lists_years(cells))

    def fits(self, key: str, name: str) -> bool:
        return key == name or bool(key and re.fullmatch(self.aliases[name], key))


@dataclass(eq=False)
class Table:
    """`roles` has the position of each wanted column. Its readers add to `notes`."""

    source: Source
    header: list[str]
    columns: list[Sequence[Cell]]
    places: Sequence[str]
    roles: dict[str, int]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)

    def place(self, row: int, column: int) -> str:
        return f"{self.source}, {self.places[row]}, column '{self.header[column]}'"

    def note_unused(self, column: int) -> None:
        name, table = self.header[column], self.source.short
        self.notes.append(f"The column '{name}' of {table} is not used, and is ignored.")


def lists_years(cells: Sequence[Cell]) -> bool:
    """Whether a label is followed by years in order, as in a table that lies on its side."""
    found = [re.match(r"[Xx]?([12]\d{3})(?!\d)", str(own)) for own in cells[1:]]
    years = [int(own[1]) for own in found if own]
    is_ordered = sorted(set(years)) in (years, years[::-1]) and len(years) > 2
    return is_ordered and not is_number_like(cells[0]) and max(years) - min(years) < 4 * len(years)


def read_table(source: Source, wanted: Wanted) -> Table:
    grid = read_grid(source, lambda cells: wanted.names_in(cells, source))
    (header_number, names), *body = grid.rows or [(1, ())]
    require_within("columns", len(names), source, "Check the delimiter, and the file")
    header, notes = [str(own).removeprefix("#").strip() or str(own) for own in names], grid.notes
    if _has_row_names(header, body):
        header.insert(0, "")
    ignored = {_position(name, header, source, "ignore") for name in source.reading.ignore}
    roles = _roles(header, ignored, wanted, source, notes)
    rows = _data_rows(body, header, roles, wanted, source, notes)
    if not rows:
        raise refusal(source, "the table has no data", "Give a header row, then a row per record")
    for number, cells in rows:
        if len(cells) < len(header) or any(own != "" for own in cells[len(header) :]):
            raise refusal(
                f"{source}, row {number}",
                f"the row has {len(cells)} cells, but the header (row {header_number}) has "
                f"{len(header)}",
                "Give every row a cell per column, blank or NA where a value is missing; or set "
                f"{source.setting('header_row')}, delimiter or skip_rows",
            )
    places = [f"row {number}" for number, _ in rows]
    columns = [[cells[at] for _, cells in rows] for at in range(len(header))]
    table = Table(source, header, [*columns], places, roles, grid.delimiter, notes)
    return _without_other_columns(table, ignored, wanted, f"{source}, row {header_number}")


def stored_places(rows: int) -> tuple[str, ...]:
    """Places for a table held as arrays, numbered as a file with a header would have them."""
    return tuple(f"row {number + 2}" for number in range(rows))


def _has_row_names(header: list[str], body: list[Row]) -> bool:
    """R's write.table puts row numbers in front, with no cell above them."""
    rows = [cells for _, cells in body if cells]
    return bool(rows) and all(
        len(cells) == len(header) + 1 and cells[0] == str(at) and cells[-1] != ""
        for at, cells in enumerate(rows, 1)
    )


def _position(name: str, header: list[str], source: Source, key: str) -> int:
    for same in (str, folded):
        if found := [at for at, own in enumerate(header) if same(own) == same(name)]:
            return found[0]
    if name in map(str, range(1, len(header) + 1)):
        return int(name) - 1
    cause = f"{source.setting(key)} names '{name}', and no column is called that"
    raise refusal(source, cause, suggestion(name, filter(None, header)))


def _roles(
    header: list[str], ignored: set[int], wanted: Wanted, source: Source, notes: list[str]
) -> dict[str, int]:
    """A column that the spec names comes first, then one with the very name, then another name."""
    roles = {}
    for name, given in source.reading.columns.items():
        if name not in wanted.aliases:
            cause = f"{source.setting('columns')}.{name} is not a column of this kind of table"
            raise refusal(source, cause, suggestion(name, wanted.aliases))
        roles[name] = _position(given, header, source, f"columns.{name}")
    keys = [column_key(own) for own in header]
    for is_it in (
        lambda at, name: header[at].lower() == name,
        lambda at, name: keys[at] == name,
        lambda at, name: wanted.fits(keys[at], name),
    ):
        for name in (own for own in wanted.aliases if own not in roles):
            taken = {*ignored, *roles.values()}
            found = [at for at in range(len(header)) if at not in taken and is_it(at, name)]
            if len({header[at].lower() for at in found}) > 1:
                both = " and ".join(f"'{header[at]}'" for at in found)
                fix = f"Keep one of them, or name it in {source.setting('columns')}.{name}"
                raise refusal(source, f"{both} could each be the {name}", fix)
            if found:
                roles[name] = found[0]
    notes += [
        f"The column '{header[at]}' of {source.short} is read as {name}."
        for name, at in roles.items()
        if folded(header[at]) != name and name not in ("series", "value")
    ]
    return roles


def _data_rows(
    body: list[Row],
    header: list[str],
    roles: Mapping[str, int],
    wanted: Wanted,
    source: Source,
    notes: list[str],
) -> list[Row]:
    numeric = {at for name, at in roles.items() if name not in (*wanted.text, "value")}
    asked, year = set(source.reading.skip_rows), roles.get("year")
    kept: list[Row] = []
    left_out, after_gap = [], False
    for row in body:
        number, cells = row
        first = next((at for at, own in enumerate(cells) if own != ""), None)
        if first is None:
            after_gap = True
            continue
        label = cells[first]
        if number in asked:
            is_data = False
        elif not isinstance(label, str) or (first == year and label[0].isdigit()):
            is_data = True
        elif not any(map(is_number_like, cells)):
            is_units = not kept and all(
                own in ("", "-") or at in numeric for at, own in enumerate(cells)
            )
            is_header = [str(own) for own in cells] == header
            is_data = not (
                year is not None or after_gap or is_units or is_header or _REMARK.match(label)
            )
        elif _REMARK.match(label):
            is_data = first != year and len(cells) == len(header)
        elif _SUMMARY.match(label):
            has_year = year is not None and year < len(cells) and is_number_like(cells[year])
            is_data = not (
                (first in numeric or (year is not None and not has_year)) or _adds_up(cells, kept)
            )
        else:
            is_data = [str(own) for own in cells] != header
        if is_data:
            kept.append(row)
            after_gap = False
        else:
            left_out.append(f"{number} ('{str(label)[:30]}')")
        asked.discard(number)
    for number in sorted(asked)[:1]:
        cause = f"{source.setting('skip_rows')} names row {number}, which is not a row of data"
        raise refusal(source, cause, "Correct it; rows are counted from the top of the file")
    if left_out:
        more = f" and {len(left_out) - _MOST_LISTED} more" * (len(left_out) > _MOST_LISTED)
        listed = ", ".join(left_out[:_MOST_LISTED])
        notes.append(f"In {source.short}, these rows are not read as data: {listed}{more}.")
    return kept


def _adds_up(cells: Sequence[Cell], above: list[Row]) -> bool:
    """Whether a row called "total" is one, and not a stratum of that name."""

    def value(cell: Cell) -> float:
        try:
            return float(re.sub(r"[\s,.']", "", str(cell)) if is_grouped else cell or 0)
        except ValueError:
            return math.nan

    for at, cell in enumerate(cells):
        if is_number_like(cell) and 1 < len(above) < 10_000:
            column = [own[at] for _, own in above if at < len(own)]
            is_grouped = any("," in str(own) for own in (cell, *column))
            if value(cell) and math.isclose(sum(map(value, column)), value(cell), rel_tol=1e-3):
                return True
    return False


def _without_other_columns(table: Table, ignored: set[int], wanted: Wanted, place: str) -> Table:
    """Less the empty and the ignored ones, and those with no name and no data."""
    source, kept, seen = table.source, [], set()
    for at, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        if at in ignored:
            table.notes.append(
                f"The column '{name}' of {source.short} is ignored, as the spec asks."
            )
        elif name or (at == 0 and _labels_rows(table, wanted)):
            if name.lower() in seen:
                cause = f"the name '{name}' is repeated"
                raise refusal(f"{place}, column {at + 1}", cause, "Give each column its own name")
            seen.add(name.lower())
            kept.append(at)
        elif any(map(is_number_like, cells)) and not (at == 0 and _counts_rows(cells)):
            fix = "Name it or remove it, and keep to one header row"
            raise refusal(f"{place}, column {at + 1}", "the column has no name", fix)
        elif any(own != "" for own in cells):
            table.notes.append(f"Column {at + 1} of {source.short} has no name, and is ignored.")
    table.roles = {name: kept.index(at) for name, at in table.roles.items() if at in kept}
    table.header = [table.header[at] for at in kept]
    table.columns = [table.columns[at] for at in kept]
    return table


def _counts_rows(cells: Sequence[Cell]) -> bool:
    return any(all(str(own) == str(at) for at, own in enumerate(cells, start)) for start in (0, 1))


def _labels_rows(table: Table, wanted: Wanted) -> bool:
    """Whether the first column, with no name, holds the years, or the series that they head."""
    if not wanted.spreads or "year" in table.roles:
        return False
    if all(re.fullmatch(r"[12]\d{3}", str(own)) for own in table.columns[0]):
        table.roles["year"] = 0
        table.notes.append(f"The first column of {table.source.short} is read as the year.")
    return "year" in table.roles or lists_years(table.header)
