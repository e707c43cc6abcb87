"""Bayesian fish stock assessment: a model, its fit, advice and a report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from assessment.advice.decide import Advice, decide
    from assessment.advice.per_recruit import per_recruit
    from assessment.errors import InputError
    from assessment.inference.fitting import fit
    from assessment.inference.result import Fit
    from assessment.inference.saving import load_fit, save_fit
    from assessment.inference.simulation import Simulation, simulate
    from assessment.models.base import Model
    from assessment.models.loading import (
        catch_at_age_model,
        make_model,
        production_model,
        read_model,
    )
    from assessment.report.comparison_page import write_comparison
    from assessment.report.page import figures, write_report
    from assessment.studies.comparison import compare
    from assessment.studies.mse.plan import mse
    from assessment.studies.retrospective import retrospective
    from assessment.studies.selftest import selftest
    from assessment.studies.sensitivity import sensitivity
    from assessment.studies.study import Study

__all__ = [
    "Advice",
    "Fit",
    "InputError",
    "Model",
    "Simulation",
    "Study",
    "catch_at_age_model",
    "compare",
    "decide",
    "figures",
    "fit",
    "load_fit",
    "make_model",
    "mse",
    "per_recruit",
    "production_model",
    "read_model",
    "retrospective",
    "save_fit",
    "selftest",
    "sensitivity",
    "simulate",
    "write_comparison",
    "write_report",
]

# Imported on first use, so that `assess --help` loads no numerical library.
_HOMES = {
    "advice.decide": ("Advice", "decide"),
    "advice.per_recruit": ("per_recruit",),
    "inference.simulation": ("Simulation", "simulate"),
    "errors": ("InputError",),
    "inference.fitting": ("fit",),
    "inference.result": ("Fit",),
    "inference.saving": ("load_fit", "save_fit"),
    "models.base": ("Model",),
    "models.loading": ("catch_at_age_model", "make_model", "production_model", "read_model"),
    "report.page": ("figures", "write_report"),
    "report.comparison_page": ("write_comparison",),
    "studies.comparison": ("compare",),
    "studies.mse.plan": ("mse",),
    "studies.retrospective": ("retrospective",),
    "studies.selftest": ("selftest",),
    "studies.sensitivity": ("sensitivity",),
    "studies.study": ("Study",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
