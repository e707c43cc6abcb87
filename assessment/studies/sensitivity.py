"""How much of the advice is the data, and how much the priors."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from assessment import memory
from assessment.inference.dimensions import dimensions
from assessment.inference.result import Fit
from assessment.inputs.spec import Sensitivity
from assessment.models.base import Check, Model
from assessment.studies import cost, power_scaling, prior_predictive, profiles
from assessment.studies.cases import BASE, case_models, case_points, footing
from assessment.studies.runner import Piece, Runner, runner_for
from assessment.studies.settings import require_posterior, with_settings
from assessment.studies.study import (
    WARNED,
    Outcome,
    Study,
    digest,
    fits_check,
    stacked,
    statuses,
    to_bytes,
)
from assessment.studies.summary import fit_piece, summarised

_PRIOR_PIECE = "prior predictive"


def sensitivity(
    fit: Fit,
    settings: Mapping[str, Any] | None = None,
    *,
    workers: int = 1,
    client: Any = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Study:
    """Refit under each case, power-scale the priors and data, and profile the likelihood.

    `settings` takes the place of the spec's [sensitivity]. The fits run in this process, in
    `workers` local ones, or through a Dask `client`. With a `checkpoints` folder, a study that was
    interrupted resumes.
    """
    plan = SensitivityPlan.of(with_settings(fit.model, "sensitivity", settings), fit.seed)
    with runner_for(workers, client, checkpoints, progress) as runner:
        return plan.run(fit, runner)


@dataclass(frozen=True, eq=False)
class SensitivityPlan:
    model: Model
    settings: Sensitivity
    cases: Mapping[str, Piece]
    unlike: list[str]
    profiled: Mapping[str, Any]

    @classmethod
    def of(cls, model: Model, seed: int) -> Self:
        settings = model.spec.sensitivity or Sensitivity()
        cases, unlike = {}, []
        for name, own in case_models(model, settings):
            cases[name] = Piece.of(
                fit_piece, own, seed, by_mode=settings.estimate == "mode", with_risks=True
            )
            unlike += [name] * (footing(own) != footing(model))
        return cls(model, settings, cases, unlike, profiles.wanted_profiles(model, settings))

    @property
    def asked(self) -> str:
        settings = self.settings.model_dump(exclude={"cases", "grid"}, exclude_defaults=True)
        return digest(settings, {name: own.key for name, own in self.cases.items()})

    @property
    def needs_posterior(self) -> bool:
        return self.settings.estimate == "posterior" or self.settings.power_scaling

    def describe(self) -> str:
        profiled = f", and profiles of {', '.join(self.profiled)}" * bool(self.profiled)
        return f"Sensitivity: {len(self.cases)} cases by {self.settings.estimate}{profiled}."

    def needs(self) -> list[memory.Need]:
        model, count = self.model, len(self.cases)
        rows, place = count * dimensions(model).quantities, model.draft.place("sensitivity")
        needs = [cost.results_need(place, count, rows, f"{count:,} cases", "Give fewer cases")]
        if self._prior_draws:
            needs.append(cost.prior_draws_need(model, self._prior_draws))
        return needs + [piece.need for piece in self.cases.values()]

    @property
    def _prior_draws(self) -> int:
        return 0 if prior_predictive.improper_priors(self.model) else self.settings.prior_draws

    def run(self, fit: Fit, runner: Runner) -> Study:
        memory.require(self.needs()[0])
        require_posterior(fit, "sensitivity", self.needs_posterior)
        extras = self._extras(fit)
        found = runner.run(
            "Sensitivity", {**extras, **{("case", name): own for name, own in self.cases.items()}}
        )
        base = summarised(
            fit.mode_alone() if self.settings.estimate == "mode" else fit, with_risks=True
        )
        cases = {BASE: base} | {name: own for (kind, name), own in found.items() if kind == "case"}
        profiled = {name: own for (kind, name), own in found.items() if kind == "profile"}
        tables = {
            "sensitivity": stacked(cases, "estimates", "case"),
            "cases": statuses(cases, "case").merge(stacked(cases, "headline", "case"), "left"),
            "case_risks": stacked(cases, "risks", "case"),
            "grid": self._grid_table(),
            "profiles": stacked(profiled, "profiles", "parameter"),
            **found.get(("prior", _PRIOR_PIECE), Outcome("")).tables,
        }
        checks = [fits_check("sensitivity", {name: own for (_, name), own in found.items()})]
        checks += [
            Check(
                "profile_gaps",
                name,
                1,
                0,
                "warn",
                f"{own.note} Those points are left out of its profile.",
            )
            for name, own in profiled.items()
            if own.status == WARNED
        ]
        checks += self._case_checks(cases)
        if self.settings.power_scaling:
            tables["power_scaling"] = scaled = power_scaling.power_scaling(fit)
            if len(scaled):
                most_k = power_scaling.pareto_k_limit(fit)
                checks.append(power_scaling.reliability_check(scaled, most_k))
        if "prior_predictive_data" in tables:
            checks += prior_predictive.data_checks(tables["prior_predictive_data"])
        kept = {name: own for name, own in tables.items() if len(own) or name == "power_scaling"}
        return Study("sensitivity", self.settings.estimate, kept, tuple(checks), self.asked)

    def _case_checks(self, cases: Mapping[str, Outcome]) -> Iterator[Check]:
        base = to_bytes(cases[BASE])
        if idle := [name for name in self.settings.cases if to_bytes(cases[name]) == base]:
            advice = (
                f"Nothing at all changes in {', '.join(idle)}. If that names a prior set, the "
                "spec's own [priors] lines override it: remove them with `without` in the case."
            )
            yield Check("case_unchanged", idle[0], len(idle), 0, "warn", advice)
        if self.unlike:
            advice = (
                f"The last year, unit or [decision] of {', '.join(self.unlike[:5])} is not the "
                "base case's, so quotas and risks do not compare like with like."
            )
            yield Check("cases_unlike", self.unlike[0], len(self.unlike), 0, "warn", advice)

    def _extras(self, fit: Fit) -> dict[tuple[str, str], Piece]:
        model, pieces = self.model, {}
        if draws := self._prior_draws:
            piece = Piece.of(prior_predictive.prior_piece, model, fit.seed, draws=draws)
            pieces["prior", _PRIOR_PIECE] = piece.needing(cost.prior_draws_need(model, draws))
        for label, given in self.profiled.items():
            values = sorted(given) or profiles.usual_values(fit, label)
            pieces["profile", label] = Piece.of(
                profiles.profile_piece, model, fit.seed, label=label, values=values
            )
        return pieces

    def _grid_table(self) -> pd.DataFrame:
        points = case_points(self.model, self.settings)
        rows = [
            (name, key, label)
            for name, point in points.items()
            for key, (label, _) in point.items()
        ]
        return pd.DataFrame(rows, columns=["case", "key", "value"])
