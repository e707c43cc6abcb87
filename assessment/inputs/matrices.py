"""Turning a matrix into a long table: ages, lengths, years or sexes may head its columns."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from assessment.errors import refusal
from assessment.inputs.bins import YEAR_HEADER, read_bin
from assessment.inputs.compositions import sample_keys
from assessment.inputs.grids import Cell
from assessment.inputs.names import SEX_OF_LABEL, column_key
from assessment.inputs.numbers import numbers, with_blanks_filled
from assessment.inputs.records import Layout
from assessment.inputs.tables import Table, Wanted
from assessment.inputs.units import stated_unit
from assessment.inputs.yearly_columns import year_headers

VALUE = "value"  # the role of the cells, until it is known what they are
_QUANTITY = "quantity"
_SEXED = re.compile(r"(?P<sex>females?|males?|fem|[fm])(?:[ _.-]+|(?=\d))(?P<rest>.+)", re.I)
_SEXED_LAST = re.compile(r"(?P<rest>.+?)[ _.-]+\(?(?P<sex>females?|males?|fem|[fm])\)?", re.I)
_TOTAL = re.compile(r"(totals?|sum|all)(_\w+)?")

type _Labels = dict[str, str]  # what a header says of its cells, by role


def long_form(table: Table, layout: Layout, wanted: Wanted) -> Table:
    """A row for each cell of the matrix, blanks included; a long table comes back as it is."""
    if not layout.spread or VALUE in table.roles or not (across := _across(table, layout, wanted)):
        return table
    source, amounts = table.source, layout.spread[1:]
    for at in across if layout.bins else ():
        table.recast(at, None)
    for role in set(amounts) & set(table.roles) if layout.is_composition else ():
        table.recast(table.roles[role], None)
    # Read together, so that they share one decimal mark.
    beside = [at for role, at in table.roles.items() if role in ("sample_size", *amounts)]
    read = numbers(table, [*beside, *across])
    for at, values in zip(beside, read, strict=False):
        table.columns[at] = values.tolist()
    cells = with_blanks_filled(table, np.column_stack(read[len(beside) :]))
    if np.isnan(cells).all():
        raise refusal(
            source, f"no {layout.spread[0]} has a value", "Fill the table, or leave it out"
        )
    kept = [
        at
        for at in range(len(table.header))
        if at not in across and not _is_total(table, at, cells)
    ]
    rows, columns = np.indices(cells.shape).reshape(2, -1)
    frame = pd.DataFrame({at: np.array(table.columns[at], dtype=object)[rows] for at in kept})
    frame = frame.rename(columns={at: role for role, at in table.roles.items()})
    labels = pd.DataFrame(list(across.values()), dtype=object).fillna("")
    for role in labels.columns.intersection(frame.columns):
        cause = f"the {role} is both in a column and in the headers"
        raise refusal(source, cause, "Keep one of the two")
    names = [table.header[at] for at in across]
    frame = pd.concat([frame, labels.iloc[columns].reset_index(drop=True)], axis=1)
    frame[VALUE] = cells.ravel()
    frame.index = [
        f"{table.places[row]} under '{names[at]}'" for row, at in zip(rows, columns, strict=True)
    ]
    each = " and ".join(own for own in labels if own != _QUANTITY)
    table.notes.append(f"{source.short} is read as a wide table, with a column for each {each}.")
    if layout.is_composition:
        frame = _with_row_of_sizes(frame, table, layout, wanted)
    elif layout.bins:
        frame = _with_a_column_for_each_quantity(frame, table, layout, wanted)
    return replace(
        table,
        header=[table.header[own] if isinstance(own, int) else own for own in frame],
        columns=[frame[own].tolist() for own in frame],
        places=list(frame.index),
        roles={own: at for at, own in enumerate(frame) if isinstance(own, str)},
    )


def _across(table: Table, layout: Layout, wanted: Wanted) -> dict[int, _Labels]:
    """The columns of the matrix. A corner that is named for the other edge is recast."""
    kind, *amounts = layout.spread
    free = [at for at in range(len(table.header)) if at not in table.roles.values()]
    if not layout.bins:
        return {} if any(own in table.roles for own in layout.spread) else _plain(table, kind, free)
    dated = [at for at in free if _is_year(table.header[at], prefixed=True)]
    is_long = any(own in table.roles for own in amounts) and kind in table.roles
    if dated and not (is_long and layout.is_composition):
        if kind not in table.roles:
            if not _is_corner(table.header[corner := table.roles.get("year", min(free))], wanted):
                return {}
            table.recast(corner, kind)
        free = [at for at in free if at not in table.roles.values()]
        return {at: {"year": own} for at, own in year_headers(table, free).items()}
    found = {at: own for at in free if (own := _labels(table.header[at], layout, wanted))}
    binned = {at: own for at, own in found.items() if kind in own}
    if len(binned) < 2:
        found = {at: own for at, own in found.items() if at not in binned}
        are_sexes = len({own["sex"] for own in found.values()}) > 1
        return found if are_sexes and not (is_long and layout.is_composition) else {}
    for at in range(len(table.header)):
        is_edge = at == table.roles.get(kind) or (at in free and at not in binned)
        holds_years = "year" not in table.roles and all(map(_is_year, table.columns[at]))
        if is_edge and holds_years and _is_corner(table.header[at], wanted):
            table.recast(at, "year")
        elif (
            is_edge
            and not layout.is_composition
            and _quantity(table.columns[at][0], layout, wanted)
        ):
            table.recast(at, _QUANTITY)
    return {} if kind in table.roles else binned


def _is_corner(header: str, wanted: Wanted) -> bool:
    """Blank, or naming only the matrix's edges: "year/age", and not "year class" or "midpoint"."""
    edges = {"year", "age", "length"} & set(wanted.aliases)
    keys = [wanted.key_of(own) for own in re.split(r"[/\\|]", header) if own.strip()]
    return all(any(wanted.fits(key, edge) for edge in edges) for key in keys)


