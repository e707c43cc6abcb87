"""What `assess check` says of the memory that a spec's work will take."""

from collections.abc import Sequence

import psutil

from assessment.errors import refusal
from assessment.models.base import Model
from assessment.studies.plans import Plan


def size_lines(model: Model, planned: Sequence[Plan], *, is_fitted: bool) -> list[str]:
    """Refuse what a fit would refuse, unless the model comes from a saved fit."""
    draws = model.spec.sampler.chains * model.spec.sampler.draws
    if not is_fitted and 8 * draws * len(model.parameters) > psutil.virtual_memory().available:
        cause = f"{draws:,} draws do not fit in memory"
        raise refusal(model.draft.place("sampler"), cause, "Lower sampler.draws or sampler.chains")
    return []
