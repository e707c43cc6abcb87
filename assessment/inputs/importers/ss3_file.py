"""The sections of a Stock Synthesis 3.30 data file, in the order that it is read."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.inputs.importers.imported import plain_names
from assessment.inputs.importers.tokens import Tokens

CATCH_FLEET, BYCATCH_FLEET = 1, 2
_END = -9999
_SAMPLE = ["year", "month", "fleet", "sex", "part"]


class Compositions(NamedTuple):
    """`values` is row by sex by bin."""

    rows: pd.DataFrame
    bins: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class DataFile:
    """`fleets` has their numbers for its index. `unread` names the sections that hold more."""

    years: np.ndarray
    seasons: int
    sexes: int
    plus_age: int
    areas: int
    fleets: pd.DataFrame
    catches: pd.DataFrame
    indices: pd.DataFrame
    compositions: dict[str, Compositions]
    unread: list[str]


def data_file(file: Tokens) -> DataFile:
    first = file.whole("the first year", 0, 9000)
    years = np.arange(first, file.whole("the last year", first, first + 999) + 1)
    seasons = file.whole("the number of seasons", 1, 100)
    if file.numbers("the months of each season", seasons).sum() < 11.9:
        raise file.refusal(
            "the seasons do not make up a year, and the models here have yearly steps"
        )
    file.whole("the number of sub-seasons", 2, 100)
    file.numbers("the month of spawning", 1)
    sexes, plus_age = (
        max(abs(file.whole("the number of sexes", -1, 2)), 1),
        file.whole("the plus age", 1, 500),
    )
    areas, count = (
        file.whole("the number of areas", 1, 100),
        file.whole("the number of fleets", 1, 200),
    )
    fleets = _fleets(file, count)
    catches = _table(file, "the catches", ["year", "season", "fleet", "catch", "se"], count)
    settings = [file.line("a fleet's index units and errors", 3)[1:3] for _ in range(count)]
    fleets[["index_unit", "errors"]] = settings
    indices = _table(file, "the indices", ["year", "month", "fleet", "value", "se"], count)
    unread = []
    if discarding := file.whole("the number of fleets with discards", 0, count):
        file.numbers("the discards' units and errors", discarding, 3)
        unread.append(f"{_skipped(file, 'the discards')} rows of discards")
    if file.whole("the switch for mean weights", 0, 1):
        file.numbers("the mean weights' degrees of freedom", 1)
        unread.append(f"{_skipped(file, 'the mean weights')} rows of mean weights")
    compositions = _compositions(file, count, sexes, plus_age, unread)
    rest = []
    while (words := file.words("the 999 that ends the file")) != ["999"]:
        rest += words
    if set(rest) - {"0"}:
        unread.append(
            "mean sizes at age, environmental series, size frequencies, tags and whatever else "
            "follows the ages"
        )
    return DataFile(
        years, seasons, sexes, plus_age, areas, fleets, catches, indices, compositions, unread
    )


def _fleets(file: Tokens, count: int) -> pd.DataFrame:
    rows = []
    for _ in range(count):
        kind, timing, _, unit, _ = file.numbers(
            "a fleet's type, timing, area, unit and multiplier", 5
        )
        file.checked(np.array([kind]), "a fleet's type", 1, 4)
        rows.append((kind, timing, unit, file.words("a fleet's name", 1)[0]))
    fleets = pd.DataFrame(rows, np.arange(count) + 1, ["type", "timing", "unit", "name"])
    file.numbers(
        "the settings of the bycatch fleets", int((fleets["type"] == BYCATCH_FLEET).sum()), 6
    )
    return fleets.assign(name=plain_names(fleets["name"]))


def _is_at_end(file: Tokens, what: str) -> bool:
    if file.parsed(file.peek(f"the {_END} that ends {what}")[0], what) != _END:
        return False
    file.words(what)
    return True


def _skipped(file: Tokens, what: str) -> int:
    count = 0
    while not _is_at_end(file, what):
        count += bool(file.words(what))
    return count


def _table(file: Tokens, what: str, columns: list[str], fleets: int, more: int = 0) -> pd.DataFrame:
    rows = []
    while not _is_at_end(file, what):
        rows.append(file.numbers(what, 1, len(columns) + more)[0])
        file.checked(np.abs(rows[-1][2:3]), f"the fleet in {what}", 1, fleets)
        file.checked(rows[-1][:1], f"the year in {what}", -9998, 9999)
    found = pd.DataFrame(
        np.reshape(rows, (-1, len(columns) + more)), columns=[*columns, *range(more)]
    )
    return found.astype({"year": int, "fleet": int})


def _compositions(
    file: Tokens, fleets: int, sexes: int, plus_age: int, unread: list[str]
) -> dict[str, Compositions]:
    def samples(kind: str, bins: Floats, columns: list[str]) -> Compositions:
        rows = _table(
            file,
            f"the {kind} compositions",
            [*_SAMPLE, *columns, "size"],
            fleets,
            sexes * len(bins),
        )
        head = len(_SAMPLE) + len(columns) + 1
        return Compositions(
            rows.iloc[:, :head], bins, rows.iloc[:, head:].to_numpy().reshape(-1, sexes, len(bins))
        )

    def settings(kind: str) -> None:
        for _ in range(fleets):
            file.line(f"a fleet's settings for {kind}s", 6)

    found, population = {}, np.zeros(0)
    method = file.whole("the method of the length bins", 1, 3)
    if method == 2:
        width, low, high = file.numbers("the length bins' width and range", 3)
        population = np.linspace(
            low, high, int(np.clip(1 + (high - low) / max(width, 1e-9), 1, 10_000))
        )
    elif method == 3:
        population = file.numbers(
            "the length bins", file.whole("the number of length bins", 1, 10_000)
        )
    if switch := file.whole("the switch for length compositions", 0, 2):
        if switch == 1:
            settings("length")
        else:
            _skipped(file, "the settings for lengths")
        bins = file.numbers("the length bins", file.whole("the number of length bins", 1, 10_000))
        found["length"] = samples("length", bins, [])
    if count := file.whole("the number of age bins", 0, 501):
        bins = file.numbers("the age bins", count)
        definitions = file.whole("the number of ageing errors", 0, 1000)
        file.numbers("the ageing errors", 2 * definitions, plus_age + 1)
        unread += [f"{definitions} definitions of ageing error"] * bool(definitions)
        settings("age")
        method = file.whole("the method of the ages' length ranges", 0, 3)
        found["age"] = ages = samples("age", bins, ["error", "low", "high"])
        lengths = (
            found["length"].bins
            if "length" in found and (method == 2 or not len(population))
            else population
        )
        low, high = (
            (lengths.min(initial=np.inf), lengths.max(initial=0))
            if method == 3
            else (1, len(lengths))
        )
        spans_all = ((ages.rows["low"] <= low) | (ages.rows["low"] <= 0)) & (
            (ages.rows["high"] >= high) | (ages.rows["high"] <= 0)
        )
        found["age"] = ages._replace(rows=ages.rows.assign(is_conditional=~spans_all))
    return found
