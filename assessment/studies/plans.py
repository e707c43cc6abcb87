"""The studies that a spec can ask for, each checked whole before anything is fitted."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol, cast

from assessment.inference.digests import formerly
from assessment.inference.result import Fit
from assessment.inputs.spec_files import STUDY_SECTIONS
from assessment.memory import Need
from assessment.models.base import Check, Model
from assessment.studies.mse.plan import MsePlan
from assessment.studies.retrospective import RetrospectivePlan
from assessment.studies.runner import Runner
from assessment.studies.selftest import SelftestPlan
from assessment.studies.sensitivity import SensitivityPlan
from assessment.studies.study import Study


class Plan(Protocol):
    @property
    def needs_posterior(self) -> bool: ...

    @property
    def asked(self) -> str: ...

    def describe(self) -> str: ...

    def needs(self) -> list[Need]:
        """The memory for all its results, and then that for its pieces."""

    def run(self, fit: Fit, runner: Runner) -> Study: ...


def plans(model: Model, seed: int, kinds: Iterable[str] | None = None) -> list[Plan]:
    """Those named, or else those that have a section in the spec."""
    makers = {
        "sensitivity": SensitivityPlan.of,
        "retrospective": RetrospectivePlan.of,
        "selftest": SelftestPlan.of,
        "mse": MsePlan.of,
    }
    chosen = asked_studies(model) if kinds is None else kinds
    return [cast(Plan, makers[kind](model, seed)) for kind in chosen]


def asked_studies(model: Model) -> list[str]:
    """Those that have a section in the spec."""
    return [kind for kind in STUDY_SECTIONS if getattr(model.spec, kind) is not None]


def beside_spec(study: Study, model: Model, seed: int) -> tuple[Study, Check | None]:
    """A stored study in the spec's present words, or a warning that it now asks for another."""
    if getattr(model.spec, study.kind) is None:
        return study, None
    plan = plans(model, seed, [study.kind])[0]
    if study.asked not in (plan.asked, formerly(plan.asked)):
        advice = (
            f"The spec's [{study.kind}], or a file that it names, has changed since this study was "
            "run. These are the earlier results: run it again."
        )
        return study, Check("study_outdated", study.kind, 1, 0, "warn", advice)
    tables = dict(study.tables)
    if isinstance(plan, MsePlan):  # its descriptions quote units, citations and files' names
        scenarios = {name: scenario.text for name, scenario in plan.workshop.scenarios.items()}
        for key, texts in (("procedure", plan.texts), ("scenario", scenarios)):
            table = tables[f"{key}s"]
            tables[f"{key}s"] = table.assign(description=table[key].map(texts))
    return replace(study, tables=tables, asked=plan.asked), None