def _plain(table: Table, kind: str, free: list[int]) -> dict[int, _Labels]:
    """Of a table of ageing errors or of recoveries, whose other columns may be anything."""
    bins = {at: read_bin(table.header[at]) for at in free}
    found = {
        at: {kind: f"{own.lower:g}"}
        for at, own in bins.items()
        if own and own.lower is not None and not own.upper
    }
    for at in free if len(found) > 1 else ():
        if at not in found and (bins[at] or re.search(r"\d|plus", column_key(table.header[at]))):
            fix = f"Name it like the others, or in {table.source.setting('ignore')}"
            raise refusal(
                f"{table.source}, column '{table.header[at]}'", f"this is not one {kind}", fix
            )
    return found if len(found) > 1 else {}


def _labels(header: str, layout: Layout, wanted: Wanted) -> _Labels:
    """From headers such as "Age 3", "F3", "males" and "female_weight"."""
    if read_bin(header):
        return {layout.spread[0]: header}
    if layout.is_composition and SEX_OF_LABEL.get(header.lower(), "both") != "both":
        return {"sex": header}
    for sexed in filter(None, (_SEXED.fullmatch(header), _SEXED_LAST.fullmatch(header))):
        if read_bin(sexed["rest"]):
            return {"sex": sexed["sex"], layout.spread[0]: sexed["rest"]}
        if not layout.is_composition and _quantity(sexed["rest"], layout, wanted):
            return {"sex": sexed["sex"], _QUANTITY: sexed["rest"]}
    return {}


def _is_year(cell: Cell, *, prefixed: bool = False) -> bool:
    found = YEAR_HEADER.fullmatch(str(cell))
    return bool(
        found and (prefixed or not found["before"]) and 1800 < int(found["year"][:4]) < 2200
    )


def _quantity(label: Cell, layout: Layout, wanted: Wanted) -> str | None:
    key = wanted.key_of(str(label))
    return next((own for own in layout.spread[1:] if wanted.fits(key, own)), None)


def _is_total(table: Table, at: int, cells: np.ndarray) -> bool:
    if at in table.roles.values() or not _TOTAL.fullmatch(column_key(table.header[at])):
        return False
    is_total = np.allclose(
        np.nan_to_num(numbers(table, [at])[0]), np.nansum(cells, axis=1), rtol=0.02
    )
    if is_total:
        name = table.header[at]
        table.notes.append(
            f"The column '{name}' of {table.source.short} is a sum, and is left out."
        )
    return is_total


