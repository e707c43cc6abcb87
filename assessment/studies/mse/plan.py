"""Management strategy evaluation: every procedure under every scenario, then any tuning."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from assessment import memory
from assessment.errors import refusal
from assessment.inference.result import Fit
from assessment.inputs.spec import Mse
from assessment.models.base import Check, Model
from assessment.models.stock import StockModel
from assessment.studies import cost
from assessment.studies.cases import shown
from assessment.studies.mse.batches import BATCH, Arena, index_errors_key, joined
from assessment.studies.mse.description import procedure_text
from assessment.studies.mse.procedures import ASSESSED, Procedure, Workshop
from assessment.studies.mse.scenarios import operating_outcome, operating_piece, scenarios
from assessment.studies.mse.statistics import COLLAPSED, objectives_table, performance
from assessment.studies.mse.tuning import Tuned, Tuner
from assessment.studies.runner import Piece, Runner, runner_for
from assessment.studies.settings import with_settings
from assessment.studies.study import (
    Outcome,
    Study,
    digest,
    fits_check,
    outcome_from,
    statuses,
    to_bytes,
)

_INDEX_ERRORS = {
    "as_fitted": "Future indices have errors centred in the log, as the fitted ones do.",
    "mean_unbiased": (
        "Future indices have errors with a mean of 1, so their logs step down by sd^2 / 2 from "
        "the fitted ones."
    ),
}


def mse(
    fit: Fit,
    settings: Mapping[str, Any] | None = None,
    *,
    workers: int = 1,
    client: Any = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Study:
    """Try management procedures in closed loop, with this fit's model as the operating model.

    `settings` takes the place of the spec's [mse]. There, `assessment` may be a model, and a
    procedure may be a function from the data so far to a quota. The rest is as for `sensitivity`.
    """
    plan = MsePlan.of(with_settings(fit.model, "mse", settings), fit.seed)
    with runner_for(workers, client, checkpoints, progress) as runner:
        return plan.run(fit, runner)


@dataclass(frozen=True, eq=False)
class MsePlan:
    workshop: Workshop
    seed: int
    procedures: Mapping[str, Procedure]
    texts: Mapping[str, str]
    tuner: Tuner | None
    needs_posterior = False  # a scenario that does is fitted as a piece

    @classmethod
    def of(cls, model: Model, seed: int) -> Self:
        if not isinstance(model, StockModel):
            cause = f"a {model.spec.model} model has no stock to manage in closed loop"
            raise refusal(model.draft.place("model"), cause, "Use production or catch_at_age")
        settings = model.spec.mse or Mse()
        workshop = Workshop.of(model, settings, dict(scenarios(model, settings)))
        written, procedures, texts = settings.procedures or {ASSESSED: {}}, {}, {}
        for name, own in written.items():
            procedures[name], assessment = workshop.made(name, own, "mse", "procedures", name)
            texts[name] = procedure_text(procedures[name], assessment, model)
        tuner = Tuner.of(workshop, settings.tuning, written) if settings.tuning else None
        return cls(workshop, seed, procedures, texts, tuner)

    @property
    def asked(self) -> str:
        named = {"assessment", "scenarios", "procedures", "tuning", "index_errors"}
        settings = self.workshop.settings
        return digest(
            settings.model_dump(exclude=named, exclude_defaults=True) | index_errors_key(settings),
            {
                name: (
                    own.fit_piece(self.seed).key,
                    own.point,
                    own.future.model_dump(exclude_defaults=True),
                )
                for name, own in self.workshop.scenarios.items()
            },
            {name: own.identity for name, own in self.procedures.items()},
            self.tuner
            and [list(self.tuner.grid), shown(self.tuner.settings.model_dump(exclude={"grid"}))],
        )

    def describe(self) -> str:
        settings, found, first = (
            self.workshop.settings,
            self.workshop.scenarios,
            self.workshop.model.advice_year,
        )
        lines = [
            f"Closed loop: {len(found)} scenarios x {len(self.procedures)} procedures x "
            f"{settings.replicates} replicates, {first} to {first + settings.years - 1}.",
            _INDEX_ERRORS[settings.index_errors],
            *(f"Scenario {name}: {own.text}" for name, own in found.items()),
            *(f"Procedure {name}: {text}" for name, text in self.texts.items()),
        ]
        if self.tuner:
            lines.append(
                f"Tuning: {self.tuner.count} candidates for {self.tuner.settings.procedure}."
            )
        return "\n".join(lines)

    def needs(self) -> list[memory.Need]:
        settings, found = self.workshop.settings, self.workshop.scenarios
        tuned = self.tuner.count * len(self.tuner.settings.scenarios or found) if self.tuner else 0
        cells, batch = len(found) * len(self.procedures), min(BATCH, settings.replicates)
        return [
            cost.loop_results_need(self.workshop.model, settings, cells, tuned, batch),
            *(scenario.fit_piece(self.seed).need for scenario in found.values()),
            *(cost.loop_need(scenario.model, batch, settings.years) for scenario in found.values()),
        ]

    def run(self, fit: Fit, runner: Runner) -> Study:
        memory.require(self.needs()[0])
        settings, found = self.workshop.settings, self.workshop.scenarios
        fitted = self._operating_models(fit, runner)
        vectors = {n: found[n].vectors(own, self.seed) for n, own in fitted.items() if own.tables}
        arena = Arena(settings, self.seed, found, vectors, runner)
        played = arena.play("Closed loop", self.procedures, in_full=True)
        tuned = self.tuner.run(arena) if self.tuner else Tuned({}, {}, [], {})
        replicates = joined(played, "replicates")
        scores = performance(replicates)
        limits = {name: own.model.spec.decision.limit for name, own in found.items()}
        truths = joined(played, "truth").drop(columns="procedure").drop_duplicates("scenario")
        described = statuses(fitted, "scenario").assign(
            description=[o.text for o in found.values()]
        )
        tables = {
            "performance": scores,
            "objectives": objectives_table(scores, settings.objectives, limits),
            "scenarios": described.merge(truths, "left"),
            "procedures": pd.DataFrame(self.texts.items(), columns=["procedure", "description"]),
            "mse_replicates": replicates,
            **{name: joined(played, name) for name in ("trajectories", "traces")},
            **tuned.tables,
        }
        pieces = {f"the fit of {name}": own for name, own in fitted.items()}
        for prefix, outcomes in (("", played), ("tuning ", tuned.outcomes)):
            pieces |= {prefix + ", ".join(map(str, key)): own for key, own in outcomes.items()}
        checks = [fits_check("mse", pieces), *self._checks(scores, played), *tuned.checks]
        return Study("mse", "mode", tables, tuple(checks), self.asked, tuned.files)

    def _operating_models(self, fit: Fit, runner: Runner) -> dict[str, Outcome]:
        """The fit in hand serves any scenario that would only repeat its sampling."""
        found = self.workshop.scenarios
        pieces = {name: own.fit_piece(self.seed) for name, own in found.items()}
        reused = {}
        if fit.posterior is not None:
            key = Piece.of(operating_piece, fit.model, self.seed, by_mode=False).key
            if names := [name for name, own in pieces.items() if own.key == key]:
                reused = dict.fromkeys(
                    names, outcome_from(to_bytes(operating_outcome(fit)), "the fit")
                )
        rest = runner.run(
            "Operating models", {n: own for n, own in pieces.items() if n not in reused}
        )
        return {name: (reused | rest)[name] for name in found}

    def _checks(self, scores: pd.DataFrame, played: Mapping[Any, Outcome]) -> Iterator[Check]:
        troubles = {
            "failed_assessments": "{value:,.0f} assessments failed, and the fallback set the quota",
            "catch_not_taken": "the quota could not be caught in {value:.2%} of years",
            "collapsed": f"the stock fell below {COLLAPSED:g} B_MSY in {{value:.1%}} of replicates",
        }
        for name, procedure in self.procedures.items():
            for statistic, sentence in troubles.items():
                rows = scores[(scores["procedure"] == name) & (scores["statistic"] == statistic)]
                if len(rows) and rows["value"].max() > 0:
                    worst = rows.loc[rows["value"].idxmax()]
                    what = sentence.format(value=worst["value"])
                    advice = f"With {name} under {worst['scenario']}, {what}."
                    if statistic == "failed_assessments":
                        errors = [
                            own.note for key, own in played.items() if key[1] == name and own.note
                        ]
                        advice += "".join(f" First, {text}." for text in errors[:1])
                    yield Check(statistic, name, worst["value"], 0, "warn", advice)
            twins = [n for n, own in self.procedures.items() if own.identity == procedure.identity]
            if twins[0] != name and not procedure.controls.function:
                advice = (
                    f"The procedure {name} is the same as {twins[0]}. If it names a prior set, the "
                    "assessment's own [priors] lines override that: remove them with `without`."
                )
                yield Check("case_unchanged", name, 1, 0, "warn", advice)
