"""The lines of a spec that make use of a column in doubt: as standard errors, or in a rate."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from assessment.inputs import vocabulary as words
from assessment.inputs.grids import Source
from assessment.inputs.headings import Heading
from assessment.inputs.names import toml_key, toml_text
from assessment.inputs.vocabulary import Meaning, words_of

_OF_THE_LOG = {"log", "ln", "logse", "logsd", "selog", "sdlog"}
_NO_SE = {"margin", "moe", "precision", "uncertainty", "10"}  # as in "log10 SE"
_HINTS = {"se": "in the series' own unit", "variance": "in the series' own unit"}


def offers(
    source: Source, columns: list[Heading], meanings: Mapping[str, Meaning | None]
) -> Iterator[str]:
    """`meanings` has an entry for each column in doubt."""

    def meant(meaning: Meaning) -> list[Heading]:
        return [own for own in columns if meanings.get(own.name) is meaning]

    kept = [own for own in columns if own.name not in meanings]
    if source.key != "landings" and kept:
        lines = dict(_limit_lines(source, meant(words.LIMIT), kept, columns))
        errors = [own for own in meant(words.ERROR) if not own.has(_NO_SE)]
        lines |= _error_lines(source, errors, kept, columns, has_logs=bool(meant(words.LOGARITHM)))
        if lines:
            yield f"For standard errors, add {' and '.join(lines.values())}"
    efforts = meant(words.EFFORT) if source.key != "releases" else []
    catches = kept if source.key == "landings" else meant(words.CATCH)
    if efforts and (catches or not kept) and not any(own.is_rate for own in kept):
        where = "give this file as data.indices, and " * (source.key == "landings")
        rates = " and ".join(_rate_line(source, own, catches, columns) for own in efforts)
        yield f"To fit catch over effort as an index, {where}add {rates}"


def _rate_line(
    source: Source, effort: Heading, catches: list[Heading], columns: list[Heading]
) -> str:
    catch, hint = _about(effort, catches, columns).name if catches else None, ""
    if catch is None and len(source.fleets) > 1:
        named = [own for own in source.fleets if effort.own_words & set(words_of(own))]
        if len(named) == 1 or effort.own_words:
            catch = named[0] if len(named) == 1 else "FLEET"
        else:
            hint = " (with catch, if the effort is that of one fleet and not of all)"
    name = "_".join([*(own for own in effort.words if own in effort.own_words), "cpue"])
    of = f"catch = {toml_text(catch)}, " if catch else ""
    value = f"{{ {of}effort = {toml_text(effort.name)} }}"
    return f"reading.indices.rates.{toml_key(name)} = {value}{hint}"


def _line(source: Source, series: Heading, key: str, value: str) -> str:
    return f"{source.setting('errors')}.{toml_key(series.name)}.{key} = {value}"


def _limit_lines(
    source: Source, limits: list[Heading], kept: list[Heading], columns: list[Heading]
) -> Iterator[tuple[str, str]]:
    for series in kept:
        own = [limit for limit in limits if _about(limit, kept, columns) is series]
        if len(own) == 2:
            names = [limit.name for limit in sorted(own, key=lambda limit: limit.typical)]
            line, level = _line(source, series, "limits", toml_text(names)), _level(names, series)
            if level is None:
                line += " (with level, if they are not 95% limits)"
            elif level != 0.95:
                line += f" and {_line(source, series, 'level', f'{level:g}')}"
            yield series.name, line


def _level(names: list[str], series: Heading) -> float | None:
    """From "L80" and "U80", "q05" and "q95", or "+1 SE"."""
    if step := words.STEP_OF_SES.search(names[1]):
        return round(math.erf(float(step[1] or 1) / math.sqrt(2)), 4)
    own = [re.findall(r"\d+(?:[._]\d+)?", name.replace(series.name, "")) for name in names]
    if not all(own):
        return None
    upper = float("0." + re.sub(r"^0[._]|[._]", "", own[1][-1]))
    level = round(upper if own[0][-1] == own[1][-1] else 2 * upper - 1, 4)
    return level if 0.5 <= level < 1 else None


def _error_lines(
    source: Source,
    errors: list[Heading],
    kept: list[Heading],
    columns: list[Heading],
    *,
    has_logs: bool,
) -> dict[str, str]:
    """By series; of its several columns of errors, one whose form is not in doubt."""
    owners = [_about(own, kept, columns) for own in errors]
    if len(errors) == len(kept) > len(set(owners)):  # all the series, then all their errors
        owners = kept
    lines = {}
    for error, series in zip(errors, owners, strict=True):
        form, *otherwise = _forms(error, series, has_logs=has_logs)
        if series.name not in lines or not otherwise:
            lines[series.name] = _line(source, series, form, toml_text(error.name)) + "".join(
                f" ({own} in place of {form}, if they are {_HINTS.get(own, 'of the log')})"
                for own in otherwise
            )
    return lines


def _about(column: Heading, candidates: list[Heading], columns: list[Heading]) -> Heading:
    """The candidate with the likest name and the same years, or else the nearest on its left."""

    def merit(other: Heading) -> tuple[int, bool, bool, int]:
        gap = columns.index(column) - columns.index(other)
        same_years = np.array_equal(np.isnan(column.values), np.isnan(other.values))
        is_left = gap > 0 or column.has(words.LOWER)
        return len(column.own_words & other.own_words), same_years, is_left, -abs(gap)

    return max(candidates, key=merit)


def _forms(error: Heading, series: Heading, *, has_logs: bool) -> list[str]:
    """The keys of `reading.indices.errors` that the column could be, the likeliest first."""
    if error.has({"cv", "cvs", "rse", "pse", "percent", "pct"}) or "coef" in error.name.lower():
        return ["cv_percent" if error.typical > 2 else "cv"]
    is_variance = error.has({"var", "variance"})
    plain, of_log = ("variance", "log_variance") if is_variance else ("se", "log_se")
    if error.has(_OF_THE_LOG):
        return [of_log]
    spread = np.sqrt(error.typical) if is_variance else error.typical
    if spread > 2:
        return [plain]
    is_of_log = has_logs or spread < 0.02 * series.typical
    return [of_log, plain] if is_of_log else [plain, of_log]
