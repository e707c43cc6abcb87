"""The Laplace approximation over a model's states, from gradients alone."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from assessment.arrays import Floats
from assessment.inference.density import Density

_HESSIAN_STEP = 1e-4
_CURVATURE_STEP = 3e-3
_STATE_TOLERANCE = 1e-8
_NEWTON_STEPS = 40


class _Solution(NamedTuple):
    """The marginal density and its gradient, with the states' mode and covariance there."""

    value: float
    gradient: Floats
    states: Floats
    covariance: Floats


class Marginal:
    """The log density of the parameters, with the states integrated out, and its gradient.

    The search for the states starts from those of the best evaluation so far. The latest one may
    be a line search's wild trial, from whose states no search finds its way back.
    """

    def __init__(self, density: Density) -> None:
        self._density = density
        self.is_state = np.zeros(density.size, dtype=bool)
        for name in density.blueprint.integrated:
            self.is_state[density.slices[name]] = True
        self._axes = np.eye(density.size)[self.is_state]
        count = len(self._axes)
        self._cold = _Solution(
            -np.inf, np.zeros(density.size - count), np.zeros(count), np.eye(count)
        )
        self._best = self._cold

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        solution = self._solve(parameters)
        return solution.value, solution.gradient.copy()

    def full_point(self, parameters: Floats) -> Floats:
        """The parameters, with the states at their conditional mode."""
        return self._point(parameters, self._solve(parameters).states)

    def _point(self, parameters: Floats, states: Floats) -> Floats:
        point = np.zeros(self._density.size)
        point[~self.is_state], point[self.is_state] = parameters, states
        return point

    def _solve(self, parameters: Floats) -> _Solution:
        solution = self._solve_from(self._best, parameters)
        if not np.isfinite(solution.value) and self._best is not self._cold:
            solution = self._solve_from(self._cold, parameters)
        if solution.value > self._best.value:
            self._best = solution
        return solution

    def _newton(self, point: Floats, covariance: Floats) -> bool:
        """Steps with an earlier Hessian, which changes little. False if they do not converge."""
        largest = np.inf
        for _ in range(_NEWTON_STEPS):
            value, gradient = self._density(point)
            previous, largest = largest, np.abs(gradient[self.is_state]).max()
            if not (np.isfinite(value) and largest < previous):
                return False
            if largest < _STATE_TOLERANCE:
                return True
            point[self.is_state] += covariance @ gradient[self.is_state]
        return False

    def _search(self, point: Floats, start: _Solution) -> None:
        scale = linalg.cholesky(start.covariance, lower=True)

        def objective(whitened: Floats) -> tuple[float, Floats]:
            point[self.is_state] = scale @ whitened + start.states
            value, gradient = self._density(point)
            return -value, -gradient[self.is_state] @ scale

        options = {"ftol": 1e-15, "gtol": _STATE_TOLERANCE, "maxiter": 300}
        origin = np.zeros(len(self._axes))
        found = optimize.minimize(objective, origin, jac=True, method="L-BFGS-B", options=options)
        point[self.is_state] = scale @ found.x + start.states

    def _solve_from(self, start: _Solution, parameters: Floats) -> _Solution:
        point = self._point(parameters, start.states)
        if not self._newton(point, start.covariance):
            self._search(point, start)
        value, gradient = self._density(point)
        ahead, behind = self._gradients_around(point, _HESSIAN_STEP * self._axes)
        second = (ahead - behind) / (2 * _HESSIAN_STEP)  # states by all coordinates
        try:
            root = linalg.cholesky(-second[:, self.is_state])
        except (linalg.LinAlgError, ValueError):
            return self._cold._replace(states=point[self.is_state])
        # The gradient of log det H is that of the sum of v'Hv over directions v that whiten H,
        # and each of those terms is a second difference of the gradient.
        directions = linalg.solve_triangular(root, self._axes, trans="T")
        ahead, behind = self._gradients_around(point, _CURVATURE_STEP * directions)
        total = gradient + (ahead + behind - 2 * gradient).sum(axis=0) / (2 * _CURVATURE_STEP**2)
        # The states follow the parameters.
        covariance = linalg.cho_solve((root, False), np.eye(len(root)))
        total += total[self.is_state] @ covariance @ second
        value -= np.log(np.diag(root)).sum()
        return _Solution(value, total[~self.is_state], point[self.is_state], covariance)

    def _gradients_around(self, point: Floats, steps: Floats) -> tuple[Floats, Floats]:
        return self._density.at(point + steps)[1], self._density.at(point - steps)[1]
