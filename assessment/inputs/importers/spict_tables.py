"""SPiCT's data as tables: a row for each observation, or a column for each series."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.importers.columns import Columns, read_columns
from assessment.inputs.importers.imported import Imported
from assessment.inputs.importers.spict_data import Observations, SpictData

_CATCH_FLEET, _EFFORT_FLEET = 1, 999
_TIME, _FACTOR = "time|year|yr", "stdevfac|cv|se|sd"
_VALUES = {
    "c": r"obsc|c|ct|(?:total)?(?:catch(?:es)?|landings|yield)(?:k?t|kg|tonnes|tons)?",
    "e": r"obse|e|effort",
    "i": r"(?!.*(?:effort|catch|landings|hauls))"
    r"(?:obsi|i(?![a-z])|biomass|abundance|.*?(?:index|[cl]pue|survey))(.*)",
}
_QUARTER = "quarter|qtr|q"
_NAMES = {"c": "catch", "e": "effort", "i": "index"}
_MEANINGS = {"c": "the catch", "e": "the effort", "i": "an index"}
_NOT_VALUES = f"dt[ce]|x?|stock|{_QUARTER}"  # x is R's name for a column of row names
_KNOWN = "|".join([*_VALUES.values(), f"({_TIME}|{_FACTOR}).*", "dt[ce]|fleet|obs"])


def add_table(path: Path, stock: str | None, data: SpictData, imported: Imported) -> None:
    table = read_columns(path, _KNOWN)
    if (stocks := table.find("stock")) is not None:
        imported.title, table = table.of_stock(stocks, stock)
    elif stock is not None:
        raise refusal("--stock", f"{path} has no column of stocks", "Leave the option out")
    if {"fleet", "obs"} <= set(table.keys):
        used = _by_rows(table, data)
    else:
        used = _by_columns(table, data, imported)
    imported.assumed += table.notes
    for column, name in enumerate(table.header):
        if column not in (*used, stocks) and name:
            imported.left_out.append(f"The column '{name}' of {path.name}.")


def _by_rows(table: Columns, data: SpictData) -> set[int | None]:
    """As on stockassessment.org: fleet 1 is the catch, 999 the effort, and the rest are indices."""
    used = [
        table.find(key) for key in (f"timestart|{_TIME}", "timeend", "fleet", "obs", "stdevfac")
    ]
    start, end, fleets, values, factors = map(table.numbers, used)
    if np.isnan(fleets).any():
        number = table.rows[int(np.argmax(np.isnan(fleets)))][0]
        raise refusal(f"{table.path}, row {number}", "the row has no fleet", "Give its number")
    for fleet in np.unique(fleets):
        rows = fleets == fleet
        factor = None if used[-1] is None else factors[rows]
        duration = None if used[1] is None else (end - start)[rows]
        if fleet == _CATCH_FLEET:
            data.catches.append(Observations("catch", start[rows], values[rows], duration, factor))
        elif fleet == _EFFORT_FLEET:
            data.efforts.append(Observations("effort", start[rows], values[rows], duration, factor))
        else:
            middle = start[rows] + (0 if duration is None else np.nan_to_num(duration) / 2)
            data.indices.append(Observations(f"fleet{fleet:g}", middle, values[rows], None, factor))
    return set(used)


def _by_columns(table: Columns, data: SpictData, imported: Imported) -> set[int | None]:
    """A series takes the times and errors that are named for it, or else those that all share."""
    series, quarter = _value_columns(table), table.find(_QUARTER)
    used = {*series, quarter}
    kinds = [kind for kind, _ in series.values()]
    for column, (kind, label) in series.items():
        key, header = re.escape(table.keys[column]), table.header[column]
        named = [f"({{0}})({kind}{label}|{key})|{key}({{0}})", f"({{0}}){label or kind}"]
        named += [f"({{0}}){kind}"]
        times = table.find(*(form.format(_TIME) for form in named), _TIME)
        if times is None:
            cause = f"no column holds the times of '{header}'"
            raise refusal(table.path, cause, f"Add one, named year or time{kind.upper()}")
        is_alone = len(series) == 1 or (kind == "i" and kinds.count("i") == 1)
        errors = table.find(
            *(form.format(_FACTOR) for form in named), _FACTOR if is_alone else "$^"
        )
        durations = table.find(f"dt{kind}")
        used |= {times, errors, durations}
        time, values = table.numbers(times), table.numbers(column)
        duration = None if durations is None else table.numbers(durations)
        if quarter is not None and not (time % 1 > 0).any():
            time = time + _start_of_quarter(table, quarter) + (0.125 if kind == "i" else 0)
            duration = np.full(len(time), 0.25)
        factor = None if errors is None else table.numbers(errors)
        observations = Observations(_NAMES[kind], time, values, duration, factor)
        imported.assumed.append(f"The column '{header}' of {table.path.name} is {_MEANINGS[kind]}.")
        if kind == "i":
            index = replace(observations, name=re.sub(r"(?i)^obs\W?I\W?", "index", header))
            if errors is not None and "stdevfac" not in table.keys[errors]:
                index = _with_cv(index, table.header[errors], imported)
            data.indices.append(index)
        elif target := data.catches if kind == "c" else data.efforts:
            cause = f"'{header}' is a second series of {target[0].name}, and SPiCT takes one"
            raise refusal(table.path, cause, "Keep one, or add them up")
        else:
            target.append(observations)
    return used


def _start_of_quarter(table: Columns, column: int) -> Floats:
    quarters = table.numbers(column)
    if (is_wrong := ~np.isin(quarters, [1, 2, 3, 4])).any():
        place = table.place(int(np.argmax(is_wrong)), column)
        raise refusal(place, "this is not a quarter", "Write 1, 2, 3 or 4")
    return (quarters - 1) / 4


def _with_cv(index: Observations, header: str, imported: Imported) -> Observations:
    """Errors that are mostly above 1 cannot be relative ones."""
    assert index.factor is not None
    cv, meaning = index.factor, f"the CV of {index.name}"
    if np.sum(cv > 1) > np.sum(cv <= 1):
        if "cv" in header.lower():
            cv, meaning = cv / 100, f"{meaning}, in percent"
        else:
            cv = cv / np.where(index.value > 0, index.value, np.nan)
            meaning = f"the standard error of {index.name}, in its own unit"
    imported.assumed.append(f"The column '{header}' is read as {meaning}.")
    return replace(index, factor=cv, is_cv=True)


def _value_columns(table: Columns) -> dict[int, tuple[str, str]]:
    """By position, each one's kind and its label, such as ("i", "2") for obsI2.

    A column of numbers whose name says nothing is refused, as it may or may not be an index.
    """
    series = {}
    for column, key in enumerate(table.keys):
        words = re.split(r"[\W_]+|(?<=[a-z\d])(?=[A-Z])", table.header[column])
        if re.fullmatch(rf"({_TIME}|stdevfac).*|.*({_TIME}|stdevfac)|{_NOT_VALUES}", key) or any(
            re.fullmatch(rf"({_FACTOR})\d*", word.lower()) for word in words
        ):
            continue
        matches = [(kind, re.fullmatch(pattern, key)) for kind, pattern in _VALUES.items()]
        kinds = [(kind, re.escape("".join(match.groups()))) for kind, match in matches if match]
        if kinds and not re.search(r"lo(w|wer)?$|hi(gh)?$|up(per)?$|[lu]c[il]$|lwr|upr", key):
            series[column] = kinds[0]
        elif not kinds and any(re.match(r"[-+.]?\d", text) for text in table.texts(column)):
            raise refusal(
                f"{table.path}, column '{table.header[column]}'",
                "the name does not say what these numbers are",
                "Name it obsC, obsE, or obsI with any label (as obsI_north), or remove it",
            )
    if not series:
        fix = "Name the columns timeC, obsC, timeI and obsI, or year, catch and index"
        raise refusal(table.path, "no column holds catches, an index or effort", fix)
    return series
