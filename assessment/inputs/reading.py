"""Reading all the tables of a spec, and refusing what two of them share."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from assessment.arrays import Floats, read_only
from assessment.errors import ColumnInDoubt, refusal, suggestion
from assessment.inputs.compositions import as_proportions, refuse_expanded
from assessment.inputs.doubts import offers_for
from assessment.inputs.grids import Source
from assessment.inputs.likenesses import is_same
from assessment.inputs.names import folded, toml_text
from assessment.inputs.record_layouts import read_records
from assessment.inputs.records import AnyTable, Layout, RecordTable
from assessment.inputs.spec import Reading, Spec
from assessment.inputs.spec_files import Draft
from assessment.inputs.spelling import respelled
from assessment.inputs.yearly import YearlyTable
from assessment.inputs.yearly_layouts import Series, read_series

EVERY_TABLE = "all"  # in [reading]
_ERRORS_OF = {"indices": "index_se", "releases": "release_se"}
_PAIRS = (("landings", "indices"), ("landings", "releases"), *_ERRORS_OF.items())


@dataclass(frozen=True, eq=False)
class Simulated:
    """A table that the package drew itself, in which columns may be alike by chance."""

    frame: pd.DataFrame


def is_source(value: Any) -> bool:
    """Whether a value under [data] is a table, or a table's files by name."""
    if isinstance(value, Mapping):
        return bool(value) and all(isinstance(own, Path | pd.DataFrame) for own in value.values())
    return isinstance(value, Path | pd.DataFrame | Simulated | YearlyTable | RecordTable)


def read_tables(
    given: Mapping[str, Any], spec: Spec, layouts: Mapping[str, Layout], draft: Draft
) -> dict[str, AnyTable]:
    """`given` has the sources by their key in [data]. Errors beside a series add a table."""
    for key in spec.reading.keys() - {EVERY_TABLE, *given}:
        fix = suggestion(key, [EVERY_TABLE, *given])
        raise refusal(draft.place("reading", key), "[data] has no such table", fix)
    _refuse_keys_out_of_place(spec, layouts, draft)
    tables, written = dict(given), spec.model_dump(exclude_none=True)
    fresh = [key for key, own in given.items() if not isinstance(own, YearlyTable | RecordTable)]
    series: dict[str, Series] = {}

    def landings() -> YearlyTable:
        return series["landings"].table if "landings" in series else tables["landings"]

    for key in sorted(fresh, key=lambda own: own != "landings"):
        sources = list(_sources(key, given[key], spec, layouts.get(key), draft))
        with _shortage_refused(sources[0]):
            if key in layouts:
                tables[key] = _records(sources, layouts[key], written)
            else:
                source = sources[0]
                if key == "indices" and "landings" in given:
                    landed = series["landings"].as_written if "landings" in series else landings()
                    source = replace(source, fleets=landed.columns)
                series[key] = read_series(source, landings if "landings" in given else None)
    _refuse_shared_series(series)
    tables |= {key: own.table for key, own in series.items()}
    for key, of_errors in _ERRORS_OF.items():
        if key in series and (errors := series[key].errors):
            if of_errors in series:
                cause, fix = f"data.{of_errors} gives the errors too", "Keep one of the two"
                raise refusal(draft.place("reading", key, "errors"), cause, fix)
            tables[of_errors] = errors
            fresh.append(of_errors)
    _refuse_ages_as_lengths(tables, fresh)
    return respelled(tables, fresh, written)


@contextmanager
def _shortage_refused(source: Source) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        cause = "this table is too large to read in the memory that can be had"
        raise refusal(source, cause, "Check that it is the right file, or pool its rows") from error


def _refuse_keys_out_of_place(spec: Spec, layouts: Mapping[str, Layout], draft: Draft) -> None:
    for key, reading in spec.reading.items():
        columns = (*layouts[key].required, *layouts[key].optional) if key in layouts else ()
        applies = {
            "errors": key in _ERRORS_OF and key not in layouts,
            "rates": key == "indices",
            "fleet": key == EVERY_TABLE or "fleet" in columns,
            "sex": key == EVERY_TABLE or "sex" in columns,
        }
        for name in (own for own, does in applies.items() if getattr(reading, own) and not does):
            cause = "this key does not apply to such a table"
            raise refusal(draft.place("reading", key, name), cause, "Move it, or remove it")


def _sources(
    key: str, content: Any, spec: Spec, layout: Layout | None, draft: Draft
) -> Iterator[Source]:
    own = spec.reading.get(key, Reading())
    changes = {name: getattr(own, name) for name in own.model_fields_set}
    reading = spec.reading.get(EVERY_TABLE, Reading()).model_copy(update=changes)
    is_simulated, place = isinstance(content, Simulated), draft.place("data", key)
    dropped = spec.data.drop if key == "indices" else ()
    source = Source(Path(), place, key, reading, spec.units, dropped, is_judged=not is_simulated)
    if not isinstance(content, Mapping):
        yield replace(source, content=content.frame if is_simulated else content)
    elif layout is None or layout.bins is None:
        raise refusal(place, "only ages, lengths and biology come in several files", "Name one")
    else:
        for part, file in content.items():
            yield replace(source, content=file, named_by=f"{place}.{part}", part=part)


