"""One draw's stock, run through the same kernel as the fit."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.dynamics import age_kernels, equilibrium, schedules
from assessment.dynamics.age_history import history
from assessment.models.base import flat, parameter_draws
from assessment.models.catch_at_age import equations
from assessment.models.catch_at_age.equations import DYING, KEPT, Arrays
from assessment.models.catch_at_age.layout import Layout


class Replay:
    """In the units of `layout`. `looks` replaces the layout's own."""

    def __init__(
        self, layout: Layout, values: Floats, noise: Floats, looks: Arrays | None = None
    ) -> None:
        self.layout, self.values, self._looks = layout, np.append(values, 1), looks
        self.stock = equations.stock(
            self.values, noise, layout.arrays, layout.form, age_kernels.autoregression
        )

    @cached_property
    def _history(self) -> tuple[Floats, Floats, Floats, Floats]:
        return history(*self.stock.kernel_inputs(self._looks))

    @property
    def numbers(self) -> Floats:
        return self._history[0]

    @property
    def f(self) -> Floats:
        return self._history[1]

    @property
    def totals(self) -> Floats:
        return self._history[2]

    @property
    def by_cell(self) -> Floats:
        return self._history[3]

    def expected_shares(self, kind: str, instead: Arrays | None = None) -> Floats:
        arrays = {**self.stock.arrays, **(instead or {})}
        return equations.expected_shares(kind, self.by_cell, arrays, age_kernels.binned)

    def share_at_least(self, limit: Floats | float, biology_rows: np.ndarray | int) -> Floats:
        at = self.layout.at("length_cv")
        cv = self.values[at] if at < len(self.layout.parameters) else None
        return schedules.share_at_least(limit, self.stock.arrays["length"][biology_rows], cv)

    def legal_share(self, year: int) -> Floats:
        """Of each cell, under the lowest size limit that any fleet has in that year."""
        layout = self.layout
        return self.share_at_least(layout.legal_limits[year], layout.data.cells.biology_row[year])

    def fishery(self) -> equilibrium.Fishery:
        """The stock with the biology and rules of the advice year, as reference points take it."""
        layout, stock = self.layout, self.stock
        row = layout.data.cells.biology_row[-1]
        return equilibrium.Fishery(
            natural=stock.natural[row],
            weight=stock.weight[row],
            fecundity=stock.fecundity[row],
            legal_weight=stock.weight[row] * self.legal_share(-1),
            gear=stock.gear[layout.gear_rows(KEPT, -1) + layout.gear_rows(DYING, -1)],
            shares=layout.shares,
            curve=stock.curve,
            ages=layout.data.cells.ages,
        )


def replays(
    layout: Layout, quantities: xr.Dataset, looks: Arrays | None = None
) -> Iterator[Replay]:
    """A replay for each draw of stored quantities."""
    values = scaled_values(layout, quantities)
    for own, noise in zip(values, flat(quantities["recruitment_noise"]), strict=True):
        yield Replay(layout, own, noise, looks)


def scaled_values(layout: Layout, quantities: xr.Dataset) -> Floats:
    """The graph's vector of parameters, for each draw."""
    values = np.column_stack([parameter_draws(quantities, own) for own in layout.parameters])
    values[:, layout.at("b0")] /= layout.unit
    return values


def best_log_catchability(layout: Layout, replay: Replay) -> Floats:
    block = layout.arrays["catchability_of"]
    gaps = layout.arrays["observed_log_index"] - np.log(replay.totals[: len(block)])
    return np.bincount(block, gaps) / np.bincount(block)
