"""Reading a table of records: which column is which, and what its cells may hold."""

import re
from itertools import compress

import numpy as np
import pandas as pd

from assessment.arrays import read_only
from assessment.errors import InputError, refusal
from assessment.inputs import compositions
from assessment.inputs.conversion import conversion_factors
from assessment.inputs.grids import Source
from assessment.inputs.matrices import VALUE, long_form
from assessment.inputs.names import (
    REMARK_NAMES,
    SEX_NAMES,
    YEAR_NAMES,
    column_key,
    listed,
    toml_text,
)
from assessment.inputs.numbers import are_wanted, missing_words, numbers, with_blanks_filled, years
from assessment.inputs.records import TEXT_COLUMNS, Layout, RecordTable
from assessment.inputs.tables import Table, Wanted, lists_years, position_of, read_table

_YEAR_COLUMNS = ("year", "release_year")
_WHOLE_COLUMNS = (*_YEAR_COLUMNS, "period", "age", "true_age", "read_age")
_WEIGHTS = ("retained", "discarded", "landings", "catch", "catch_sorted", "target", "mean_weight")
_LARGEST_COUNT = 1e12
_NEGATIVE_CODES = (-99, -999, -9999, -99999, -99.9, -999.9, -99.99, -999.99)
_WHOLE = re.compile(r"(\d+)(?:[.,]0+)?", re.ASCII)
_COUNT_OR_SIZE = re.compile(r"n|n_?fish|(n_?|fish_)?(aged|measured)")


def read_records(source: Source, layout: Layout) -> RecordTable:
    wanted = _wanted(layout)
    table = read_table(source, wanted)
    for at, name in enumerate(table.header):
        if name and at not in table.roles.values() and re.fullmatch(layout.series, name.lower()):
            table.roles[name.lower()] = at
    _keep_used_columns(table, layout)
    long = long_form(table, layout, wanted)
    is_matrix, table = long is not table, long
    _add_constant_columns(table, layout)
    _find_the_counts(table, layout)
    _refuse_missing_columns(table, layout)
    _account_for_other_columns(table, layout)
    frame = _values(table, layout, wanted, is_matrix=is_matrix)
    columns = {name: _array(frame[name], name in wanted.text) for name in frame}
    dated = columns.get("year", columns.get("release_year"))
    kept = np.ones(len(frame), bool) if dated is None else are_wanted(table, dated)
    found = RecordTable(
        str(source),
        {name: read_only(values[kept]) for name, values in columns.items()},
        tuple(compress((table.places[row] for row in frame.index), kept)),
        tuple(dict.fromkeys(table.notes)),
    )
    _check(found, layout, source)
    return found


def _wanted(layout: Layout) -> Wanted:
    named = (*layout.required, *layout.optional)
    aliases = dict.fromkeys(named, "") | dict(layout.aliases)
    if "year" in aliases:  # "time" and "season" may mean something else beside other columns
        aliases["year"] = YEAR_NAMES if "year" in layout.required else r"yr|fishing_?year"
    if "sex" in aliases:
        aliases["sex"] = SEX_NAMES
    text = {name for name in named if name in TEXT_COLUMNS and name not in layout.numeric}
    is_binned = layout.bins is not None
    return Wanted(aliases, text | set(layout.text), is_binned, is_binned)


def _keep_used_columns(table: Table, layout: Layout) -> None:
    """`use` need not list the columns that say whose a row is, or that the table must have."""
    source = table.source
    if source.reading.use is None:
        return
    kept = {position_of(own, table.header, source, "use") for own in source.reading.use}
    kept |= {at for name, at in table.roles.items() if name in (*layout.required, "year", "sex")}
    kept |= {at for at, name in enumerate(table.header) if not name}
    left_out = [at for at in range(len(table.header)) if at not in kept]
    for at in left_out:
        table.recast(at, None)
    table.note_unlisted([table.header[at] for at in left_out])
    table.keep(sorted(kept))


def _add_constant_columns(table: Table, layout: Layout) -> None:
    """The fleet or the sex that the spec gives a whole file."""
    source, reading = table.source, table.source.reading
    part = source.part if layout.is_composition and "fleet" not in table.roles else None
    for role, label in (("fleet", part or reading.fleet), ("sex", reading.sex)):
        if label is None or role not in (*layout.required, *layout.optional):
            continue
        if role in table.roles:
            cause = f"the table names each row's {role}, and so does {source.setting(role)}"
            raise refusal(source, cause, "Remove the key, or the column")
        table.roles[role] = len(table.header)
        table.header.append(role)
        table.columns.append([label] * len(table.places))
        table.notes.append(f"The {role} of all of {source.short} is {label}, as the spec says.")


def _find_the_counts(table: Table, layout: Layout) -> None:
    """A column "n" is the sample size beside other amounts, and otherwise it is the counts."""
    at = table.roles.get("sample_size")
    if at is None or {VALUE, *layout.spread[1:]} & set(table.roles):
        return
    is_named = "sample_size" in table.source.reading.columns
    if _COUNT_OR_SIZE.fullmatch(column_key(table.header[at])) and not is_named:
        table.recast(at, "count")


