"""The sections of a Stock Synthesis 3.30 data file, in the order that it is read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.errors import InputError, refusal
from assessment.inputs.importers.imported import plain_names
from assessment.inputs.importers.tokens import Tokens

CATCH_FLEET, BYCATCH_FLEET, SURVEY, PREDATOR = 1, 2, 3, 4
END = -9999
_OWN_MONTH = 1000  # added to a month, so that a fishery's sample is not one of the whole season
_SAMPLE = ["year", "month", "fleet", "sex", "part"]
_POOLING = slice(2, 4)  # in a fleet's settings: bins with the sexes combined, and bins compressed


class Compositions(NamedTuple):
    """`values` is row by sex by bin. `rows` has each sample's `unsexed` and `compressed` bins."""

    rows: pd.DataFrame
    bins: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class DataFile:
    """`fleets` has their numbers for its index. `unread` names the sections that hold more.

    `seasons` are shares of the year. `sexes` is as written: -1 is one sex, of which only the
    females spawn. `ageing_errors` is by definition, then mean or sd, then true age from 0.
    """

    path: Path
    years: np.ndarray
    seasons: Floats
    spawning_month: float
    sexes: int
    plus_age: int
    areas: int
    fleets: pd.DataFrame
    catches: pd.DataFrame
    indices: pd.DataFrame
    discards: pd.DataFrame
    compositions: dict[str, Compositions]
    ageing_errors: Floats
    unread: list[str]

    def season_at(self, timing: Floats) -> np.ndarray:
        """Counted from 0."""
        return np.searchsorted(np.cumsum(self.seasons)[:-1], timing + 1e-9, side="right")

    def timing(self, rows: pd.DataFrame) -> Floats:
        """The share of the year at each row's month, or at mid-season if it samples a season."""
        month, fleets = rows["month"].abs().to_numpy(), self.fleets.loc[rows["fleet"].abs()]
        stated = np.clip((month % _OWN_MONTH - 1) / 12, 0, 1)
        is_season_long = (fleets["timing"] < 0) & (fleets["type"] != SURVEY) & (month < _OWN_MONTH)
        middles = np.cumsum(self.seasons) - self.seasons / 2
        return np.where(is_season_long, middles[self.season_at(stated)], stated)


def read_data_file(path: Path) -> DataFile:
    file = Tokens(path, "Stock Synthesis 3.30 data file")
    try:
        return file.read_either_way(_data_file)
    except InputError as error:
        if any(re.search(r"\w%\w", word) for _, words in file.lines[:20] for word in words):
            cause = "the fleets are named as in Stock Synthesis 3.24, and not 3.30"
            raise refusal(path, cause, "Convert the model with its program ss_trans") from error
        raise


def _data_file(file: Tokens) -> DataFile:
    first = file.whole("the first year", 0, 9000)
    years = np.arange(first, file.whole("the last year", first, first + 999) + 1)
    months = file.numbers("the months of each season", file.whole("the number of seasons", 1, 100))
    if months.sum() < 11.9:
        raise refusal(
            f"{file.path}, line {file.last_line}",
            f"each of the file's years lasts {months.sum():g} months, and the models here have "
            "yearly steps",
            "Sum the catches by calendar year, and give them and the indices as tables",
        )
    file.whole("the number of sub-seasons", 1, 100)
    (spawning_month,) = file.numbers("the month of spawning", 1)
    sexes = file.whole("the number of sexes", -2, 2)
    plus_age = file.whole("the plus age", 1, 500)
    areas = file.whole("the number of areas", 1, 100)
    fleets = _fleets(file, file.whole("the number of fleets", 1, 200))
    sections = _Sections(file, years, len(fleets), max(abs(sexes), 1))
    catches = sections.table("the catches", ["year", "season", "fleet", "catch", "se"])
    fleets[["index_unit", "errors"]] = [
        file.settings("a fleet's index units and errors", 4, 3)[1:] for _ in fleets.index
    ]
    observation = ["year", "month", "fleet", "value", "se"]
    indices = sections.table("the indices", observation)
    discards, unread = indices.iloc[:0], []
    if discarding := file.whole("the number of fleets with discards", 0, len(fleets)):
        file.numbers("the discards' units and errors", discarding, 3)
        discards = sections.table("the discards", observation)
    if file.whole("the switch for mean weights", 0, 998):
        file.numbers("the mean weights' degrees of freedom", 1)
        if count := sections.skip("the mean weights", 7):
            unread.append(f"{count} rows of mean weights")
    compositions, ageing_errors = sections.compositions(plus_age)
    unread += sections.rest(len(compositions["age"].bins) if "age" in compositions else 0)
    return DataFile(
        path=file.path,
        years=years,
        seasons=months / months.sum(),
        spawning_month=spawning_month,
        sexes=sexes,
        plus_age=plus_age,
        areas=areas,
        fleets=fleets,
        catches=catches,
        indices=indices,
        discards=discards,
        compositions=compositions,
        ageing_errors=ageing_errors,
        unread=unread,
    )


