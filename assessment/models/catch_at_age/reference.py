"""The dynamics as a plain pytensor scan: slow, but easy to read against the paper.

Tests hold `dynamics.age_history` equal to it, in values and gradients. That module describes the
inputs and outputs. Steering is left out: it is held to the density without it.
"""

from typing import Any

import pytensor
import pytensor.tensor as pt

from assessment.dynamics.age_year import HIGHEST_F
from assessment.dynamics.looks import BY_CELL, WEIGHT


def scan_history(*inputs: Any, newton_steps: int = 8) -> tuple[Any, Any, Any, Any]:
    (
        start,
        curve,
        multiplier,
        natural,
        weight,
        fecundity,
        gear,
        landings,
        rows,
        looks,
        timing,
        _,
        ages,
    ) = map(pt.as_tensor, inputs)
    years, fleets = landings.shape
    later_biology, rows = rows[-1:, 0], rows[:years]
    biology = rows[:, 0]

    def year(
        landed: Any,
        kept: Any,
        dying: Any,
        m: Any,
        w: Any,
        eggs: Any,
        luck: Any,
        numbers: Any,
        curve: Any,
        ages: Any,
    ) -> tuple[Any, Any, Any]:
        f = _solved_f(landed, numbers * w * kept, dying, m, newton_steps)
        z = m + f @ dying
        spawners, survivors = numbers @ eggs, (numbers * pt.exp(-z)).reshape((-1, ages[0]))
        recruits = luck * spawners / (curve[0] + curve[1] * spawners) / survivors.shape[0]
        older = pt.zeros_like(survivors)[:, 1:].set(survivors[:, :-1])
        following = older[:, -1].inc(survivors[:, -1])[:, 0].set(recruits)
        return pt.specify_shape(following.ravel(), numbers.type.shape), f, z

    by_year = [gear[rows[:, 1 : 1 + fleets]], gear[rows[:, 1 + fleets :]]]
    by_year += [natural[biology], weight[biology], fecundity[biology], multiplier]
    later, f, z = pytensor.scan(
        year, [landings, *by_year], [start, None, None], [curve, ages], return_updates=False
    )
    numbers = pt.concatenate([start[None], later])
    z, biology = pt.concatenate([z, z[-1:]]), pt.concatenate([biology, later_biology])

    when, row, kind, position = (looks[:, column] for column in range(4))
    alive = pt.where(timing[:, None] < 0, _mean_alive(z[when]), pt.exp(-timing[:, None] * z[when]))
    seen = (
        numbers[when]
        * alive
        * gear[row]
        * pt.where(pt.eq(kind, WEIGHT)[:, None], weight[biology[when]], 1)
    )

    def in_order(chosen: Any) -> Any:
        return seen[chosen][pt.argsort(position[chosen])]

    return numbers, f, in_order(pt.neq(kind, BY_CELL)).sum(axis=1), in_order(pt.eq(kind, BY_CELL))


def _mean_alive(z: Any) -> Any:
    return -pt.expm1(-z) / z


def _solved_f(landed: Any, vulnerable: Any, dying: Any, m: Any, steps: int) -> Any:
    """Newton's method in log F. A fleet with no landings is carried along with an F of nearly 0."""
    target = pt.maximum(landed, 1e-100)
    f = pt.minimum(target / (vulnerable @ _mean_alive(m)), HIGHEST_F)
    for _ in range(steps):
        z = m + f @ dying
        per_f, excess = vulnerable @ _mean_alive(z), pt.maximum(f - HIGHEST_F, 0)
        crossing = (vulnerable * (pt.exp(-z) - _mean_alive(z)) / z) @ dying.T
        jacobian = pt.diag(1 + 3 * f * excess**2) + crossing * f / per_f[:, None]
        step = pt.linalg.solve(jacobian, pt.log(target / (f * per_f)) - excess**3)
        f = f * pt.exp(pt.clip(step, -1, 1))
    return f * (landed > 0)
