"""A study's settings, where they come from Python and not from a spec."""

from collections.abc import Mapping
from typing import Any

from assessment.errors import refusal
from assessment.inference.result import Fit
from assessment.models.base import Model
from assessment.models.loading import from_draft


def with_settings(model: Model, section: str, settings: Mapping[str, Any] | None) -> Model:
    if settings is None:
        return model
    draft = model.draft.before_prior_set().with_tables(model.tables)
    layer = {section: settings, "without": [section] * (section in draft.tree)}
    return from_draft(draft.under(layer, f"{section}()"))


def require_posterior(fit: Fit, section: str, is_needed: bool) -> None:
    if is_needed and fit.posterior is None:
        fix = 'Fit without mode_only, or set estimate = "mode"'
        fix += " and power_scaling = false" * (section == "sensitivity")
        raise refusal(f"{section}()", "this fit holds only the mode", fix)
