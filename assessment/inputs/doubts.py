"""Refusing a column of a yearly table that may not be data, with the line that settles it."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from assessment.arrays import Floats, Integers
from assessment.errors import ColumnInDoubt, InputError, refusal
from assessment.inputs import likenesses
from assessment.inputs import vocabulary as words
from assessment.inputs.grids import Source
from assessment.inputs.headings import Heading, are_versions, headings, is_total, meaning_of
from assessment.inputs.names import listed, toml_key, toml_text
from assessment.inputs.vocabulary import Meaning

_SCATTER_OF_ESTIMATES = {False: 0.08, True: 0.04}  # of the log ratio: catches, and indices
_MEANS = words.TOTAL | {"mean", "average"}
_MOST_EXPLAINED = 4


@dataclass(frozen=True)
class Doubt:
    """`about` is the column that this one's errors or limits seem to be of."""

    cause: str
    meaning: Meaning | None = None
    about: str | None = None


def refuse_doubtful_series(
    source: Source,
    years: Integers,
    values: Floats,
    texts: Mapping[str, str],
    hidden: Collection[str],
) -> None:
    """`texts` has all that the header rows say of each column of `values`, by its name."""
    columns = headings(list(texts), list(texts.values()), values)
    doubts = {name: Doubt("is hidden in the workbook") for name in texts if name in hidden}
    is_index = source.key == "indices"
    # Each kind of doubt is judged among the columns that the ones before it have left.
    for find in (_calendars, _by_header, _sums, _limits, _twins, _constants):
        left = [own for own in columns if own.name not in doubts]
        with np.errstate(all="ignore"):  # absurd numbers are refused later, with their row
            doubts |= dict(find(left, years, is_index)) if left else {}
    if doubts:
        raise _refusal(source, columns, doubts)


def refuse_doubtful_values(source: Source, name: str, values: Floats) -> None:
    """The column that holds the values of a long table."""
    (column,) = headings([name], [name], values[:, None])
    if meaning := meaning_of(column, [], is_index=source.key == "indices"):
        doubt = Doubt(f"is named like {meaning.name}", meaning)
        raise _refusal(source, [column], {name: doubt})


def offers_for(source: Source, values: Mapping[str, Floats]) -> tuple[list[str], list[str]]:
    """Of a long table's columns of numbers: those that seem to be data, and lines for the rest."""
    columns = headings(list(values), list(values), np.column_stack(list(values.values())))
    doubts = dict(_by_header(columns, np.zeros(0, np.int64), source.key == "indices"))
    return [name for name in values if name not in doubts], list(_offers(source, columns, doubts))


type _Found = Iterator[tuple[str, Doubt]]


def _calendars(columns: list[Heading], years: Integers, _: bool) -> _Found:
    for own in columns:
        held = likenesses.calendar(own.values, years)
        if held and (len(columns) > 1 or held == "the years"):
            yield own.name, Doubt(f"holds {held}", words.TIME)


def _by_header(columns: list[Heading], _: Integers, is_index: bool) -> _Found:
    for own in columns:
        others = [other for other in columns if other is not own]
        if meaning := meaning_of(own, others, is_index=is_index):
            yield own.name, Doubt(f"is named like {meaning.name}", meaning)


def _sums(columns: list[Heading], _: Integers, is_index: bool) -> _Found:
    values = np.column_stack([own.values for own in columns])
    for at, own in enumerate(columns):
        others = [other for other in columns if other is not own]
        if parts := likenesses.parts_of_sum(values, at):
            names = listed([f"'{columns[part].name}'" for part in parts])
            yield own.name, Doubt(f"is the sum of {names}, and would be counted twice")
        elif not is_index and is_total(own, others):
            yield own.name, Doubt("is named like a total, and would be counted twice")
        elif is_index and own.has(_MEANS) and likenesses.is_mean_of_others(values, at):
            yield own.name, Doubt("is the mean of the others, and would be counted twice")


def _limits(columns: list[Heading], _: Integers, is_index: bool) -> _Found:
    values = np.column_stack([own.values for own in columns])
    for at, own in enumerate(columns):
        for side in likenesses.limits_around(values, at, may_be_fixed=is_index) or ():
            cause = f"lies beside '{own.name}' as a confidence limit would"
            yield columns[side].name, Doubt(cause, words.LIMIT, own.name)


def _twins(columns: list[Heading], _: Integers, is_index: bool) -> _Found:
    close = set(likenesses.close_pairs(np.column_stack([own.values for own in columns])))
    found: set[str] = set()
    for at in combinations(range(len(columns)), 2):
        first, second = (columns[own] for own in at)
        if found.isdisjoint((first.name, second.name)):
            cause = _likeness(first, second, is_index) if at in close else None
            if cause is None and are_versions(first, second, is_index=is_index):
                cause = "looks like a second estimate of"
            if cause:
                found.add(second.name)
                yield second.name, Doubt(f"{cause} '{first.name}', and would be counted twice")


def _likeness(first: Heading, second: Heading, is_index: bool) -> str | None:
    if likenesses.is_same(first.values, second.values):
        return "repeats"
    if likenesses.is_rescaled(first.values, second.values, by_unit=not is_index):
        return "repeats, on another scale,"
    gears = [words.GEARS.intersection(own.words) for own in (first, second)]
    are_gears = all(gears) and gears[0] != gears[1]
    scatter = _SCATTER_OF_ESTIMATES[is_index]
    if not are_gears and likenesses.is_second_estimate(
        first.values, second.values, scatter=scatter
    ):
        return "looks like a second estimate of"
    return None