def _records(sources: list[Source], layout: Layout, spec: Mapping[str, Any]) -> RecordTable:
    parts = [read_records(own, layout) for own in sources]
    if layout.is_composition:
        counts_its_size = _counts_its_size(spec, layout.spread[0])
        for part, source in zip(parts, sources, strict=True):
            refuse_expanded(part, source, layout.spread[0], counts_its_size)
        if len(parts) > 1 and any("proportion" in own.columns for own in parts):
            parts = [as_proportions(own, counts_its_size) for own in parts]
    if len(parts) == 1:
        return parts[0]
    frames = [
        own.frame().assign(place=[f"{source.part}, {place}" for place in own.row_places])
        for own, source in zip(parts, sources, strict=True)
    ]
    name = " and ".join(dict.fromkeys(own.source for own in parts))
    frame = (
        pd.concat(frames)
        if layout.is_composition
        else reduce(lambda a, b: _joined(a, b, name), frames)
    )
    columns = {
        column: read_only(
            np.array(own.fillna("").tolist(), str)
            if column in ("fleet", "sex")
            else own.to_numpy(float)
        )
        for column, own in frame.drop(columns="place").items()
    }
    notes = tuple(dict.fromkeys(note for own in parts for note in own.notes))
    return RecordTable(name, columns, tuple(frame["place"]), notes)


def _counts_its_size(spec: Mapping[str, Any], kind: str) -> Callable[[str], bool]:
    sized = {folded(name) for name, own in spec.get("fleets", {}).items() if "sample_size" in own}
    has_sizes = spec.get("options", {}).get(f"{kind}_likelihood") != "multivariate_logistic"
    return lambda fleet: has_sizes and folded(fleet) not in sized


def _joined(first: pd.DataFrame, second: pd.DataFrame, name: str) -> pd.DataFrame:
    """Two files of biology. One that has no years or no sexes holds for all of the other's."""
    shared = [own for own in first.columns.intersection(second.columns) if own != "place"]
    for column in set(shared) - {"year", "sex", "age"}:
        raise refusal(name, f"two files give the {column}", "Keep one of them")
    both = first.merge(second.rename(columns={"place": "other"}), "outer", on=shared)
    return both.assign(place=both["place"].fillna(both["other"])).drop(columns="other")


def _refuse_shared_series(series: Mapping[str, Series]) -> None:
    """One file given for two tables, or a column copied from one into the other."""
    for first, second in ((series[a], series[b]) for a, b in _PAIRS if {a, b} <= set(series)):
        if not (shared := _shared(first, second)):
            continue
        one, other = first.source, second.source
        own = offers_for(one, _by_name(first))[0] or list(first.as_written.columns)
        likely, offers = offers_for(other, _by_name(second))
        rest = [name for name in likely if shared.get(name) not in own]
        fix = f"Check data.{one.key} and data.{other.key}, and list each table's own columns in "
        fix += f"{one.setting('use')} and {other.setting('use')}"
        if rest or offers:
            fix += f", such as {one.setting('use')} = {toml_text(own)}"
        if rest:
            fix += f" and {other.setting('use')} = {toml_text(rest)}"
        fix = ". ".join([fix, *offers])
        cause = f"the same numbers would be read as {one.key} (from {one.short}) and as {other.key}"
        raise refusal(other.place_of(list(shared)), cause, fix, ColumnInDoubt)


def _by_name(series: Series) -> dict[str, Floats]:
    return dict(zip(series.as_written.columns, series.as_written.values.T, strict=True))


def _shared(first: Series, second: Series) -> dict[str, str]:
    """The second's columns that the first has too, unless the spec lists them for both."""
    if not (first.source.is_judged and second.source.is_judged):
        return {}
    ours, theirs = first.as_written.on_years(second.as_written.years), second.as_written
    dropped = {folded(own) for own in (*first.source.dropped, *second.source.dropped)}
    found = {}
    for name, values in zip(theirs.columns, theirs.values.T, strict=True):
        for at in np.flatnonzero((np.isclose(ours, values[:, None]) & (ours > 0)).sum(axis=0) > 2):
            twin = first.as_written.columns[at]
            is_listed = twin in first.chosen.settled and name in second.chosen.settled
            if is_same(ours[:, at], values) and not is_listed and folded(name) not in dropped:
                found[name] = twin
    return found


def _refuse_ages_as_lengths(tables: Mapping[str, Any], fresh: list[str]) -> None:
    if not {"ages", "lengths"} <= set(fresh):
        return
    lengths = tables["lengths"].frame().rename(columns={"length": "age"})
    if lengths.equals(tables["ages"].frame()):
        cause = "the same numbers would be read as ages and as lengths"
        raise refusal(tables["lengths"].source, cause, "Check data.ages and data.lengths")
