"""A study's pieces: one procedure under one scenario, for a batch of replicates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import Any, cast
from uuid import uuid4

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.inputs.spec import Future, IndexErrors, Mse
from assessment.models.base import Model
from assessment.models.stock import StockModel
from assessment.studies.cost import loop_need
from assessment.studies.mse.loop import Dice, Run, closed_loop
from assessment.studies.mse.procedures import Procedure
from assessment.studies.mse.scenarios import Scenario
from assessment.studies.mse.statistics import of_replicates
from assessment.studies.runner import Piece, Runner
from assessment.studies.study import CONVERGED, Outcome

BATCH = 100  # replicates; the fans are those of the first batch
_QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
_UNNAMED_ERRORS: IndexErrors = "mean_unbiased"

type Cell = tuple[str, str]  # a scenario and a procedure


@dataclass(frozen=True, eq=False)
class Arena:
    """The scenarios with their fitted `vectors`, ready for any procedure."""

    settings: Mse
    seed: int
    scenarios: Mapping[str, Scenario]
    vectors: Mapping[str, Floats]
    runner: Runner

    def play(
        self,
        title: str,
        procedures: Mapping[str, Procedure],
        *,
        stream: int = 0,
        in_full: bool = False,
    ) -> dict[tuple[str, str, int], Outcome]:
        """By scenario, procedure and first replicate. `in_full` keeps trajectories too."""
        pieces = {}
        for scenario in self.vectors:
            for first, piece in self._batches(scenario, stream, in_full):
                for name, procedure in procedures.items():
                    own = piece.given(procedure.identity, procedure=procedure)
                    if procedure.controls.function:  # nothing tells whether its code has changed
                        own = replace(own, key=uuid4().hex, is_saved=False)
                    pieces[scenario, name, first] = own
        return self.runner.run(title, pieces)

    def _batches(self, name: str, stream: int, in_full: bool) -> Iterator[tuple[int, Piece]]:
        scenario, settings, vectors = self.scenarios[name], self.settings, self.vectors[name]
        whole = Piece.of(
            loop_piece,
            scenario.model,
            self.seed,
            future=scenario.future.model_dump(exclude_defaults=True),
            are_draws=scenario.at == "draws",
            years=settings.years,
            short_term=settings.short_years,
            stream=stream,
            **index_errors_key(settings),
        ).needing(loop_need(scenario.model, min(BATCH, settings.replicates), settings.years))
        for first in range(0, settings.replicates, BATCH):
            replicates = range(first, min(first + BATCH, settings.replicates))
            taken = (np.array(replicates) + stream * settings.replicates) % len(vectors)
            rows = vectors[taken] if len(vectors) > 1 else vectors
            kept = {
                "traces": len(range(first, min(replicates.stop, settings.traces))) * in_full,
                "with_fans": in_full and first == 0,
            }
            identity = (first, len(replicates), sha256(rows.tobytes()).hexdigest(), kept)
            yield first, whole.given(identity, vectors=rows, replicates=replicates, **kept)


def index_errors_key(settings: Mse) -> dict[str, IndexErrors]:
    """For a digest. Checkpoints and studies from before the key existed are all mean-unbiased."""
    errors = settings.index_errors
    return {} if errors == _UNNAMED_ERRORS else {"index_errors": errors}


def loop_piece(
    model: Model,
    seed: int,
    *,
    procedure: Procedure,
    vectors: Floats,
    future: Mapping[str, Any],
    are_draws: bool,
    years: int,
    short_term: int,
    stream: int,
    replicates: range,
    traces: int,
    with_fans: bool,
    index_errors: IndexErrors = _UNNAMED_ERRORS,
) -> Outcome:
    model, dice, settings = (
        cast(StockModel, model),
        Dice(seed, stream, replicates),
        Future(**future),
    )
    rows = np.broadcast_to(vectors, (len(replicates), vectors.shape[1]))
    truth = model.truth(
        rows, dice.normal("history", len(model.data.years) + 1), settings, are_draws
    )
    run = closed_loop(model, truth, settings, procedure, dice, years, index_errors)
    scores = of_replicates(run, short_term, model.spec.decision)
    tables = {"replicates": pd.DataFrame({"replicate": np.add(replicates, 1), **scores})}
    if with_fans:
        tables |= {"trajectories": _fans(run), "truth": _truth_table(run)}
    if traces:
        cells = pd.MultiIndex.from_product(
            [np.add(replicates[:traces], 1), run.years], names=["replicate", "year"]
        )
        columns = {name: own[:traces].ravel() for name, own in _shown(run).items()}
        tables["traces"] = pd.DataFrame(columns, cells).reset_index()
    return Outcome(CONVERGED, run.first_error, tables)


def _shown(run: Run) -> dict[str, Floats]:
    series, truth = run.series, run.truth
    shown: dict[str, Floats] = {
        name: series[name]
        for name in ("biomass", "quota", "catch", "dead_released")
        if name in series
    }
    shown["b_over_b_msy"] = series["biomass"] / truth.b_msy[:, None]
    with np.errstate(all="ignore"):  # the stock may have vanished
        shown["u_over_u_msy"] = series["catch"] / series["exploitable"] / truth.u_msy[:, None]
        if "estimated_biomass" in series:
            status = series["estimated_biomass"] / series["estimated_b_msy"]
            shown |= {
                "biomass_error": series["estimated_biomass"] / series["exploitable"] - 1,
                "status_error": status / shown["b_over_b_msy"] - 1,
                "u_msy_error": series["estimated_u_msy"] / truth.u_msy[:, None] - 1,
            }
    return {name: np.where(np.isfinite(own), own, np.nan) for name, own in shown.items()}


def _fans(run: Run) -> pd.DataFrame:
    parts = []
    for name, values in _shown(run).items():
        has_any = ~np.isnan(values).all(axis=0)
        if has_any.any():
            quantile = np.nanquantile if np.isnan(values).any() else np.quantile
            found = quantile(values[:, has_any], list(_QUANTILES.values()), axis=0)
            columns = dict(zip(_QUANTILES, found, strict=True))
            parts.append(pd.DataFrame({"quantity": name, "year": run.years[has_any], **columns}))
    return pd.concat(parts)


def _truth_table(run: Run) -> pd.DataFrame:
    truth, biomass = run.truth, run.series["biomass"][:, 0]
    found = {name: getattr(truth, name) for name in ("b0", "msy", "u_msy", "b_msy")}
    found |= {"biomass": biomass, "b_over_b_msy": biomass / truth.b_msy}
    medians = pd.DataFrame({name: [np.median(own)] for name, own in found.items()})
    return medians.assign(recruitment_from=pd.array([truth.redrawn_from], "Int64"))


def joined(outcomes: Mapping[tuple[str, str, int], Outcome], table: str) -> pd.DataFrame:
    """One table, less every cell that lost a batch."""
    lost = {key[:2] for key, own in outcomes.items() if not own.is_sound}
    parts = {
        key: own.tables[table]
        for key, own in outcomes.items()
        if table in own.tables and key[:2] not in lost
    }
    if not parts:
        return pd.DataFrame(columns=["scenario", "procedure"])
    whole = pd.concat(parts, names=["scenario", "procedure", "batch"])
    return whole.reset_index(["scenario", "procedure"]).reset_index(drop=True)
