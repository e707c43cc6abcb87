"""The age-structured stock in a projection, under each regulation."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics.age_year import advance_draws
from assessment.inputs.names import clean_name
from assessment.models.catch_at_age import equations
from assessment.models.catch_at_age.equations import SELECTED
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.replay import Replay, replays


@dataclass(frozen=True, eq=False)
class AgeStock:
    """Arrays have draws first, and are in the units of `layout`. See `advance_draws`."""

    layout: Layout
    shares: Floats
    recruitment_sd: Floats
    autocorrelation: Floats
    numbers: Floats
    deviation: Floats
    curve: Floats
    biology: Floats
    legal_weight: Floats
    kept: Floats
    released: Floats
    release_mortality: Floats
    last_mortality: Floats | None = None  # Z in the year that has just ended

    @property
    def biomass(self) -> Floats:
        return self.layout.unit * np.einsum("dc,dc->d", self.numbers, self.biology[:, 2])

    @property
    def exploitable(self) -> Floats:
        return self.layout.unit * np.einsum("dc,dc->d", self.numbers, self.legal_weight)

    def after_year(self, catch: Floats, noise: Floats) -> tuple[Self, dict[str, Floats]]:
        sd, rho, unit = self.recruitment_sd, self.autocorrelation, self.layout.unit
        deviation = rho * self.deviation + sd * noise
        corrects = self.layout.data.corrects_future
        numbers, landed, released, mortality = advance_draws(
            self.numbers,
            np.outer(catch / unit, self.shares),
            equations.recruitment_multiplier(deviation, sd, rho, corrects),
            self.curve,
            self.biology,
            self.kept,
            self.released,
            self.release_mortality,
            self.layout.data.cells.ages,
        )
        outcome = {
            "catch": unit * landed.sum(axis=1),
            "released": unit * released.sum(axis=1),
            "dead_released": unit * (released * self.release_mortality).sum(axis=1),
        }
        return replace(
            self, numbers=numbers, deviation=deviation, last_mortality=mortality
        ), outcome


def stocks(layout: Layout, quantities: xr.Dataset) -> Iterator[tuple[str, AgeStock]]:
    for regulation in dict.fromkeys(layout.spec.decision.regulations):
        count = quantities["b0"].size
        stock = age_stock(layout, replays(layout, quantities), count, regulation)
        yield "" if regulation == "release" else regulation, stock


def age_stock(layout: Layout, draws: Iterable[Replay], count: int, regulation: str) -> AgeStock:
    """The stock at the start of the advice year."""
    allocation, shares = layout.spec.decision.allocation, layout.shares
    if allocation is not None:
        given = {clean_name(name): share for name, share in allocation.items()}
        shares = np.array([given.get(name, 0.0) for name in layout.data.stock.fleets])
    columns: list[Floats] = []
    for at, replay in enumerate(draws):
        state = _state(replay, regulation)
        columns = columns or [np.empty((count, *np.shape(part))) for part in state]
        for column, part in zip(columns, state, strict=True):
            column[at] = part
    return AgeStock(layout, shares, *columns)


def _state(replay: Replay, regulation: str) -> tuple[Floats, ...]:
    layout, stock, fishery = replay.layout, replay.stock, replay.fishery()
    settings = layout.gear_rows(SELECTED, -1)
    selected, keepable = stock.gear[settings], stock.arrays["keepable"][settings]
    wanted = np.broadcast_to(
        equations.wanted(replay.values, stock.arrays, layout.form), stock.arrays["keepable"].shape
    )
    if regulation == "retain":
        limits = np.minimum(
            stock.arrays["size_limit"][settings], layout.spec.decision.lowered_limit
        )
        keepable = replay.share_at_least(limits[:, None], stock.arrays["gear_biology"][settings])
    kept = selected * keepable * wanted[settings]
    caught = selected * keepable if regulation == "avoid" else selected
    return (
        replay.values[layout.at("recruitment_sd")],
        replay.values[layout.at("recruitment_autocorrelation")],
        replay.numbers[-1],
        stock.deviations[-1],
        stock.curve,
        np.array([fishery.natural, fishery.weight, fishery.fecundity]),
        fishery.legal_weight,
        kept,
        caught - kept,
        replay.values[stock.arrays["release_mortality_at"][settings]],
    )