def _refuse_missing_columns(table: Table, layout: Layout) -> None:
    source, amounts = table.source, layout.spread[1:] if VALUE in table.roles else ()
    missing = [own for own in layout.required if own not in (*table.roles, *amounts)]
    if layout.bins in missing and lists_years(table.header):  # so the years are not what is missing
        missing = [layout.bins]
    for name in missing:
        fix = (
            f"This table needs {', '.join(layout.required)}"
            + (f", and may have {', '.join(layout.optional)}" if layout.optional else "")
            + f". If that column has another name, give it in {source.setting('columns')}.{name}"
        )
        if name == "fleet":
            fix += f'. If the file is all one fleet\'s, add {source.setting("fleet")} = "NAME"'
        if name == layout.bins:
            fix += f". In a matrix, head each column with its {name}, as in 1, 2, 3+"
            fix += "; a length is its bin's lower edge" * (name == "length")
        header = ", ".join(own for own in table.header if own != VALUE)[:300]
        raise refusal(source, f"no column is named '{name}' (the columns are: {header})", fix)


def _account_for_other_columns(table: Table, layout: Layout) -> None:
    source = table.source
    if hidden := [
        f"'{table.header[at]}'" for at in table.roles.values() if table.header[at] in table.hidden
    ]:
        table.notes.append(f"In {source.short}, hidden columns are read too: {listed(hidden)}.")
    others = [at for at, name in enumerate(table.header) if name and at not in table.roles.values()]
    spare = ".*" if layout.spare is None else f"{REMARK_NAMES}|{layout.spare}"
    if unknown := [at for at in others if not re.fullmatch(spare, column_key(table.header[at]))]:
        raise _not_understood(table, unknown, layout)
    for at in others:
        table.note_unused(at)


def _not_understood(table: Table, columns: list[int], layout: Layout) -> InputError:
    source, names = table.source, [table.header[at] for at in columns]
    amounts = layout.spread[1:] if VALUE in table.roles else ()
    absent = [own for own in layout.optional if own not in (*table.roles, *amounts)]
    ignored = toml_text([*source.reading.ignore, *names])
    fix = f"What is not data goes in {source.setting('ignore')} = {ignored}, at the top of the spec"
    if absent:
        fix += (
            f"; if a column is the {' or '.join(absent)}, say which, as in "
            f"{source.setting('columns')}.{absent[0]} = {toml_text(names[0])}"
        )
    fix += f". {source.setting('use')} lists the columns that are data instead"
    cause = "this column is" if len(names) == 1 else "these columns are"
    return refusal(source.place_of(names), f"{cause} not understood", fix)


def _values(table: Table, layout: Layout, wanted: Wanted, *, is_matrix: bool) -> pd.DataFrame:
    """By role. The index is the row of the table, as the blank cells of a matrix are left out."""
    roles = dict(sorted(table.roles.items(), key=lambda role: role[1]))
    numeric = [name for name in roles if name not in (*wanted.text, *_YEAR_COLUMNS, layout.bins)]
    read = dict(zip(numeric, numbers(table, [roles[name] for name in numeric]), strict=True))
    for name, at in roles.items():
        if name in wanted.text:
            read[name] = _labels(table, at, may_be_missing=name != "fleet")
        elif name in _YEAR_COLUMNS:
            read[name] = years(table, table.columns[at], at)
        elif name in numeric:
            read[name] = with_blanks_filled(table, read[name])
    is_filled = np.ones(len(table.places), bool)
    if is_matrix and VALUE in read:
        is_filled = ~np.isnan(read[VALUE])
    if layout.bins:
        fleets = read.get("fleet", np.zeros(len(is_filled)))
        read[layout.bins] = compositions.lower_edges(table, layout.bins, fleets, is_filled)
    frame = pd.DataFrame({name: read[name] for name in roles})
    if not is_filled.all():
        if layout.bins == "age":
            compositions.refuse_blank_oldest_ages(table, frame, read[VALUE])
        table.notes.append(f"The blank cells of {table.source.short} are left out.")
        frame = frame[is_filled]
    if not layout.is_composition:
        return _in_the_specs_units(
            table, frame.rename(columns={VALUE: layout.spread[-1]}) if layout.spread else frame
        )
    amounts = [own for own in (VALUE, *layout.spread[1:]) if own in frame]
    if VALUE in amounts[:-1]:
        raise _not_understood(table, [roles[VALUE]], layout)
    return compositions.with_amounts(table, frame, amounts[0]) if len(amounts) == 1 else frame


def _in_the_specs_units(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    headers = {role: table.header[at] for role, at in table.roles.items() if role in _WEIGHTS}
    units = {role: table.unit_of(name) for role, name in headers.items()}
    weighed = {role: unit for role, unit in units.items() if unit and unit.measures == "weight"}
    in_use = [table.header[at] for at in sorted(table.roles.values())]
    stated = [(headers[role], unit) for role, unit in weighed.items()]
    factors = conversion_factors(table.source, stated, in_use, table.notes)
    return frame.assign(**{role: frame[role] * factors[unit] for role, unit in weighed.items()})


def _array(column: pd.Series, is_text: bool) -> np.ndarray:
    return np.array(column.tolist(), dtype=str) if is_text else column.to_numpy(float)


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
