"""Refusing a model whose density cannot be evaluated where the fit would start."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inference.density import Density, Target
from assessment.models.base import Model
from assessment.models.blueprint import Blueprint
from assessment.models.tags.part import Part

_NEARBY_POINTS, _NEARBY_SD = 4, 0.3  # as the search for the mode tries them
_MOST_NAMED = 3
_TABLE_OF_LIKELIHOOD = {
    "log_index": "indices",
    "log_releases": "releases",
    "age_composition": "ages",
    "length_composition": "lengths",
    "tag_returns": "tags_at_length",
}
_LABELS = ("fleet", "index", "year", "length")
_FIX = (
    "Check those data against the fixed values and priors that bear on them, such as a "
    "selectivity, a size limit or a rate of 0, or leave them out"
)


class _Observation(NamedTuple):
    log_likelihood: float
    place: str


def refuse_non_finite_start(model: Model, blueprint: Blueprint) -> None:
    """Raise an InputError, naming the data, if neither the start nor a point near it will do.

    The compiled density says only that something is not finite. The model's pointwise log
    likelihoods at the same point say which observation it is.
    """
    density = Density(blueprint, Target.POSTERIOR)
    points = np.random.default_rng(0).normal(0, _NEARBY_SD, (1 + _NEARBY_POINTS, density.size))
    points[0] = 0
    if np.isfinite(density.at(points)[0]).any():
        return
    observations = _observations(model, density.values(points[:1]))
    impossible = list(
        dict.fromkeys(row.place for row in observations if not np.isfinite(row.log_likelihood))
    )
    if impossible:
        cause = "the model gives these data no probability at its starting values"
        if len(impossible) > 1:
            cause += f", nor {'; '.join(impossible[1:_MOST_NAMED])}"
        if len(impossible) > _MOST_NAMED:
            cause += f"; and {len(impossible) - _MOST_NAMED} more"
        raise refusal(impossible[0], cause, _FIX)
    cause = "the log density or its gradient is not finite at the starting values"
    if observations:
        raise refusal(min(observations).place, f"{cause}, and these data fit worst there", _FIX)
    sources = ", ".join(table.source for table in model.tables.values())
    fix = f"Check that the priors and fixed values are in the units of {sources}"
    raise refusal(model.draft.place("priors"), cause, fix)


def _observations(model: Model, values: dict[str, Floats]) -> list[_Observation]:
    """Empty in a catch-only fit, or if the start is too far gone to give any quantities."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            quantities = model.quantities({name: row[None] for name, row in values.items()})
            pointwise = model.observations(quantities, np.random.default_rng(0))
        except (ArithmeticError, ValueError):
            return []
    return [
        _Observation(float(value), place)
        for series in pointwise.get("log_likelihood", xr.Dataset()).data_vars.values()
        for value, place in zip(series.to_numpy().ravel(), _places(model, series), strict=True)
    ]


def _places(model: Model, series: xr.DataArray) -> Iterator[str]:
    """The table of each observation, with its fleet and year where it has them."""
    name, dim = str(series.name), series.dims[-1]
    if part := _tag_parts(model).get(name):
        for row in part.rows.to_dict("records"):
            yield _place(part.table.source, {key: row.get(key) for key in ("group", "year")})
        return
    key = _TABLE_OF_LIKELIHOOD.get(name, name)
    # A model of raw samples has one table of observations, which its spec lists first.
    source = model.tables.get(key, next(iter(model.tables.values()))).source
    labels = {
        label: coord.to_numpy()
        for label in _LABELS
        for coord_name, coord in series.coords.items()
        if coord.dims == (dim,) and str(coord_name).endswith(f"_{label}")
    }
    for row in range(series.sizes[dim]):
        named = {label: values[row] for label, values in labels.items()}
        yield _place(source, named or {"likelihood": name})


def _place(source: str, labels: dict[str, object]) -> str:
    known = [
        f"{label} {value:g}" if isinstance(value, float) else f"{label} {value}"
        for label, value in labels.items()
        if value is not None and value == value  # NaN is no label
    ]
    return f"{source} ({', '.join(known)})" if known else source


def _tag_parts(model: Model) -> dict[str, Part]:
    """Of a tag model, or of the tags inside a stock model."""
    evidence = getattr(getattr(model, "tags", None) or model, "evidence", None)
    return {part.name: part for part in evidence.parts} if evidence else {}
