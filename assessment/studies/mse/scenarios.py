"""Scenarios: changes to the operating model, and the point of its fit that is taken as true."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, cast

import numpy as np
import pandas as pd
from pydantic import Field

from assessment.arrays import Floats
from assessment.errors import InputError, refusal, suggestion
from assessment.inference.fitting import study_fit
from assessment.inference.result import Fit, draws_or_mode
from assessment.inputs.names import clean_name
from assessment.inputs.spec import Future, Mse, Number, Section, validated
from assessment.inputs.spec_files import grid_axes
from assessment.models.base import Model, flat
from assessment.models.stock import StockModel
from assessment.studies.cases import BASE, shown, variant
from assessment.studies.runner import Piece
from assessment.studies.study import Outcome
from assessment.studies.summary import status_of

_POINTS = ("mode", "posterior_mean", "draws")
_RANKED = ("msy", "u_msy", "b_msy", "b0", "biomass", "depletion", "b_over_b_msy")
_SHARED_KEYS = ("index_sd", "implementation_sd", "implementation_bias")


class Quantile(Section):
    quantile: Annotated[Number, Field(gt=0, lt=1)]
    of: Literal["msy", "u_msy", "b_msy", "b0", "biomass", "depletion", "b_over_b_msy"] = "msy"


@dataclass(frozen=True, eq=False)
class Scenario:
    """`future` has the study's own settings filled in."""

    model: StockModel
    at: str | Quantile
    future: Future
    changes: tuple[str, ...]

    @property
    def point(self) -> str:
        if isinstance(self.at, Quantile):
            return f"the draw at the {self.at.quantile:g} quantile of {self.at.of}"
        return {"draws": "a draw for each replicate"}.get(
            self.at, f"the {self.at.replace('_', ' ')}"
        )

    @property
    def text(self) -> str:
        future = self.future.model_dump(exclude_defaults=True)
        return "; ".join([f"at {self.point}", *self.changes, *_settings(future, "future.")]) + "."

    def fit_piece(self, seed: int) -> Piece:
        return Piece.of(operating_piece, self.model, seed, by_mode=self.at == "mode")

    def vectors(self, fitted: Outcome, seed: int) -> Floats:
        """One row, or else all the draws in a shuffled order."""
        rows = fitted.tables["vectors"].to_numpy(float)
        if isinstance(self.at, Quantile):
            order = np.argsort(fitted.tables["ranked"][self.at.of].to_numpy(), kind="stable")
            return rows[order[[round(self.at.quantile * (len(rows) - 1))]]]
        if self.at == "draws":
            return np.random.default_rng([seed, 6]).permutation(rows)
        return rows.mean(axis=0, keepdims=True)


def operating_piece(model: Model, seed: int, *, by_mode: bool) -> Outcome:
    return operating_outcome(study_fit(model, seed, by_mode))


def operating_outcome(fit: Fit) -> Outcome:
    draws = draws_or_mode(fit)
    vectors = pd.DataFrame(cast(StockModel, fit.model).as_vectors(draws)).rename(columns=str)
    ranked = pd.DataFrame({name: flat(draws.isel(year=-1)[name]) for name in _RANKED})
    return Outcome(*status_of(fit), {"vectors": vectors, "ranked": ranked})


def scenarios(model: StockModel, settings: Mse) -> Iterator[tuple[str, Scenario]]:
    for name, written in (settings.scenarios or {BASE: {}}).items():
        key, layer = ("mse", "scenarios", name), dict(written)
        at, future = layer.pop("at", "mode"), layer.pop("future", {})
        if isinstance(at, Mapping):
            at = validated(Quantile, at, model.draft, *key, "at")
        elif at not in _POINTS:
            fix = f'Write one of {", ".join(_POINTS)}, or {{ quantile = 0.1, of = "msy" }}'
            raise refusal(model.draft.place(*key, "at"), f"{at!r} is unknown", fix)
        own = cast(StockModel, variant(model, layer, model.draft.origin(*key), "scenario", name))
        refuse_irregular_data(own)
        if (own.advice_year, own.spec.units) != (model.advice_year, model.spec.units):
            cause = "its last year or its unit is not the operating model's"
            raise refusal(model.draft.place(*key), cause, "Give it a study of its own")
        if at == "posterior_mean" and getattr(own.spec.options, "heavily_fished", False):
            cause = "a heavily fished stock strays from its history at the mean of its parameters"
            raise refusal(model.draft.place(*key, "at"), cause, "Use the mode, a quantile or draws")
        given = validated(Future, future, model.draft, *key, "future")
        given = _completed(given, settings, model, own, (*key, "future"))
        yield name, Scenario(own, at, given, _settings(layer))


def refuse_irregular_data(model: StockModel) -> None:
    """The loop continues series of known landings and of indices in the same years."""
    data, draft = model.data, model.draft

    def irregular(place: str, what: str, fix: str) -> InputError:
        cause = f"'{model.spec.title}' has {what}, which the closed loop cannot simulate"
        return refusal(place, cause, fix)

    if not data.index_names:
        raise irregular(draft.name, "no index", "Add data.indices")
    indices = model.tables["indices"].source
    if len(data.indices) > len(data.years):
        raise irregular(
            f"{indices}, year {data.index_years[-1]}",
            "an index in the year after the last landings",
            f"Leave that year out with reading.indices.last_year = {data.years[-1]}",
        )
    if data.timing is not None:
        place, fix = indices, "Write whole years"
        if getattr(model.spec.options, "index_timing", None):
            place, fix = draft.place("options", "index_timing"), "Remove this key"
        fix += ", which puts each survey at the start of its year"
        raise irregular(place, "a survey within the year", fix)
    if not data.is_known.all():
        raise irregular(
            f"{model.tables['landings'].source}, year {data.years[~data.is_known][0]}",
            "an unknown catch",
            "Write an estimate for each unknown catch, and remove options.missing_landings",
        )
    if getattr(model.spec.options, "detection_limit", None) is not None:
        raise irregular(
            draft.place("options", "detection_limit"),
            "a detection limit",
            "Remove this key, and put a value above zero in place of each zero of the index",
        )


def _settings(layer: Mapping[str, Any], above: str = "") -> tuple[str, ...]:
    return tuple(f"{key} = {shown(own)}" for key, own in grid_axes(layer, above).items())


def _completed(
    future: Future, settings: Mse, model: StockModel, own: StockModel, key: tuple[str, ...]
) -> Future:
    for name in sorted(future.model_fields_set - {*_SHARED_KEYS, *own.future_keys}):
        cause = f"this key is unused with a {own.spec.model} operating model"
        raise refusal(model.draft.place(*key, name), cause, suggestion(name, own.future_keys))
    first, last = own.data.years[0] + 1, own.advice_year + 1
    if future.recruitment_from is not None and not first <= future.recruitment_from <= last:
        cause = f"{future.recruitment_from} is outside {first} to {last}"
        raise refusal(model.draft.place(*key, "recruitment_from"), cause, "Name one of those years")
    spreads, known = {}, list(dict.fromkeys([*model.data.index_names, *own.data.index_names]))
    for above, given in ((("mse",), settings.index_sd), (key, future.index_sd)):
        for name, sd in given.items():
            if clean_name(name) not in known:
                place = model.draft.place(*above, "index_sd", name)
                raise refusal(place, f"'{name}' is not an index", suggestion(name, known))
            spreads[clean_name(name)] = sd
    shared = {
        name: getattr(settings, name) or None
        for name in _SHARED_KEYS
        if getattr(future, name) is None
    }
    return future.model_copy(update=shared | {"index_sd": spreads})
