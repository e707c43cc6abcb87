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
from assessment.inputs.headings import (
    Heading,
    are_versions,
    beside_the_whole,
    headings,
    is_total,
    meaning_of,
)
from assessment.inputs.names import listed, toml_text
from assessment.inputs.offers import offers
from assessment.inputs.vocabulary import Meaning

_SCATTER_OF_ESTIMATES = {False: 0.08, True: 0.04}  # of the log ratio: catches, and indices
_MEANS = words.TOTAL | {"mean", "average"}
_MOST_EXPLAINED = 4


@dataclass(frozen=True)
class Doubt:
    cause: str
    meaning: Meaning | None = None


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
    for find in (_calendars, _by_header, _sums, _limits, _twins, _beside_the_whole, _level):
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
    """Of some columns: those that seem to be data, the likeliest first, and lines for the rest."""
    columns = headings(list(values), list(values), np.column_stack(list(values.values())))
    doubts = dict(_by_header(columns, np.zeros(0, np.int64), source.key == "indices"))
    likely = [own for own in columns if own.name not in doubts]
    likely.sort(key=lambda own: len(np.unique(own.values)) < 5)  # a season or an area's code
    return [own.name for own in likely], _offers(source, columns, doubts)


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
        parts = likenesses.parts_of_sum(values, at)
        if parts and np.nansum(own.values) > 1.01 * np.nansum(values[:, parts]):
            for part in parts:  # the total holds more than they do, so it is the one to keep
                yield columns[part].name, Doubt(f"seems to be a part of '{own.name}'")
        elif parts:
            names = listed([f"'{columns[part].name}'" for part in parts])
            yield own.name, Doubt(f"is the sum of {names}, and would be counted twice")
        elif not is_index and is_total(own, others):
            cause = "is named like a total, and would be counted twice"
            if np.nansum(own.values) > 1.01 * np.nansum(np.delete(values, at, axis=1)):
                cause += " (it is more than the others' sum, so it may be the one column to use)"
            yield own.name, Doubt(cause)
        elif is_index and own.has(_MEANS) and likenesses.is_mean_of_others(values, at):
            yield own.name, Doubt("is the mean of the others, and would be counted twice")


def _limits(columns: list[Heading], _: Integers, is_index: bool) -> _Found:
    values = np.column_stack([own.values for own in columns])
    for at, own in enumerate(columns):
        for side in likenesses.limits_around(values, at, may_be_fixed=is_index) or ():
            cause = f"lies beside '{own.name}' as a confidence limit would"
            yield columns[side].name, Doubt(cause, words.LIMIT)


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
                if first.has(words.EARLIER) or (
                    second.has(words.LATER) and not first.has(words.LATER)
                ):
                    first, second = second, first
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


def _beside_the_whole(columns: list[Heading], _: Integers, is_index: bool) -> _Found:
    for whole in columns if len(columns) > 1 else ():
        others = [own for own in columns if own is not whole]
        for own, cause in beside_the_whole(whole, others, is_index=is_index):
            yield own.name, Doubt(cause)


def _level(columns: list[Heading], _: Integers, is_index: bool) -> _Found:
    values = np.column_stack([own.values for own in columns])
    for at, own in enumerate(columns):
        given = own.values[~np.isnan(own.values)]
        if is_index:
            if len(given) > 2 and np.ptp(given) == 0 and given[0] > 0:
                yield own.name, Doubt("shows no trend, as every value is the same")
        elif (np.diff(given) == 0).any() and likenesses.is_set_in_steps(
            own.values, np.delete(values, at, axis=1)
        ):
            yield own.name, Doubt("stays level for years above the catches, as a TAC would")


def _offers(source: Source, columns: list[Heading], doubts: Mapping[str, Doubt]) -> list[str]:
    return list(offers(source, columns, {name: own.meaning for name, own in doubts.items()}))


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
    offered = _offers(source, columns, doubts)
    if kept:
        fix = f"To leave {them} out, add {key} = {toml_text(kept)} at the top of the spec"
        fix += f"; a column that is listed there is {fate}"
    elif any(own.meaning is words.LOGARITHM for own in doubts.values()):
        fix = f"Give the index itself; if the column holds that, list it in {key}"
    elif offered:
        fix = f"{offered.pop()}. Only a column that {key} lists is {fate} as it stands"
    else:
        fix = f"Check the file. To have {them} {fate}, add {key} = {toml_text(names)} to the spec"
    return refusal(source.place_of(names), cause, ". ".join([fix, *offered]), ColumnInDoubt)
