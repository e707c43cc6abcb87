"""What a column's header says that it is, read beside the other headers and the numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from assessment.arrays import Floats
from assessment.inputs import vocabulary as words
from assessment.inputs.likenesses import moves_with, overlap, stays_below
from assessment.inputs.vocabulary import Meaning, words_of

_LEVELS, _SCALES = {"95", "90", "80", "50", "975", "025"}, {"1000", "000"}
_GENERIC = words.INDEX | words.CATCH.words | words.QUALIFIERS | words.TOTAL | _SCALES
_UNNAMING = _GENERIC.union(*(own.words for own in words.MEANINGS))
_IDLE = words.VERSIONS | words.QUALIFIERS | _SCALES
_IDLE_IN_CATCHES = _IDLE | words.CATCH.words
_PLURAL_GEARS = words.COUNTED & words.GEARS
_BARE_INDEX = (words.INDEX - {"survey", "surveys", "cpue", "lpue", "npue"}) | words.LATER
_COMPASS = {"ne", "nw", "sw"}
_LARGEST_CV, _DAYS = 1.5, 366


@dataclass(frozen=True, eq=False)
class Heading:
    name: str
    words: tuple[str, ...]
    values: Floats

    @cached_property
    def own_words(self) -> frozenset[str]:
        """Those that name a fleet, a survey or a place: "ibts" in "IBTS log SE"."""
        return (
            frozenset(self.words) - _UNNAMING - (_LEVELS if self.has(words.LIMIT.words) else set())
        )

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is a name with no word of another meaning, as "ibts index" is."""
        return set(self.words) - self.own_words <= _GENERIC

    @cached_property
    def is_rate(self) -> bool:
        return "per" in self.words or "cpue" in self.words

    @cached_property
    def typical(self) -> float:
        given = self.values[self.values > 0]
        return float(np.median(given)) if len(given) else 0.0

    def has(self, any_of: frozenset[str] | set[str]) -> bool:
        return not any_of.isdisjoint(self.words)


def headings(names: Sequence[str], texts: Sequence[str], values: Floats) -> list[Heading]:
    stems = {word for text in texts for word in words_of(text)}
    return [
        Heading(name, words_of(text, stems), column)
        for name, text, column in zip(names, texts, values.T, strict=True)
    ]


def meaning_of(column: Heading, others: list[Heading], *, is_index: bool) -> Meaning | None:
    """What else the column is, if its header says that it is no fleet, or no index."""
    judge = _Judge(column, others, is_index)
    return next((meaning for meaning, holds in judge.verdicts() if holds), None)


def is_total(column: Heading, others: list[Heading]) -> bool:
    """Not "trawl total" beside "line total", nor "all other gears"."""
    if not column.has(words.TOTAL) or not others or column.has({"other", "others"}):
        return False
    parts = [own for own in others if column.own_words <= own.own_words]
    if all(own.has(words.TOTAL) and own not in parts for own in others):
        return False
    return bool(parts) or all(stays_below(own.values, column.values) for own in others)


def beside_the_whole(
    whole: Heading, others: list[Heading], *, is_index: bool
) -> Iterator[tuple[Heading, str]]:
    """The columns in doubt, and why, if `whole` is named simply as the catch or as the index."""
    if is_index:
        if whole.has(_BARE_INDEX) and set(whole.words) <= _BARE_INDEX | _IDLE:
            for own in (own for own in others if not own.has(words.INDEX | words.GEARS)):
                scatter = np.inf if own.typical < 1 < whole.typical / 3 else 0.15
                if stays_below(own.values, whole.values, scatter=scatter):
                    yield own, f"lies below '{whole.name}' as its errors would"
        return
    if not whole.has(words.CATCH.sure) or not set(whole.words) <= _IDLE_IN_CATCHES:
        return
    if whole.has({"discards"}) or any(own.isdigit() for own in whole.words):
        return
    parts = np.nansum([own.values for own in others], axis=0)
    is_most = np.nansum(parts) > 0.7 * np.nansum(whole.values)
    holds_all = len(others) > 1 and is_most and not (parts > 1.01 * whole.values).any()
    for own in others:
        is_added = own.has(words.ADDED)
        is_named_part = own.has({"retained"} | words.CATCH.sure) and not is_added
        if holds_all or own.has({"which"}) or (is_named_part and own.own_words):
            yield own, f"may be a part of '{whole.name}'"
        elif not is_added and own.own_words and own.typical > 0.9 * whole.typical:
            yield own, f"is about as large as '{whole.name}' or larger, and may be no catch"


