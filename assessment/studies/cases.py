"""A sensitivity study's cases: each a spec of its own, checked before any is fitted."""

import json
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from assessment.errors import InputError, refusal
from assessment.inputs.reading import EVERY_TABLE
from assessment.inputs.spec import Sensitivity
from assessment.inputs.spec_files import STUDY_SECTIONS, grid_axes, nested
from assessment.limits import require_within
from assessment.models.base import Model
from assessment.models.loading import from_draft

BASE = "base"


def case_changes(model: Model, settings: Sensitivity) -> dict[str, dict[str, Any]]:
    """The named cases, and then every combination of the grid, as layers of a spec."""
    if BASE in settings.cases:
        place = model.draft.place("sensitivity", "cases", BASE)
        raise refusal(place, f"'{BASE}' names the spec as it stands", "Rename this case")
    changes = {name: dict(layer) for name, layer in settings.cases.items()}
    for name, point in case_points(model, settings).items():
        changes[name] = nested({key: value for key, (_, value) in point.items()})
    return changes


def case_points(model: Model, settings: Sensitivity) -> dict[str, dict[str, tuple]]:
    return grid_points(settings.grid, model.draft.place("sensitivity", "grid"))


def grid_points(grid: Mapping[str, Any], place: str) -> dict[str, dict[str, tuple]]:
    """For each case and key: the value's label, and the value."""
    axes = grid_axes(grid)
    for key, values in axes.items():
        if not isinstance(values, list) or not values:
            raise refusal(f"{place}.{key}", "this is not a list of values", "Write, say, [1, 2, 4]")
        labels = [shown(own) for own in values]
        if len(set(labels)) < len(values):  # files of one name, in different folders
            labels = [
                f"{own.parent.name}/{own.name}" if isinstance(own, Path) else shown(own)
                for own in values
            ]
        if len(set(labels)) < len(values):
            raise refusal(f"{place}.{key}", "a value is repeated", "List each once")
        axes[key] = list(zip(labels, values, strict=True))
    require_within("cases", prod(map(len, axes.values())), place, "Give fewer values")
    points = (
        [dict(zip(axes, values, strict=True)) for values in product(*axes.values())] if axes else []
    )
    return {
        ", ".join(f"{key}={label}" for key, (label, _) in point.items()): point for point in points
    }


def case_models(model: Model, settings: Sensitivity) -> Iterator[tuple[str, Model]]:
    """One at a time, as a grid can be large."""
    for name, layer in case_changes(model, settings).items():
        yield name, variant(model, layer, model.draft.origin("sensitivity"), "case", name)


def variant(model: Model, layer: Mapping[str, Any], file: str, kind: str, name: str) -> Model:
    """The model with a layer of changes, on the tables already read wherever it keeps them."""
    origin = f"{file}, {kind} '{name}'"
    for key in layer.keys() & {"model", *STUDY_SECTIONS}:
        raise refusal(
            f"{origin}, key {key}", f"a {kind} cannot change this", "Give it a spec of its own"
        )
    reread = list(layer["reading"]) if isinstance(layer.get("reading"), dict) else []
    if model.options_name_columns and "options" in layer:
        reread = [EVERY_TABLE]
    kept = {key: own for key, own in model.tables.items() if not {key, EVERY_TABLE} & set(reread)}
    try:
        return from_draft(model.draft.before_prior_set().with_tables(kept).under(layer, origin))
    except InputError as error:
        if origin in str(error):
            raise
        raise InputError(f"In the {kind} '{name}': {error}") from error


def footing(model: Model) -> tuple:
    """What two cases must share for their advice to compare."""
    return (
        getattr(model, "advice_year", None),
        model.spec.units,
        getattr(model.spec, "decision", None),
    )


def shown(value: Any) -> str:
    if isinstance(value, Path):
        return value.name
    if isinstance(value, Mapping):
        return "{" + " ".join(f"{key}:{shown(own)}" for key, own in value.items()) + "}"
    return value if isinstance(value, str) else json.dumps(value, default=str)
