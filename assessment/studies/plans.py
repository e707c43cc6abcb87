"""The studies that a spec can ask for, each checked whole before anything is fitted."""

from collections.abc import Iterable
from typing import Protocol, cast

from assessment.inference.result import Fit
from assessment.inputs.spec_files import STUDY_SECTIONS
from assessment.models.base import Model
from assessment.studies.retrospective import RetrospectivePlan
from assessment.studies.runner import Runner
from assessment.studies.selftest import SelftestPlan
from assessment.studies.sensitivity import SensitivityPlan
from assessment.studies.study import Study


class Plan(Protocol):
    @property
    def needs_posterior(self) -> bool: ...

    def describe(self) -> str: ...

    def run(self, fit: Fit, runner: Runner) -> Study: ...


def plans(model: Model, seed: int, kinds: Iterable[str] | None = None) -> list[Plan]:
    """Those named, or else those that have a section in the spec."""
    makers = {
        "sensitivity": SensitivityPlan.of,
        "retrospective": RetrospectivePlan.of,
        "selftest": SelftestPlan.of,
    }
    asked = [kind for kind in STUDY_SECTIONS if getattr(model.spec, kind) is not None]
    return [cast(Plan, makers[kind](model, seed)) for kind in (asked if kinds is None else kinds)]
