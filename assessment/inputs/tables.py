"""The one reader of tables: a header, and the cells of the rows that hold data."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from assessment.errors import refusal, suggestion
from assessment.inputs.bins import YEAR_HEADER, read_bin
from assessment.inputs.captions import captions, told_apart
from assessment.inputs.grids import Cell, Row, Source, is_number_like, read_grid
from assessment.inputs.names import column_key, folded, listed
from assessment.inputs.units import Unit, stated_unit, unit_in_title, whole_unit
from assessment.limits import require_within

_REMARK = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#+$)|(?i:(sources?|notes?)\b)")
# What makes "weight (F)", "length (midpoint)" or "M (per month)" another column than the plain one.
_TELLING_BRACKETS = re.compile(
    r"\((F|M|(?i:[^()]*\b(?:(?:fe)?males?|s[de]|cv|mid\w*|upper|max|month\w*|quarter\w*|da\w*y)\b[^()]*))\)"
    r"|(?<=^M )\((%)\)"
)
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|totale|sum|summe|gesamt|mean|average)\b", re.I)


@dataclass(frozen=True)
class Wanted:
    """The columns that a reader looks for: a pattern of other names for each, or none."""

    aliases: Mapping[str, str]
    text: Collection[str] = ()
    spreads: bool = False  # whether years may stand in the header
    is_binned: bool = False  # whether ages or lengths may, and sexes

    def names_in(self, cells: Sequence[Cell], source: Source) -> int:
        given = {folded(own) for own in source.reading.columns.values() if not own.isdigit()}
        texts = {own for own in cells[:200] if isinstance(own, str) and len(own) < 100}
        texts = {own for own in texts if own.strip("0123456789.,- ")}  # plain numbers name nothing
        known = sum(
            folded(own) in given or any(self.fits(column_key(own), name) for name in self.aliases)
            for own in texts
        )
        return known + (self.spreads and lists_years(cells)) + 2 * self.lists_bins(cells)

    def lists_bins(self, cells: Sequence[Cell]) -> bool:
        """Whether a label is followed by the first ages, or an empty corner by even steps."""
        bins = takewhile(bool, map(read_bin, cells[1:5]))
        edges = [own.lower for own in bins if own and own.lower is not None]
        if not self.is_binned or len(edges) < 2 or is_number_like(cells[0]):
            return False
        steps = {after - before for before, after in pairwise(edges)}
        is_even = len(steps) == 1 and min(steps) > 0 and len(edges) > 2
        return (steps == {1} and edges[0] <= 2) or (is_even and cells[0] == "")

    def key_of(self, header: str) -> str:
        return column_key(_TELLING_BRACKETS.sub(r" \1\2", header) if self.is_binned else header)

    def fits(self, key: str, name: str) -> bool:
        return key == name or bool(key and re.fullmatch(self.aliases[name], key))


@dataclass(eq=False)
class Table:
    """`roles` has the position of each wanted column. Its readers add to `notes`.

    `captions` has what the rows next to the header say of a column, by its name, and `title` the
    other text around the table, with the name of its sheet.
    """

    source: Source
    header: list[str]
    columns: list[Sequence[Cell]]
    places: Sequence[str]
    roles: dict[str, int]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    captions: Mapping[str, str] = field(default_factory=dict)
    title: str = ""
    hidden: Collection[str] = ()

    def place(self, row: int, column: int) -> str:
        return f"{self.source}, {self.places[row]}, column '{self.header[column]}'"

    def note_unused(self, column: int) -> None:
        name, table = self.header[column], self.source.short
        self.notes.append(f"The column '{name}' of {table} is not used, and is ignored.")

    def note_unlisted(self, names: Sequence[str]) -> None:
        if names:
            self.notes.append(
                f"In {self.source.short}, what {self.source.setting('use')} does not list is left "
                f"out: {listed([f"'{own}'" for own in names])}."
            )

    def keep(self, columns: list[int]) -> None:
        self.roles = {name: columns.index(at) for name, at in self.roles.items() if at in columns}
        self.header = [self.header[at] for at in columns]
        self.columns = [self.columns[at] for at in columns]

    def recast(self, column: int, role: str | None) -> None:
        """Give a column another role, or none, once its cells have shown what it is."""
        self.roles = {name: at for name, at in self.roles.items() if at != column}
        said = f"The column '{self.header[column]}' of {self.source.short} is read as "
        self.notes[:] = [own for own in self.notes if not own.startswith(said)]
        if role:
            self.roles[role] = column
            self.notes.append(f"{said}{role}.")

    def unit_of(self, name: str) -> Unit | None:
        """As the header states it, or else the rows next to it, or else the title."""
        caption = self.captions.get(name, "")
        beside = whole_unit(caption) or stated_unit(caption)
        return stated_unit(name) or beside or unit_in_title(self.title)


def lists_years(cells: Sequence[Cell]) -> bool:
    """Whether a label is followed by years in order, as in a table that lies on its side."""
    found = [YEAR_HEADER.match(str(own)) for own in cells[1:]]
    years = [int(own["year"][:4]) for own in found if own]
    is_ordered = sorted(set(years)) in (years, years[::-1]) and len(years) > 2
    return is_ordered and not is_number_like(cells[0]) and max(years) - min(years) < 4 * len(years)


def read_table(source: Source, wanted: Wanted) -> Table:
    grid = read_grid(source, lambda cells: wanted.names_in(cells, source))
    (header_number, names), *body = grid.rows or [(1, ())]
    require_within("columns", len(names), source, "Check the delimiter, and the file")
    header, notes = [str(own).removeprefix("#").strip() or str(own) for own in names], grid.notes
    if _has_row_names(header, body):
        header.insert(0, "")
    ignored = {position_of(name, header, source, "ignore") for name in source.reading.ignore}
    if wanted.spreads and (distinct := told_apart(header, grid.above, ignored)) != header:
        renamed = listed(
            [f"'{new}'" for old, new in zip(header, distinct, strict=True) if old != new]
        )
        notes.append(f"In {source.short}, columns with the same name are told apart: {renamed}.")
        header = distinct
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
    below = [
        (number, cells)
        for number, cells in takewhile(lambda row: row is not rows[0], body)
        if cells and number not in source.reading.skip_rows and not _REMARK.match(str(cells[0]))
    ]
    after = list(takewhile(lambda row: row is not rows[-1], reversed(body)))
    around = [str(own) for _, cells in (*grid.above, *after) for own in cells if own != ""]
    table = Table(
        source,
        header,
        [*columns],
        places,
        roles,
        grid.delimiter,
        notes,
        captions=captions(header, grid.above, below),
        title="; ".join([grid.name, *around]),
        hidden=[name for at, name in enumerate(header) if at in grid.hidden],
    )
    return _without_other_columns(table, ignored, wanted, f"{source}, row {header_number}")


def _states_units(cells: Sequence[Cell]) -> bool:
    """A row such as "1000 t" would otherwise pass for numbers."""
    numbers = [str(own) for own in cells if own != "" and is_number_like(own)]
    return bool(numbers) and all(re.search("[a-z]", own) and whole_unit(own) for own in numbers)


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


def position_of(name: str, header: list[str], source: Source, key: str) -> int:
    """Of the column that the spec names under `key`, by its header or its number."""
    for same in (str, folded):
        if found := [at for at, own in enumerate(header) if same(own) == same(name)]:
            return found[0]
    bare = [at for at, own in enumerate(header) if column_key(own) == column_key(name)]
    if len(bare) == 1 and name:
        return bare[0]
    if name in map(str, range(1, len(header) + 1)) and key.startswith(("ignore", "columns")):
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
        roles[name] = position_of(given, header, source, f"columns.{name}")
    keys = [wanted.key_of(own) for own in header]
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
        if number in asked or (not kept and _states_units(cells)):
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
        notes.append(f"In {source.short}, these rows are not read as data: {listed(left_out)}.")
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
    table.keep(kept)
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
    return "year" in table.roles or lists_years(table.header) or wanted.lists_bins(table.header)