def _constants(columns: list[Heading], _: Integers, is_index: bool) -> _Found:
    for own in columns if is_index else ():
        given = own.values[~np.isnan(own.values)]
        if len(given) > 2 and np.ptp(given) == 0 and given[0] > 0:
            yield own.name, Doubt("shows no trend, as every value is the same")


def _refusal(source: Source, columns: list[Heading], doubts: Mapping[str, Doubt]) -> InputError:
    names = [own.name for own in columns if own.name in doubts]
    kept = [own.name for own in columns if own.name not in doubts]
    cause = "; ".join(f"'{name}' {doubts[name].cause}" for name in names[:_MOST_EXPLAINED])
    if len(names) == 1:
        cause = f"it {doubts[names[0]].cause}"
    fate = (
        "fitted as an index" if source.key == "indices" else f"read as the {source.key} of a fleet"
    )
    key, them = source.setting("use"), "it" if len(names) == 1 else "them"
    if kept:
        fix = f"To leave {them} out, add {key} = {toml_text(kept)} at the top of the spec"
        fix += f"; a column that is listed there is {fate}"
    else:
        fix = f"Check the file. To have {them} {fate}, add {key} = {toml_text(names)} to the spec"
    place = f"{source}, column{'s' * (len(names) > 1)} {listed([f"'{own}'" for own in names])}"
    return refusal(place, cause, ". ".join([fix, *_offers(source, columns, doubts)]), ColumnInDoubt)


def _offers(source: Source, columns: list[Heading], doubts: Mapping[str, Doubt]) -> Iterator[str]:
    def meant(meaning: Meaning) -> list[Heading]:
        return [
            own for own in columns if own.name in doubts and doubts[own.name].meaning is meaning
        ]

    kept = [own for own in columns if own.name not in doubts]
    if source.key != "landings" and kept:
        lines = dict(_error_lines(source, meant(words.LIMIT), meant(words.ERROR), kept, columns))
        if lines:
            yield f"For standard errors, add {' and '.join(lines.values())}"
    rates = []
    for effort in meant(words.EFFORT) if source.key != "releases" else ():
        catches = kept if source.key == "landings" else meant(words.CATCH)
        catch = _about(effort, catches, columns) if catches else None
        if catch or not kept:
            name = "_".join([*(own for own in effort.words if own in effort.own_words), "cpue"])
            of = f"catch = {toml_text(catch.name)}, " if catch else ""
            value = f"{{ {of}effort = {toml_text(effort.name)} }}"
            rates.append(f"reading.indices.rates.{toml_key(name)} = {value}")
    if rates:
        where = "give this file as data.indices, and " * (source.key == "landings")
        yield f"To fit catch over effort as an index, {where}add {' and '.join(rates)}"


def _error_lines(
    source: Source,
    limits: list[Heading],
    errors: list[Heading],
    kept: list[Heading],
    columns: list[Heading],
) -> Iterator[tuple[str, str]]:
    """By series. A column of errors replaces limits, as it says more."""

    def line(series: Heading, form: str, value: str) -> str:
        return f"{source.setting('errors')}.{toml_key(series.name)}.{form} = {value}"

    for series in kept:
        own = [limit for limit in limits if _about(limit, kept, columns) is series]
        if len(own) == 2:
            names = [limit.name for limit in sorted(own, key=lambda limit: limit.typical)]
            yield series.name, line(series, "limits", toml_text(names))
    for error in errors:
        series = _about(error, kept, columns)
        form, *otherwise = _forms(error, series)
        hint = "".join(
            f" ({own} in place of {form}, if {why})" for own, why in _HINTS if own in otherwise
        )
        yield series.name, line(series, form, toml_text(error.name)) + hint


_HINTS = (
    ("se", "they are in the series' own unit"),
    ("log_se", "they are of the log"),
    ("variance", "they are in the series' own unit"),
    ("log_variance", "they are of the log"),
)


def _about(column: Heading, candidates: list[Heading], columns: list[Heading]) -> Heading:
    """The candidate with the likest name and the same years, or else the nearest on its left."""

    def merit(other: Heading) -> tuple[int, bool, bool, int]:
        gap = columns.index(column) - columns.index(other)
        same_years = np.array_equal(np.isnan(column.values), np.isnan(other.values))
        is_left = gap > 0 or column.has(words.LOWER)
        return len(column.own_words & other.own_words), same_years, is_left, -abs(gap)

    return max(candidates, key=merit)


def _forms(error: Heading, series: Heading) -> list[str]:
    """The keys of `reading.indices.errors` that the column could be, the likeliest first."""
    if error.has({"cv", "cvs", "rse", "pse", "percent", "pct"}) or "coef" in error.name.lower():
        return ["cv_percent" if error.typical > 2 else "cv"]
    is_variance = error.has({"var", "variance"})
    plain, of_log = ("variance", "log_variance") if is_variance else ("se", "log_se")
    if error.has({"log", "ln", "logse", "logsd", "selog", "sdlog"}):
        return [of_log]
    spread = np.sqrt(error.typical) if is_variance else error.typical
    if spread > 2:
        return [plain]
    return [of_log, plain] if spread < 0.02 * series.typical else [plain, of_log]
