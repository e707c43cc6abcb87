"""What changed between two fits of one assessment, and what each change did to the advice."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from assessment.errors import InputError
from assessment.inference.result import Fit
from assessment.inference.saving import content_of, rebuilt, stored_spec, written_spec
from assessment.inputs.priors import prior_text
from assessment.inputs.records import AnyTable, RecordTable
from assessment.models.base import Model
from assessment.studies.cases import shown
from assessment.studies.peeling import data_years, peeled
from assessment.studies.runner import Piece, Runner
from assessment.studies.study import FAILED, Outcome
from assessment.studies.summary import fit_piece, summarised

_LABELS = (
    *("release_year", "release_area", "year", "area", "stratum", "fleet", "fate", "sex"),
    *("period", "station", "set", "age", "length", "true_age", "read_age"),
)


def changes_table(before: Model, after: Model) -> pd.DataFrame:
    """Every spec key, default prior and cell of data that differs."""
    sides = [_described(own) for own in (before, after)]
    rows = [
        (*key, sides[0].get(key), sides[1].get(key))
        for key in sides[0] | sides[1]
        if sides[0].get(key) != sides[1].get(key)
    ]
    table = pd.DataFrame(rows, columns=["kind", "item", "where", "before", "after"], dtype="str")
    change = (
        table["before"]
        .isna()
        .map({True: "added", False: "changed"})
        .mask(table["after"].isna(), "removed")
    )
    return table.assign(change=change.astype("str"))


def bridge(before: Fit, after: Fit, runner: Runner) -> dict[str, Outcome]:
    """From the first fit to the second: revised data, then new years, then the new spec.

    A step that changes nothing is left out, and one that the first spec cannot take is recorded.
    """
    by_mode = before.posterior is None or after.posterior is None
    first, last = (summarised(own.mode_alone() if by_mode else own) for own in (before, after))
    steps: dict[str, Outcome | Piece] = {"first fit": first}
    previous = content_of(before.model)
    spec = stored_spec(before.model)
    spec["data"] = stored_spec(after.model)["data"] | {"drop": spec["data"]["drop"]}
    try:
        models = {"new data": rebuilt(spec, after.model.tables, "the first spec on the new tables")}
        years = data_years(before.model)
        if years and years[-1] < max(data_years(after.model), default=0):
            models = {
                "revised data": peeled(models["new data"], years[-1], with_decision=True),
                "new years": models["new data"],
            }
    except InputError as error:
        return {
            "first fit": first,
            "new data": Outcome(FAILED, str(error)),
            "new data and spec": last,
        }
    for name, model in models.items():
        content = content_of(model)
        if content != previous:
            is_last = content == content_of(after.model)
            steps[name] = (
                last if is_last else Piece.of(fit_piece, model, before.seed, by_mode=by_mode)
            )
        previous = content
    if previous != content_of(after.model):
        steps["new spec"] = last
    pieces = {name: own for name, own in steps.items() if isinstance(own, Piece)}
    found = runner.run("Steps between the fits", pieces) if pieces else {}
    return {name: own if isinstance(own, Outcome) else found[name] for name, own in steps.items()}


def _described(model: Model) -> dict[tuple[str, str, str | None], str]:
    spec = written_spec(model)
    spec["data"] = {"drop": spec["data"]["drop"]}
    found: dict[tuple[str, str, str | None], str] = {
        ("spec", key, None): own for key, own in _flattened(spec)
    }
    for key, value in model.draft.defaults.taken.items():
        if key.startswith("options."):
            found["spec", key, None] = shown(value)
    for own in model.parameters:
        if own.is_default:
            found["default prior", own.label, None] = prior_text(own.written)
    for key, table in model.tables.items():
        found |= {
            ("data", f"{key}.{column}", where): f"{value:.12g}"
            for column, where, value in _cells(table)
        }
    return found


def _flattened(tree: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    for key, own in tree.items():
        if isinstance(own, Mapping):
            yield from _flattened(own, f"{above}{key}.")
        else:
            yield above + key, f"{own:.12g}" if isinstance(own, float) else shown(own)


def _cells(table: AnyTable) -> Iterator[tuple[str, str, float]]:
    frame = table.frame() if isinstance(table, RecordTable) else table.to_frame()
    places = [str(label) for label in frame.index]
    if isinstance(table, RecordTable):
        keys = [name for name in frame if name in _LABELS or frame[name].dtype.kind != "f"]
        rows = frame[keys].itertuples(index=False) if keys else ([own] for own in table.row_places)
        places = [
            ", ".join(f"{own:g}" if isinstance(own, float) else own for own in row) for row in rows
        ]
        frame = frame.drop(columns=keys)
    for column in frame:
        yield from (
            (column, place, value)
            for place, value in zip(places, frame[column], strict=True)
            if pd.notna(value)
        )
