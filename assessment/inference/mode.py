"""The posterior mode, on the scale that the priors are written on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from assessment.arrays import Floats
from assessment.inference.density import Density, Target
from assessment.inference.laplace import Marginal
from assessment.models.blueprint import Blueprint

GRADIENT_LIMIT = 1e-3
_STARTS = 5
_EDGE = 7.0  # on the log or logit scale, from the start: a factor of a thousand
_BOUND = 12.0

type Objective = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class Mode:
    """`values` has one row. `steepest` is the variable with the largest `gradient` left."""

    point: Floats
    values: dict[str, Floats]
    gradient: float
    steepest: str
    at_edge: tuple[str, ...]

    @property
    def was_reached(self) -> bool:
        return self.gradient <= GRADIENT_LIMIT


def find_mode(blueprint: Blueprint) -> Mode:
    """The joint mode, or the marginal one if the blueprint names states to integrate out."""
    density = Density(
        blueprint, Target.MARGINAL_MODE if blueprint.integrated else Target.JOINT_MODE
    )
    names = np.array(density.labels())
    if blueprint.integrated:
        marginal = Marginal(density)
        names = names[~marginal.is_state]
        found, gradient = _maximise(marginal, len(names))
        point = marginal.full_point(found)
    else:
        found, gradient = _maximise(density, len(names))
        point = found
    return Mode(
        point=point,
        values=density.values(point[None]),
        gradient=float(gradient.max(initial=0)),
        steepest=str(names[gradient.argmax()]) if len(names) else "all",
        at_edge=tuple(dict.fromkeys(map(str, names[np.abs(found) > _EDGE]))),
    )


def _maximise(objective: Objective, size: int) -> tuple[Floats, Floats]:
    """A maximum and the size of the gradient there; further starts are tried if one fails."""

    def negative(point: Floats) -> tuple[float, Floats]:
        value, gradient = objective(point)
        return -value, -gradient

    if size == 0:
        return np.zeros(0), np.zeros(0)
    # Its own seed: the mode is not a random result.
    starts = np.random.default_rng(0).normal(0, 0.3, (_STARTS, size))
    starts[0] = 0
    attempts = []
    for start in starts:
        with np.errstate(all="ignore"):  # line searches try points where the density is zero
            found = optimize.minimize(
                negative, start, jac=True, method="BFGS", options={"gtol": 1e-5, "maxiter": 1000}
            )
            if not np.abs(found.jac).max() <= GRADIENT_LIMIT:
                # A beta or gamma prior can be infinite at a bound, and the mode is then there.
                inside = np.clip(np.nan_to_num(found.x), -_BOUND, _BOUND)
                options = {"ftol": 0, "gtol": 1e-5, "maxiter": 1000, "maxcor": 50}
                bounds = [(-_BOUND, _BOUND)] * size
                found = optimize.minimize(
                    negative, inside, jac=True, method="L-BFGS-B", bounds=bounds, options=options
                )
        is_held = (np.abs(found.x) == _BOUND) & (found.x * found.jac < 0)
        gradient = np.where(is_held, 0, np.abs(found.jac))
        if not np.isfinite(found.fun):
            gradient[:] = np.inf
        if gradient.max() <= GRADIENT_LIMIT:
            return found.x, gradient
        attempts.append((found.fun, found.x, gradient))
    return min(attempts, key=lambda attempt: attempt[0])[1:]
