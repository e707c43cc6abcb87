"""Whether recoveries can tell reporting from mortality, whatever the priors say."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from assessment.arrays import Floats
from assessment.models.base import Check
from assessment.models.tags.evidence import Evidence, Expectations

_LOOSEST_CV = 0.25
_STEP = 1e-5


def confounding_check(
    evidence: Evidence,
    values: Floats,
    noise: Floats,
    reporting: Sequence[int],
    others: Sequence[int],
    expect: Callable[[Floats, Floats], Expectations],
) -> Iterator[Check]:
    """The CV of the worst reporting rate by the data's Fisher information at one point.

    The `reporting` rates and the `others` vary without their priors. The rest stay where they are.
    """
    is_free = evidence.unknowns.is_free
    rates = [at for at in reporting if is_free(at)]
    if not rates:
        return
    varied = [*rates, *(at for at in others if is_free(at))]
    size = len(varied) + len(noise) - 1
    points, effects = np.tile(values, (1, size + 1, 1)), np.tile(noise, (1, size + 1, 1))
    points[0, np.arange(len(varied)), varied] *= np.exp(-_STEP)
    effects[0, len(varied) : size, 1:] += _STEP * np.eye(len(noise) - 1)
    information = np.diag([1e-4] * len(varied) + [1] * (len(noise) - 1))
    for part, found in zip(evidence.parts, expect(points, effects).values(), strict=True):
        reached = (found.hit + found.miss)[0]
        share, dispersion = found.hit[0] / reached, part.dispersion(values)
        slopes = (share[:-1] - share[-1]) / _STEP
        weight = found.trials[0, -1] * reached[-1] / (share[-1] * (1 - share[-1]))
        information += slopes * weight / (1 + (0 if dispersion is None else dispersion)) @ slopes.T
    errors = np.sqrt(np.abs(np.diag(np.linalg.inv(information))[: len(rates)]))
    worst = evidence.unknowns.members[rates[int(errors.argmax())]].parameter
    assert worst is not None
    advice = (
        f"These data cannot tell {worst.label} from mortality: on their own they give it a CV over "
        f"{_LOOSEST_CV:.0%}. Reporting, F and M rest on their priors, and only total mortality and "
        "F times reporting on the data. Add data on reporting, or use priors that you can defend."
    )
    yield Check.warning_if(
        errors.max() > _LOOSEST_CV,
        "reporting_confounded",
        worst.label,
        errors.max(),
        _LOOSEST_CV,
        advice,
    )
