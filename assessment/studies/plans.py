"""The studies that a spec can ask for, each checked whole before anything is fitted."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol, cast

from assessment.inference.result import Fit
from assessment.inputs.spec_files import STUDY_SECTIONS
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

    def run(self, fit: Fit, runner: Runner) -> Study: ...


def plans(model: Model, seed: int, kinds: Iterable[str] | None = None) -> list[Plan]:
    """Those named, or else those that have a section in the spec."""
    makers = {
        "sensitivity": SensitivityPlan.of,
        "retrospective": RetrospectivePlan.of,
        "selftest": SelftestPlan.of,
        "mse": MsePlan.of,
    }
    asked = [kind for kind in STUDY_SECTIONS if getattr(model.spec, kind) is not None]
    return [cast(Plan, makers[kind](model, seed)) for kind in (asked if kinds is None else kinds)]


def flagged_if_outdated(study: Study, model: Model, seed: int) -> Study:
    """With a warning, if the spec's section now asks for another study than this one."""
    if (
        getattr(model.spec, study.kind) is None
        or plans(model, seed, [study.kind])[0].asked == study.asked
    ):
        return study
    advice = (
        f"The spec's [{study.kind}], or a file that it names, has changed since this study was "
        "run. These are the earlier results: run it again."
    )
    warning = Check("study_outdated", study.kind, 1, 0, "warn", advice)
    return replace(study, check_rows=(warning, *study.check_rows))