def are_versions(first: Heading, second: Heading, *, is_index: bool) -> bool:
    """Official and estimated landings, catch and landings, or a nominal and a standardised rate."""
    differing = set(first.words) ^ set(second.words)
    if "v" in first.words or "v" in second.words:
        differing = {own for own in differing if not own.isdigit()}
    if is_index:
        is_named_so = differing <= _IDLE and not differing.isdisjoint(words.VERSIONS)
        return is_named_so and _are_parallel(first.values, second.values)
    if not differing <= _IDLE_IN_CATCHES:
        return False
    if "discards" in differing:  # landings leave them out, and a catch holds them
        return (
            not differing.isdisjoint({"catch", "catches"}) and overlap(*_values(first, second)) > 0
        )
    return overlap(first.values, second.values) > 0.5


def _values(*columns: Heading) -> list[Floats]:
    return [own.values for own in columns]


def _are_parallel(first: Floats, second: Floats) -> bool:
    return overlap(first, second) > 0.8 and moves_with(first, second)


@dataclass(frozen=True, eq=False)
class _Judge:
    column: Heading
    others: list[Heading]
    is_index: bool

    def verdicts(self) -> Iterator[tuple[Meaning, bool]]:
        column = self.column
        yield words.LIMIT, self._is_limit()
        yield words.ERROR, self._is_error()
        yield words.QUOTA, self._says(words.QUOTA) and not self._is_fleet_with_quota()
        yield words.EFFORT, self._is_effort()
        yield words.TIME, self._is_time()
        is_covariate = self._says(words.COVARIATE, alone=False) and not self._names_data()
        yield words.COVARIATE, is_covariate and not self._is_one_of_a_family(column.words, [])
        if self.is_index:
            yield words.LOGARITHM, self._surely(words.LOGARITHM)
            is_catch = self._says(words.CATCH) and not column.has(words.INDEX)
            yield words.CATCH, is_catch and not column.is_rate
            yield words.MONEY, self._surely(words.MONEY)
        else:
            yield words.MONEY, self._says(words.MONEY, alone=False) and not self._is_plain_value()
            yield words.STOCK, self._is_of_the_stock()
            yield words.DERIVED, self._says(words.DERIVED, alone=False)

    @cached_property
    def _owners(self) -> list[Heading]:
        """The columns that this one could be about: "ibts index" for "ibts se"."""
        named = self.column.own_words
        return [own for own in self.others if own.own_words == named and own.is_plain]

    @cached_property
    def _names_nothing(self) -> bool:
        named = {own for own in self.column.own_words if not own.isdigit()}
        return not named or bool(self._owners)

    def _surely(self, meaning: Meaning) -> bool:
        column = self.column
        is_place = len(column.words) == 2 and column.has(words.FEATURES) and not self._owners
        return column.has(meaning.sure) and not is_place

    def _says(self, meaning: Meaning, *, alone: bool = True) -> bool:
        """Unless `alone`, a word that may mean it does not count in a table's only column."""
        maybe = self.column.has(meaning.maybe) and self._names_nothing
        return self._surely(meaning) or (maybe and (alone or bool(self.others)))

    def _names_data(self) -> bool:
        """As "depth 1 index" and "landings length 2" do, unlike "mean depth"."""
        data = (words.INDEX - {"mean", "median", "i"}) | words.CATCH.words
        is_numbered = any(own.isdigit() for own in self.column.words) and not self._owners
        return (self.column.has(data) or is_numbered) and not self._surely(words.COVARIATE)

    def _is_plain_value(self) -> bool:
        return not self._surely(words.MONEY) and all(own.has({"value"}) for own in self.others)

    def _is_fleet_with_quota(self) -> bool:
        """A column "quota" beside "non-quota"."""
        return self.column.words == ("quota",) and any(own.has({"nonquota"}) for own in self.others)

    def _is_effort(self) -> bool:
        column = self.column
        if column.is_rate and self.is_index:
            return False
        if column.words == ("hooks",) and any(own.has(_PLURAL_GEARS) for own in self.others):
            return False
        if column.has(words.COUNTED):
            is_beside_catch = any(not own.own_words for own in self.others)
            is_bare = len(column.words) == 1 and not column.has(words.GEARS)
            if column.has(words.COUNTS) or (is_bare and is_beside_catch):
                return True
        if not self._surely(words.EFFORT) and self.is_index and column.has(words.INDEX):
            return column.has({"n", "nobs", "sets", "stations", "samples"}) and bool(self._owners)
        is_compass_point = column.has({"n"}) and any(own.has({"s"}) for own in self.others)
        return self._says(words.EFFORT, alone=False) and not is_compass_point

    def _is_time(self) -> bool:
        column = self.column
        if not self._says(words.TIME, alone=False):
            return False
        largest = np.nanmax(column.values, initial=0)
        if any(own.isdigit() for own in column.words):  # quarter 1 may be a season's fleet
            return bool(largest <= 1 and np.nanmin(column.values, initial=1) > 0)
        return bool(largest <= _DAYS or 1800 < column.typical < 2200)

    def _is_of_the_stock(self) -> bool:
        column = self.column
        if (column.is_rate and not column.has({"per"})) or self._surely(words.STOCK):
            return self._surely(words.STOCK)
        if column.has({"per"}) and column.has(words.EFFORT.words | {"h", "tow", "set", "trip"}):
            return True
        if column.words in (("f",), ("u",)):
            return column.typical < 3 and not any(own.words == ("m",) for own in self.others)
        if column.words == ("bt",):  # a beam trawl, unless it is CMSY's name for biomass
            return any(own.words == ("ct",) for own in self.others)
        is_numbered = any(own.isdigit() for own in column.words) and column.has({"stock"})
        return self._says(words.STOCK) and not column.has(words.CATCH.words) and not is_numbered

    def _is_limit(self) -> bool:
        column = self.column
        if self._surely(words.LIMIT):
            return True
        is_low, is_high = column.has(words.LOWER - {"lb"}), column.has(words.UPPER)
        is_low |= column.words == ("lb",)
        if (is_low or is_high) and column.has({"ci", "cl", "bound", "limit", "lim", "95", "90"}):
            return self._names_nothing or any(map(self._bounds, self.others))
        if not (is_low or is_high):
            return column.has({"ci", "interval"}) and self._is_spread(["ci", "interval"])
        if self._names_nothing:
            return any(map(self._bounds, self._owners or self.others))
        opposite = words.UPPER if is_low else words.LOWER
        twins = [own for own in self.others if own.has(opposite)]
        return bool(twins) and any(
            self._bounds(own)
            for own in self.others
            if own not in twins and own.has(set(column.words))
        )

    def _bounds(self, other: Heading) -> bool:
        pair = _values(self.column, other)
        low, high = pair if self.column.has(words.LOWER) else pair[::-1]
        # A lower limit near zero scatters widely, so beside its estimate only its side counts.
        is_estimate = self._names_nothing and other.is_plain
        return stays_below(low, high, scatter=np.inf if is_estimate else 0.15)

    def _is_error(self) -> bool:
        if self._surely(words.ERROR):
            return True
        codes = [own for own in self.column.words if own in words.ERROR.maybe]
        if codes == ["std"] and (self.column.words[-1] != "std" or not self._owners):
            return self.column.words == ("std",)  # otherwise it is "standardised"
        return bool(codes) and self._is_spread(codes)

    def _is_spread(self, codes: list[str]) -> bool:
        """Whether SE, SD, CV or CI is an error here, and not a region, a country or a vessel."""
        column = self.column
        if not self.others:
            return self.is_index and self._names_nothing and column.typical < _LARGEST_CV
        rest = [own for own in column.words if own not in codes]
        if self._is_one_of_a_family(codes, rest):
            return column.typical < 1 and all(own.typical > 10 for own in self.others)
        if self._names_nothing and column.has({"log", "ln", "percent", "pct"}):
            return True
        is_small = column.typical < _LARGEST_CV
        if not rest:
            is_lesser = any(
                stays_below(column.values, own.values, scatter=1) for own in self.others
            )
            return (
                is_small
                or is_lesser
                or codes[0] not in ("se", "var")
                or not self._has_named_others()
            )
        if self._owners:
            return True
        related = [own for own in self.others if own.has(set(rest))]
        if column.words[-1] not in codes and not (self._names_nothing or column.has({"log", "ln"})):
            related = [own for own in related if column.own_words <= own.own_words]
        elif is_small:
            return True
        return any(stays_below(column.values, own.values, scatter=0.6) for own in related)

    def _has_named_others(self) -> bool:
        return all(own.own_words for own in self.others)

    def _is_one_of_a_family(self, codes: Sequence[str], rest: list[str]) -> bool:
        """NW beside SE, DK beside SE, or "trawl CP" beside "trawl CV"."""
        for other in self.others if len(codes[0]) == 2 else ():
            swapped = [own for own in other.words if own not in rest]
            if len(other.words) == len(self.column.words) and len(swapped) == 1:
                is_code = len(swapped[0]) == 2 and swapped[0] not in _UNNAMING - {"no", "mt"}
                if swapped[0] in _COMPASS or (is_code and not self.is_index):
                    return True
        return False
