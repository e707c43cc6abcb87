"""A procedure in a sentence or two, with every default that it takes."""

from assessment.inputs.priors import prior_text
from assessment.models.production.model import Production
from assessment.models.stock import StockModel
from assessment.studies.mse.estimators import untuned_parts
from assessment.studies.mse.procedures import Procedure

_LEADING = ("msy", "u_msy", "b0", "r")


def procedure_text(procedure: Procedure, assessment: Production | None, model: StockModel) -> str:
    controls, rule, units = procedure.controls, procedure.rule, model.spec.units
    ramp = f"the rule from {rule.lower:g} to {rule.upper:g} B_MSY"
    if assessment:
        priors = (
            f"{p.name} {prior_text(p.written)}" for p in assessment.parameters if p.name in _LEADING
        )
        parts = [f"the production model at its mode, with {' and '.join(priors)}", ramp]
    elif controls.perfect_information:
        parts = ["last year's true stock", ramp]
    elif index := controls.index_rule:
        parts = [
            f"{index.catch:,g} {units} with the mean of {index.index}'s last {index.years} values "
            f"at {index.target:g}, and none at {index.limit:g}"
        ]
    elif controls.constant_catch is not None:
        parts = [f"{controls.constant_catch:,g} {units} a year"]
    else:
        parts = ["a Python function"]
    can_fail = assessment or controls.function
    if can_fail or controls.index_rule:
        parts.append(f"surveys that go on: {', '.join(procedure.surveys) or 'none'}")
    if controls.interval > 1:
        parts.append(f"a new quota every {controls.interval} years")
    if controls.max_change is not None:
        parts.append(f"changes of at most {controls.max_change:.0%}")
    if controls.quota_floor:
        parts.append(f"never under {controls.quota_floor:,g} {units}")
    if controls.regulation.kind != "release":
        parts.append(
            f"{controls.regulation.kind} from {controls.regulation.from_year or model.advice_year}"
        )
    if can_fail:
        fallback = "the last quota stands" if controls.on_failure == "last_quota" else "no quota"
        parts.append(f"on a failure, {fallback}")
    if assessment and (lacking := untuned_parts(assessment)):
        parts.append(f"with {' and '.join(lacking)}, each fit is hundreds of times slower")
    return "; ".join(parts) + "."
