"""Cells as numbers and as years. What could be read in two ways is refused."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from assessment.arrays import Floats
from assessment.errors import InputError, refusal
from assessment.inputs.grids import Cell
from assessment.inputs.spec import Reading
from assessment.inputs.tables import Table

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "none", "missing", "nd", "n.d."}
    | {"-", "--", "---", "\u2013", "\u2014", ".", "..", "...", "?", "\\n"}
)
_SPACES = " \u00a0\u2009\u202f'\u2019"
_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[-+\u2212]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?P<group>[{other}{_SPACES}])\d{{3}}(?:(?P=group)\d{{3}})*(?:[{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_PLAIN = {
    mark: str.maketrans({"\u2212": "-", mark: "."} | dict.fromkeys(other + _SPACES))
    for mark, other in _OTHER.items()
}
_EITHER = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_YEAR = re.compile(
    r"(?P<first>\d{1,4}|[12][ ,.'\u00a0\u202f]\d{3})(?:[.,]0*)?"
    r"|(?P<from>\d{4}) ?[-/_\u2013] ?(?P<to>\d\d|\d{4})",
    re.ASCII,
)
_TIME = re.compile(r"[12]\d{3}[.,]\d+", re.ASCII)
_TIMED_TABLES = ("indices", "index_se")
_CODE = re.compile(r"-?9{3,}(\.9*|\.0)?")
_CODE_GAP = 10  # times every other value in its column


def numbers(table: Table, positions: Sequence[int]) -> list[Floats]:
    """These columns, with NaN where a value is missing. They share one decimal mark."""
    source, reading = table.source, table.source.reading
    distinct = {at: dict.fromkeys(table.columns[at]) for at in positions}
    missing = missing_words(reading)
    texts = {
        at: [own for own in cells if isinstance(own, str) and own.lower() not in missing]
        for at, cells in distinct.items()
    }
    mark = reading.decimal or _decimal_mark(table, texts)
    codes = [own for own in reading.missing or () if not isinstance(own, str)]
    found, spellings, is_grouped = [], set(), False
    for at, cells in distinct.items():
        values = {own: math.nan if isinstance(own, str) else own for own in cells}
        spellings |= {own for own in cells if isinstance(own, str) and own.lower() in missing}
        for text in texts[at]:
            if not (match := _FORMS[mark].fullmatch(text)):
                raise _not_a_number(table, at, text)
            is_grouped |= match["group"] is not None
            values[text] = float(text.translate(_PLAIN[mark]))
        column = np.array([values[own] for own in table.columns[at]], dtype=float)
        for row in np.flatnonzero(np.isinf(column))[:1]:
            raise _not_a_number(table, at, table.columns[at][row])
        spellings |= {f"{code:g}" for code in codes if code in column}
        column[np.isin(column, codes)] = np.nan
        if reading.missing is None:
            _refuse_code(table, at, column)
        found.append(column)
    if mark == ",":
        table.notes.append(f"In {source.short}, commas inside numbers are read as decimal marks.")
    if is_grouped:
        table.notes.append(f"In {source.short}, numbers are read as having thousands separators.")
    if unusual := sorted(spellings - {""}):
        listed = ", ".join(f"'{own}'" for own in unusual)
        table.notes.append(f"In {source.short}, {listed} stands for a missing value.")
    return found


def missing_words(reading: Reading) -> frozenset[str]:
    return MISSING | {own.lower() for own in reading.missing or () if isinstance(own, str)}


def with_blanks_filled(table: Table, values: Floats) -> Floats:
    """If the spec says what a missing value is."""
    blank, is_missing = table.source.reading.blank, np.isnan(values)
    if blank is None or not is_missing.any():
        return values
    table.notes.append(f"In {table.source.short}, a missing value is {blank:g}, as the spec asks.")
    return np.where(is_missing, blank, values)


def years(table: Table, cells: Sequence[Cell], place: Sequence[str] | int) -> Floats:
    """`place` is the cells' column, or else a place for each. A blank is NaN.

    The year of a survey may have decimals, which say when in the year it was made.
    """
    source, values = table.source, {}
    ends = source.reading.fishing_year == "end"
    for cell in dict.fromkeys(cells):
        match = _YEAR.fullmatch(str(cell))
        if match and match["first"]:
            values[cell] = float(re.sub(r"\D", "", match["first"]))
        elif match and str(int(match["from"]) + 1).endswith(match["to"]):
            values[cell] = int(match["from"]) + ends
            if not any("fishing year" in own for own in table.notes):
                table.notes.append(
                    f"In {source.short}, the fishing year {cell} is {values[cell]:g}, and so on; "
                    f"{source.setting('fishing_year')} chooses its start or its end."
                )
        elif source.key in _TIMED_TABLES and _TIME.fullmatch(str(cell)):
            values[cell] = float(str(cell).replace(",", "."))
        elif cell == "":
            values[cell] = math.nan
        else:
            row = cells.index(cell)
            raise refusal(
                table.place(row, place) if isinstance(place, int) else place[row],
                f"'{cell}' is not a year",
                "Write a whole number such as 2010, with no footnote mark, or a fishing year such "
                f"as 2010/11; name rows that are not data in {source.setting('skip_rows')}",
            )
    return np.array([values[own] for own in cells], dtype=float)


def are_wanted(table: Table, found: Floats) -> np.ndarray:
    """Whether each year is within those that the spec reads."""
    source, reading = table.source, table.source.reading
    wanted = ~((found < (reading.first_year or -np.inf)) | (found > (reading.last_year or np.inf)))
    if not wanted.any():
        raise refusal(
            source,
            "no year is within first_year and last_year",
            f"Correct {source.setting('last_year')}",
        )
    if not wanted.all():
        others = ", ".join(f"{own:g}" for own in np.unique(found[~wanted]))
        table.notes.append(
            f"In {source.short}, these years are left out, as the spec asks: {others}."
        )
    return wanted


def _decimal_mark(table: Table, texts: Mapping[int, list[str]]) -> str:
    """From the numbers that only one mark explains. 1,234 and 1.234 explain nothing."""
    proofs: dict[str, tuple[int, str]] = {}
    doubts: dict[tuple[int, str], str] = {}
    for at, cells in texts.items():
        for text in cells:
            if _EITHER.fullmatch(text):
                doubts.setdefault((at, text[-4]), text)
                continue
            for mark, other in _OTHER.items():
                if (
                    mark not in proofs
                    and (mark in text or text.count(other) > 1)
                    and _FORMS[mark].fullmatch(text)
                ):
                    proofs[mark] = at, text
    if len(proofs) > 1:
        (at, text), (_, unlike) = proofs[","], proofs["."]
        raise _unclear(table, at, text, f"has a decimal comma, but '{unlike}' has a decimal point")
    mark = next(iter(proofs), ".")
    for (at, own), text in doubts.items():
        sizes = [
            len(found[0])
            for cell in texts[at]
            if (found := re.match(r"\d+", cell)) and own not in cell
        ]
        if own != mark:  # a thousands separator, unless other thousands in its column have none
            is_clear = bool(proofs) and max(sizes, default=0) < 4
        else:  # 1.250 beside 980 is more likely 1250
            is_clear = bool(proofs) or (table.delimiter != ";" and 3 not in sizes)
        if not is_clear:
            raise _unclear(table, at, text, "may hold a thousands separator or a decimal mark")
    if doubts and not proofs:
        table.notes.append(
            f"In {table.source.short}, the point in numbers such as {next(iter(doubts.values()))} "
            f"is read as a decimal mark; if it is not, set {table.source.setting('decimal')}."
        )
    return mark


def _unclear(table: Table, at: int, text: str, cause: str) -> InputError:
    fix = f'Write all numbers one way, or set {table.source.setting("decimal")} to "." or ","'
    return refusal(table.place(table.columns[at].index(text), at), f"'{text}' {cause}", fix)


def _not_a_number(table: Table, at: int, cell: Cell) -> InputError:
    return refusal(
        table.place(table.columns[at].index(cell), at),
        f"'{str(cell)[:50]}' is not a number",
        "Write a plain number such as 1234.5, with no unit; list a code for 'unknown' in "
        f"{table.source.setting('missing')}, and a column that is not data in "
        f"{table.source.setting('ignore')}",
    )


def _refuse_code(table: Table, at: int, values: Floats) -> None:
    """9999 is taken for a code where it dwarfs its column. Negative codes fail later checks."""
    sizes = np.abs(values[~np.isnan(values)])
    rest = sizes[sizes < sizes.max(initial=0)]
    if len(rest) > 2 and sizes.max() > _CODE_GAP * rest.max() > 0:
        row = int(np.nanargmax(np.abs(values)))
        if values[row] > 0 and _CODE.fullmatch(str(values[row])):
            code, key = f"{values[row]:.15g}", table.source.setting("missing")
            fix = f"If it is, set {key} = [{code}]; if it is a real value, set it to []"
            raise refusal(table.place(row, at), f"{code} looks like a code for 'unknown'", fix)