def _fleets(file: Tokens, count: int) -> pd.DataFrame:
    rows = []
    for _ in range(count):
        settings = file.numbers("a fleet's type, timing, area, unit and multiplier", 5)
        file.checked(settings[:1], "a fleet's type", CATCH_FLEET, PREDATOR)
        is_rest_of_line = file.by_lines and file.column > 0
        name = file.words("a fleet's name", None if is_rest_of_line else 1)
        rows.append((*settings, " ".join(name)))
    columns = ["type", "timing", "area", "unit", "multiplier", "name"]
    fleets = pd.DataFrame(rows, np.arange(count) + 1, columns)
    file.numbers(
        "the settings of the bycatch fleets", int((fleets["type"] == BYCATCH_FLEET).sum()), 6
    )
    return fleets.assign(name=plain_names(fleets["name"]))


@dataclass(frozen=True, eq=False)
class _Sections:
    """The lists that end in a row of -9999."""

    file: Tokens
    years: np.ndarray
    fleets: int
    sexes: int

    def _rows(self, what: str, width: int) -> Iterator[None]:
        """Stops before each row, and reads the one that ends the list."""
        file = self.file
        while file.parsed(file.peek(f"the {END} that ends {what}")[0], what) != END:
            yield
        file.settings(what, width, 1)

    def skip(self, what: str, width: int) -> int:
        return len([self.file.settings(what, width, 1) for _ in self._rows(what, width)])

    def table(self, what: str, columns: list[str], more: int = 0) -> pd.DataFrame:
        file, width, rows = self.file, len(columns) + more, []
        for _ in self._rows(what, width):
            starts_a_line = not file.column
            rows.append(row := file.numbers(what, 1, width)[0])
            file.checked(row[:1], f"the year in {what}", END + 1, 9999)
            # Earlier rows are skipped unread, so placeholders there name any fleet. One that
            # starts within a line is more likely the tail of a row that is too long.
            if row[0] >= self.years[0] or not starts_a_line:
                file.checked(np.abs(row[2:3]), f"the fleet in {what}", 1, self.fleets)
                file.checked(row[:1], f"the year in {what}", END + 1, self.years[-1] + 1000)
            if not starts_a_line and 0 <= row[0] < self.years[0]:
                raise file.refusal(f"a row of {what} starts in the middle of a line")
        table = pd.DataFrame(np.reshape(rows, (-1, width)), columns=[*columns, *range(more)])
        table["fleet"] = table["fleet"].where(table["fleet"].abs() <= self.fleets, 0)
        return table.astype({"year": int, "fleet": int})

    def compositions(self, plus_age: int) -> tuple[dict[str, Compositions], Floats]:
        file, samples, errors = self.file, {}, np.zeros((0, 2, plus_age + 1))
        population = self._population_bins()
        if switch := file.whole("the switch for length compositions", 0, 2):
            pooling = self._pooling("length") if switch == 1 else self._listed_pooling()
            samples["length"] = self._samples("length", self._length_bins(), [], pooling)
        if count := file.whole("the number of age bins", 0, 501):
            bins = file.numbers("the age bins", count)
            definitions = file.whole("the number of ageing errors", 0, 1000)
            errors = file.numbers("the ageing errors", definitions, 2, plus_age + 1)
            pooling = self._pooling("age")
            method = file.whole("the method of the ages' length ranges", 0, 3)
            ages = self._samples("age", bins, ["error", "low", "high"], pooling)
            if len(ages.rows) and (np.diff(bins) <= 0).any():
                raise file.refusal("the bins of these ages do not rise")
            is_by_data_bins = "length" in samples and (method == 2 or not len(population))
            lengths = samples["length"].bins if is_by_data_bins else population
            low, high = 1.0, float(len(lengths))
            if method == 3:
                low, high = lengths.min(initial=np.inf), lengths.max(initial=0)
            spans_all = (ages.rows["low"] <= max(low, 0)) & (
                (ages.rows["high"] >= high) | (ages.rows["high"] <= 0)
            )
            samples["age"] = ages._replace(rows=ages.rows.assign(is_conditional=~spans_all))
        return samples, errors

    def rest(self, age_bins: int) -> list[str]:
        """What the sections after the ages hold."""
        file, unread = self.file, []
        try:
            if file.whole("the switch for mean sizes at age", 0, 1) and (
                count := self.skip("the mean sizes at age", 7 + 2 * self.sexes * age_bins)
            ):
                unread.append(f"{count} rows of mean sizes at age")
            if count := file.whole("the number of environmental series", 0, 998):
                self.skip("the environmental series", 3)
                unread.append(f"{count} environmental series")
            for section in ("size frequencies", "tags", "compositions by growth pattern"):
                if file.whole(f"the switch for {section}", -1, 998):
                    unread.append(f"the {section}, and any data that follow them")
                    break
            else:
                if file.peek("the 999 that ends the file")[0] != "999":
                    file.whole("the switch for selectivity priors", 0, 1)
                file.whole("the mark that ends the file", 999, 999)
                return unread
        except InputError:
            if not file.by_lines:
                raise
            unread.append("whatever follows the ages, which is not laid out as in version 3.30")
        if not any(words[-1] == "999" for _, words in file.lines[max(file.row - 1, 0) :]):
            raise file.refusal("the 999 that ends the file is missing")
        return unread

    def _length_bins(self) -> Floats:
        count = self.file.whole("the number of length bins", 1, 10_000)
        return self.file.numbers("the length bins", count)

    def _population_bins(self) -> Floats:
        method = self.file.whole("the method of the length bins", 1, 3)
        if method == 2:
            width, low, high = self.file.numbers("the length bins' width and range", 3)
            count = int(np.clip(1 + 1e-9 + (high - low) / max(width, 1e-9), 1, 10_000))
            return low + width * np.arange(count)
        return self._length_bins() if method == 3 else np.zeros(0)

    def _pooling(self, kind: str) -> Floats:
        """By fleet from 0, and then by part of the catch."""
        pooling = np.zeros((self.fleets + 1, 3, 2))
        for fleet in range(1, self.fleets + 1):
            pooling[fleet] = self.file.settings(f"a fleet's settings for {kind}s", 7, 6)[_POOLING]
        return pooling

    def _listed_pooling(self) -> Floats:
        """A negative fleet stands for itself and all later ones, in every part."""
        what, pooling = "the settings for lengths", np.zeros((self.fleets + 1, 3, 2))
        for _ in self._rows(what, 9):
            row = self.file.settings(what, 9, 6)
            (fleet,) = self.file.checked(row[:1], f"the fleet in {what}", -self.fleets, self.fleets)
            if fleet < 0:
                pooling[-fleet:] = row[2:][_POOLING]
            else:
                part = self.file.checked(row[1:2], f"the part in {what}", 0, 2)
                pooling[fleet, part] = row[2:][_POOLING]
        return pooling

    def _samples(
        self, kind: str, bins: Floats, columns: list[str], pooling: Floats
    ) -> Compositions:
        head = [*_SAMPLE, *columns, "size"]
        table = self.table(f"the {kind} compositions", head, self.sexes * len(bins))
        rows = table[head].copy()
        settings = pooling[rows["fleet"].abs(), rows["part"].clip(0, 2).astype(int)]
        rows[["unsexed", "compressed"]] = settings.clip(0, len(bins)).astype(int)
        values = table.iloc[:, len(head) :].to_numpy().reshape(-1, self.sexes, len(bins))
        return Compositions(rows, bins, values)
