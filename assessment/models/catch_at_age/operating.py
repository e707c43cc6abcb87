"""The catch-at-age model as an operating model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics.looks import BY_CELL, WEIGHT, look_arrays
from assessment.inputs.spec import Future
from assessment.models.base import flat
from assessment.models.catch_at_age.future import AgeStock, age_stock
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.replay import Replay, scaled_values
from assessment.models.catch_at_age.results import reference_points
from assessment.models.future import Truth

# How selected a cohort must have been for an index, or a composition, to have measured it.
_SEEN_BY_INDEX, _SEEN_BY_SAMPLE = 0.5, 0.1


@dataclass(frozen=True, eq=False)
class SurveyedAges:
    """`seen` is what a fish of each cell adds to an index, by replicate, index and cell."""

    stock: AgeStock
    histories: Sequence[Replay]
    seen: Floats
    timing: Floats

    @property
    def biomass(self) -> Floats:
        return self.stock.biomass

    @property
    def exploitable(self) -> Floats:
        return self.stock.exploitable

    def under(self, regulation: str) -> Self:
        other = age_stock(self.stock.layout, self.histories, len(self.histories), regulation)
        return replace(self, stock=replace(self.stock, kept=other.kept, released=other.released))

    def after_year(self, catch: Floats, noise: Floats) -> tuple[Self, dict[str, Floats]]:
        stock, outcome = self.stock.after_year(catch, noise)
        assert stock.last_mortality is not None
        outcome["index"] = np.empty(self.seen.shape[:2])
        for at, timing in enumerate(self.timing):
            surviving = np.exp(-timing * stock.last_mortality) if timing else 1
            alive = self.stock.numbers * surviving
            outcome["index"][:, at] = np.einsum("dc,dc->d", alive, self.seen[:, at])
        return replace(self, stock=stock), outcome


def as_vectors(layout: Layout, quantities: xr.Dataset) -> Floats:
    by_name = [flat(quantities[name]) for name in ("recruitment_noise", "catchability")]
    return np.hstack([scaled_values(layout, quantities), *by_name])


def truth(layout: Layout, vectors: Floats, noise: Floats, future: Future, are_draws: bool) -> Truth:
    cuts = np.cumsum([len(layout.parameters), len(layout.cohorts)])
    values, fitted_noise, catchability = np.hsplit(vectors, cuts)
    first = future.recruitment_from
    if first is None and not are_draws:  # a draw's own recruitments are as loose as they should be
        first = _first_unseen_cohort(Replay(layout, values[0], fitted_noise[0]))
    is_new = layout.cohorts >= (first or np.inf)
    history_noise = fitted_noise.copy()
    history_noise[:, is_new] = noise[:, layout.cohorts[-1] - layout.cohorts[is_new]]

    lowered = _redrawn_correction(layout, values, is_new)
    history_noise -= lowered.noise

    names, last = layout.data.stock.index_names, len(layout.data.stock.years) - 1
    looks = look_arrays([layout.index_look(name, last) for name in names])
    histories = [Replay(layout, *own, looks) for own in zip(values, history_noise, strict=True)]
    stock = age_stock(layout, histories, len(histories), "release")
    stock = replace(stock, deviation=stock.deviation + lowered.last_deviation)
    for key, field in (("sd", "recruitment_sd"), ("autocorrelation", "autocorrelation")):
        if (given := getattr(future, f"recruitment_{key}")) is not None:
            stock = replace(stock, **{field: np.full(len(vectors), float(given))})  # type: ignore[arg-type]

    points = [reference_points(own.fishery()) for own in histories[: None if are_draws else 1]]
    msy, b_msy, u_msy = (
        np.resize([own[name] for own in points], len(vectors)) for name in ("msy", "b_msy", "u_msy")
    )
    scale = layout.unit * catchability[:, layout.catchability_of[-1]]
    last_biomass, last_exploitable = (
        layout.unit * np.array([_last_year(own) for own in histories]).T
    )
    return Truth(
        stock=SurveyedAges(
            stock,
            histories,
            scale[..., None] * np.array([_seen(own) for own in histories]),
            np.array([layout.index_look(name, -1).timing for name in names]),
        ),
        b0=layout.unit * values[:, layout.at("b0")],
        msy=layout.unit * msy,
        b_msy=layout.unit * b_msy,
        u_msy=u_msy,
        last_biomass=last_biomass,
        last_exploitable=last_exploitable,
        last_index=layout.unit
        * catchability[:, layout.catchability_of[last]]
        * np.array([own.totals for own in histories]),
        index_sd=values[:, [layout.at("index_sd", name) for name in names]],
        redrawn_from=first,
    )


class _Correction(NamedTuple):
    noise: Floats
    last_deviation: Floats


def _redrawn_correction(layout: Layout, values: Floats, is_new: np.ndarray) -> _Correction:
    """The future's bias correction for redrawn cohorts, where the fitted history has none."""
    sd, rho = (values[:, [layout.at(f"recruitment_{key}")]] for key in ("sd", "autocorrelation"))
    applies = layout.data.corrects_future and not layout.spec.options.bias_correction
    in_sds = applies * is_new * sd / (2 * (1 - rho**2))
    steps = [in_sds[:, :1] * np.sqrt(1 - rho**2), in_sds[:, 1:] - rho * in_sds[:, :-1]]
    return _Correction(np.hstack(steps), (sd * in_sds)[:, -1])


def _seen(replay: Replay) -> Floats:
    layout, stock = replay.layout, replay.stock
    weight = stock.weight[layout.data.cells.biology_row[-1]]
    looks = [layout.index_look(name, -1) for name in layout.data.stock.index_names]
    return np.array(
        [stock.gear[own.gear_row] * (weight if own.kind == WEIGHT else 1) for own in looks]
    )


def _last_year(replay: Replay) -> tuple[float, float]:
    row, numbers, stock = replay.layout.data.cells.biology_row[-2], replay.numbers[-2], replay.stock
    return numbers @ stock.fecundity[row], numbers @ (stock.weight[row] * replay.legal_share(-2))


def _first_unseen_cohort(replay: Replay) -> int:
    """The year in which the first cohort that no index or composition has measured was of age 1."""
    layout = replay.layout
    indices, newest = len(layout.data.stock.observed[0]), 0
    for at, look in enumerate(layout.looks):
        if at < indices or look.kind == BY_CELL:
            by_age = (
                replay.stock.gear[look.gear_row].reshape(-1, layout.data.cells.ages).mean(axis=0)
            )
            enough = _SEEN_BY_SAMPLE if look.kind == BY_CELL else _SEEN_BY_INDEX
            newest = max(newest, look.year - int(np.argmax(by_age >= enough * by_age.max())))
    return int(layout.data.stock.years[0]) + newest + 1