def _with_row_of_sizes(
    frame: pd.DataFrame, table: Table, layout: Layout, wanted: Wanted
) -> pd.DataFrame:
    """With years across, the sample sizes and the totals are rows among the ages."""
    kind = layout.spread[0]
    keys = frame[kind].map({own: column_key(str(own)) for own in frame[kind].unique()})
    is_size = keys.map({own: wanted.fits(own, "sample_size") for own in keys.unique()}).astype(bool)
    is_total = keys.str.fullmatch(_TOTAL.pattern).astype(bool) & ~is_size
    sample = sample_keys(frame)
    fish = frame[~is_size & ~is_total]
    if is_total.any():
        sums = fish.groupby(sample)[VALUE].sum().rename("sum").reset_index()
        totals = frame[is_total].merge(sums, "left", on=sample).fillna({VALUE: 0})
        for place in frame.index[is_total][~np.isclose(totals[VALUE], totals["sum"], rtol=0.02)][
            :1
        ]:
            fix = f"Head the row sample_size, or name it in {table.source.setting('skip_rows')}"
            raise refusal(f"{table.source}, {place}", f"this is not the sum of the {kind}s", fix)
        table.notes.append(f"The totals in {table.source.short} are left out.")
    if not is_size.any():
        return fish
    sizes = frame.loc[is_size, [*sample, VALUE]].rename(columns={VALUE: "sample_size"})
    for place in sizes.index[sizes.duplicated(sample) | ("sample_size" in frame)][:1]:
        raise refusal(f"{table.source}, {place}", "this is a second sample size", "Keep one")
    table.notes.append(
        f"The row '{frame[kind][is_size].iloc[0]}' of {table.source.short} is read as sample_size."
    )
    return fish.merge(sizes, "left", on=sample).set_axis(fish.index)


def _with_a_column_for_each_quantity(
    frame: pd.DataFrame, table: Table, layout: Layout, wanted: Wanted
) -> pd.DataFrame:
    """Of biology: what each cell is stands in its row, in its header, or in the spec."""
    source, schedules = table.source, layout.spread[1:]
    if _QUANTITY not in frame:
        if not _quantity(source.part or "", layout, wanted):
            fix = (
                f'Name it in the spec, as in data.{source.key} = {{ weight = "FILE" }}, with a '
                f"file for each of {', '.join(schedules)} that you have"
            )
            raise refusal(source, "nothing says what this matrix holds", fix)
        frame[_QUANTITY] = source.part
    found = {own: _quantity(own, layout, wanted) for own in frame[_QUANTITY].unique()}
    for label in (own for own, role in found.items() if role is None or role in frame):
        raise refusal(
            f"{source}, {frame.index[frame[_QUANTITY] == label][0]}",
            f"'{label}' is given twice" if found[label] else f"'{label}' is not understood",
            f"Give each of {', '.join(schedules)} at most once, and name other rows in "
            f"{source.setting('skip_rows')}",
        )
    for role in set(found.values()):
        units = {
            str(own.size): label
            for label in found
            if found[label] == role and (own := stated_unit(label))
        }
        if len(units) > 1:
            cause = f"the units of {' and '.join(map(repr, units.values()))} differ"
            raise refusal(source, cause, "Give them in one unit")
    table.notes.extend(_notes_on_quantities(found, table))
    frame[_QUANTITY] = frame[_QUANTITY].map(found)
    keys = [own for own in ("year", "sex", "age") if own in frame]
    for place in frame.index[frame.duplicated([*keys, _QUANTITY])][:1]:
        raise refusal(f"{source}, {place}", "an earlier cell gives the same", "Keep one of them")
    wide = frame.pivot(index=keys, columns=_QUANTITY, values=VALUE).reset_index()
    firsts = frame.drop_duplicates(keys).drop(columns=[_QUANTITY, VALUE])
    return firsts.merge(wide, "left", on=keys).set_axis(firsts.index)


def _notes_on_quantities(found: dict[str, str | None], table: Table) -> Iterator[str]:
    for label, role in found.items():
        if column_key(label) != role:
            yield f"In {table.source.short}, '{label}' is read as {role}."
