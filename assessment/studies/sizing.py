"""What `assess check` says of the memory and time that a spec's work will take."""

from collections.abc import Sequence

from assessment import memory
from assessment.advice.cost import decision_need
from assessment.inference.cost import duration_warning, fit_needs
from assessment.inference.dimensions import dimensions
from assessment.models.base import Model
from assessment.models.stock import StockModel
from assessment.studies.cost import largest
from assessment.studies.plans import Plan


def size_lines(model: Model, planned: Sequence[Plan], *, is_fitted: bool) -> list[str]:
    """Refuse what a fit would refuse, unless it `is_fitted` already, and warn of later steps."""
    sizes, sampler = dimensions(model), model.spec.sampler
    of_fit = fit_needs(model, sizes, mode_only=False, in_study=False)
    for need in [] if is_fitted else of_fit:
        memory.require(need)
    later = [largest(plan.needs()) for plan in planned]
    if isinstance(model, StockModel):
        later.insert(0, decision_need(model, sampler.chains * sampler.draws))
    limit = memory.ceiling()
    lines = [
        f"Memory: a fit takes about {memory.size_text(limit.taken + largest(of_fit).size)}, of "
        f"{memory.size_text(limit.total)} that can be had {limit.set_by}."
    ]
    lines += [
        f"Warning: {cause}, so that will be refused. {need.fix}."
        for need in later
        if (cause := memory.shortfall(need))
    ]
    warning = duration_warning(model, sizes, mode_only=False)
    return [*lines, warning] if warning else lines
