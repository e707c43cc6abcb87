"""How each kind of procedure turns the data so far into next year's quota."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from assessment.arrays import Floats, Integers
from assessment.dynamics.harvest_rule import rule_harvest_rate
from assessment.inference.saving import rebuilt
from assessment.inputs.names import clean_name
from assessment.inputs.stock_data import StockData
from assessment.models.future import Truth
from assessment.models.production.model import Production
from assessment.models.stock import StockModel
from assessment.studies.mse.estimators import Estimates, estimator
from assessment.studies.mse.procedures import ASSESSED, Controls, Procedure


class Seen(NamedTuple):
    """What a procedure written in Python is given. `year` is the one whose quota it sets."""

    year: int
    landings: pd.Series
    indices: pd.DataFrame
    last_quota: float


class Records(NamedTuple):
    """The data so far, by replicate; and what only perfect information may look at."""

    years: Integers
    landings: Floats
    indices: Floats
    last_quota: Floats
    true_biomass: Floats
    true_exploitable: Floats


@dataclass(eq=False)
class Manager:
    """One procedure at work on a batch of replicates. `data` is the history that it knows."""

    procedure: Procedure
    truth: Truth
    data: StockData
    assess: Callable[[Floats, Floats], Estimates] | None
    errors: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, procedure: Procedure, model: StockModel, truth: Truth) -> "Manager":
        if procedure.spec is None:
            return cls(procedure, truth, model.data, None)
        own = cast(Production, rebuilt(procedure.spec, procedure.tables, "the assessment"))
        return cls(procedure, truth, own.data, estimator(own))

    def advice(self, records: Records) -> tuple[Floats, Estimates | None]:
        """The quota before any floor or cap, with NaN where it failed."""
        controls, truth = self.procedure.controls, self.truth
        if self.procedure.kind == ASSESSED:
            assert self.assess is not None
            found = self.assess(records.landings, records.indices)
            return found.biomass * self._rate(found.biomass / found.b_msy, found.u_msy), found
        if controls.perfect_information:
            rate = self._rate(records.true_biomass / truth.b_msy, truth.u_msy)
            return rate * records.true_exploitable, None
        if controls.constant_catch is not None:
            return np.full(len(records.landings), float(controls.constant_catch)), None
        if rule := controls.index_rule:
            series = records.indices[:, :, self.data.index_names.index(clean_name(rule.index))]
            recent = series[:, ~np.isnan(series[0])][:, -rule.years :].mean(axis=1)
            return rule.catch * np.maximum(recent - rule.limit, 0) / (
                rule.target - rule.limit
            ), None
        return np.array([self._called(records, at) for at in range(len(records.landings))]), None

    def _rate(self, status: Floats, u_msy: Floats) -> Floats:
        return rule_harvest_rate(
            status, u_msy, self.procedure.rule.lower, self.procedure.rule.upper
        )

    def _called(self, records: Records, at: int) -> float:
        years, function = pd.Index(records.years, name="year"), self.procedure.controls.function
        seen = Seen(
            int(years[-1]) + 1,
            pd.Series(records.landings[at], years, name="landings", copy=True),
            pd.DataFrame(records.indices[at], years, list(self.data.index_names), copy=True),
            float(records.last_quota[at]),
        )
        assert function is not None
        try:
            quota = function(seen)
        except Exception as error:
            problem = f"it raised {type(error).__name__}: {error}"
        else:
            if (
                isinstance(quota, Real)
                and not isinstance(quota, bool)
                and 0 <= float(quota) < math.inf
            ):
                return float(quota)
            problem = f"it returned {quota!r:.60}, which is not a number from 0 up"
        self.errors = self.errors or [f"for {seen.year} {problem}"]
        return math.nan


def limited(advised: Floats, last: Floats, controls: Controls) -> Floats:
    """The quota after the fallback, the cap on change and the floor, in that order."""
    failed, quota = ~np.isfinite(advised), advised
    if controls.max_change is not None:
        capped = np.clip(quota, last * (1 - controls.max_change), last * (1 + controls.max_change))
        quota = np.where(last > 0, capped, quota)  # or a closed fishery could never open
    fallback = last if controls.on_failure == "last_quota" else 0
    return np.maximum(np.where(failed, fallback, quota), controls.quota_floor)
