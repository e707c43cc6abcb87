"""SPiCT's data as tables: a row for each observation, or a column for each series."""

import re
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
    "c": r"obsc|c|ct|(?:total)?(?:catch(?:es)?|landings|yield)",
    "e": r"obse|e|effort",
    "i": r"(?:obsi|i(?![a-z])|index|cpue|lpue|survey|biomass|abundance)(.*)",
}
_MEANINGS = {"c": "the catch", "e": "the effort", "i": "an index"}
_KNOWN = "|".join([*_VALUES.values(), f"({_TIME}|{_FACTOR}).*", "dt[ce]|fleet|obs"])


def add_table(path: Path, data: SpictData, imported: Imported) -> None:
    table = read_columns(path, _KNOWN)
    if {"fleet", "obs"} <= set(table.keys):
        used = _by_rows(table, data)
    else:
        used = _by_columns(table, data, imported)
    imported.assumed += table.notes
    for column, name in enumerate(table.header):
        if column not in used and name:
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
    """A series takes the times and factors that are named for it, or else those that all share."""
    used: set[int | None] = set()

    def companion(*patterns: str) -> Floats | None:
        used.add(column := table.find(*patterns))
        return None if column is None else table.numbers(column)

    series = _value_columns(table)
    for column, (kind, label) in series.items():
        key, header = re.escape(table.keys[column]), table.header[column]
        named = [f"({{0}})({kind}{label}|{key})|{key}({{0}})", f"({{0}}){label or kind}"]
        named += [f"({{0}}){kind}"]
        time = companion(*(form.format(_TIME) for form in named), _TIME)
        if time is None:
            cause = f"no column holds the times of '{header}'"
            raise refusal(table.path, cause, f"Add one, named year or time{kind.upper()}{label}")
        is_alone = [other for other, _ in series.values()].count("i") == 1 and kind == "i"
        forms = [*named, *(["{0}"] if is_alone or len(series) == 1 else [])]
        factor = companion(*(form.format(_FACTOR) for form in forms))
        used.add(column)
        values = table.numbers(column)
        if kind == "i":
            name = re.sub(r"(?i)^obs\W?I\W?", "index", header)
            data.indices.append(Observations(name, time, values, None, factor))
        else:
            name, target = ("catch", data.catches) if kind == "c" else ("effort", data.efforts)
            if target:
                cause = f"'{header}' is a second series of {name}, and SPiCT takes one"
                raise refusal(table.path, cause, "Keep one, or add them up")
            target.append(Observations(name, time, values, companion(f"dt{kind}"), factor))
        imported.assumed.append(f"'{header}' of {table.path.name} is {_MEANINGS[kind]}.")
    return used


def _value_columns(table: Columns) -> dict[int, tuple[str, str]]:
    """By position, each one's kind and its label, such as ("i", "2") for obsI2.

    A column of numbers whose name says nothing is refused, as it may or may not be an index.
    """
    series = {}
    for column, key in enumerate(table.keys):
        words = re.split(r"[\W_]+|(?<=[a-z\d])(?=[A-Z])", table.header[column])
        if re.fullmatch(rf"({_TIME}|stdevfac).*|.*({_TIME}|stdevfac)|dt[ce]|x?", key) or any(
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
