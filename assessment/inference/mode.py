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
_MOST_DENSE = 400  # a step of scipy's BFGS takes time as the cube of this
EDGE = 7.0  # on the log or logit scale, from the start: a factor of a thousand
FARTHEST = 12.0

type Objective = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class Mode:
    """`values` has one row. `steepest` is the variable with the largest `gradient` left."""

    point: Floats
    values: dict[str, Floats]
    log_density: float
    gradient: float
    steepest: str
    at_edge: tuple[str, ...]

    @property
    def was_reached(self) -> bool:
        return self.gradient <= GRADIENT_LIMIT


def find_mode(
    blueprint: Blueprint, *, held: tuple[int, float] | None = None, near: Floats | None = None
) -> Mode:
    """The joint mode, or the marginal one if the blueprint names states to integrate out.

    `held` is a coordinate and the value that it keeps, and `near` a point to start from.
    """
    density = Density(
        blueprint, Target.MARGINAL_MODE if blueprint.integrated else Target.JOINT_MODE
    )
    marginal = Marginal(density) if blueprint.integrated else None
    is_parameter = ~marginal.is_state if marginal else np.ones(density.size, dtype=bool)
    point, is_free = np.zeros(density.size) if near is None else near.copy(), is_parameter.copy()
    if held:
        point[held[0]], is_free[held[0]] = held[1], False

    def objective(free: Floats) -> tuple[float, Floats]:
        point[is_free] = free
        value, gradient = (marginal or density)(point[is_parameter])
        return value, gradient[is_free[is_parameter]]

    names = np.array(density.labels())[is_free]
    has_edges = np.ones(density.size, dtype=bool)
    for name in blueprint.edgeless:
        has_edges[density.slices[name]] = False
    found, gradient = _maximise(
        objective, point[is_free], np.where(has_edges, FARTHEST, np.inf)[is_free]
    )
    point[is_free] = found
    best = marginal.full_point(point[is_parameter]) if marginal else point
    return Mode(
        point=best,
        values=density.values(best[None]),
        log_density=objective(found)[0],
        gradient=float(gradient.max(initial=0)),
        steepest=str(names[gradient.argmax()]) if len(names) else "all",
        at_edge=tuple(dict.fromkeys(map(str, names[(np.abs(found) > EDGE) & has_edges[is_free]]))),
    )


def _maximise(objective: Objective, first: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """A maximum and the size of the gradient there; further starts are tried if one fails."""

    def negative(point: Floats) -> tuple[float, Floats]:
        value, gradient = objective(point)
        return -value, -gradient

    size = len(first)
    if size == 0:
        return np.zeros(0), np.zeros(0)
    # Its own seed: the mode is not a random result.
    starts = np.random.default_rng(0).normal(0, 0.3, (_STARTS, size))
    starts[0] = first
    attempts = []
    for start in starts:
        with np.errstate(all="ignore"):  # line searches try points where the density is zero
            method, options = "BFGS", {"gtol": 1e-5, "maxiter": 1000}
            if size > _MOST_DENSE:
                method, options = "L-BFGS-B", {"gtol": 1e-5, "ftol": 0, "maxcor": 30}
            found = optimize.minimize(negative, start, jac=True, method=method, options=options)
            if not np.abs(found.jac).max() <= GRADIENT_LIMIT:
                # A beta or gamma prior can be infinite at a bound, and the mode is then there.
                inside = np.clip(np.nan_to_num(found.x), -reach, reach)
                options = {"ftol": 0, "gtol": 1e-5, "maxiter": 1000, "maxcor": 50}
                bounds = optimize.Bounds(-reach, reach)
                found = optimize.minimize(
                    negative, inside, jac=True, method="L-BFGS-B", bounds=bounds, options=options
                )
        is_held = (np.abs(found.x) == reach) & (found.x * found.jac < 0)
        gradient = np.where(is_held, 0, np.abs(found.jac))
        if not np.isfinite(found.fun):
            gradient[:] = np.inf
        if gradient.max() <= GRADIENT_LIMIT:
            return found.x, gradient
        attempts.append((found.fun, found.x, gradient))
    return min(attempts, key=lambda attempt: attempt[0])[1:]
