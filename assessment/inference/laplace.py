"""The Laplace approximation over a model's states, from gradients alone."""

import numpy as np
from scipy import linalg, optimize

from assessment.arrays import Floats
from assessment.inference.density import Density

_HESSIAN_STEP = 1e-4
_CURVATURE_STEP = 3e-3
_STATE_TOLERANCE = 1e-8
_NEWTON_STEPS = 40


class Marginal:
    """The log density of the parameters, with the states integrated out, and its gradient."""

    def __init__(self, density: Density) -> None:
        self._density = density
        self.is_state = np.zeros(density.size, dtype=bool)
        for name in density.blueprint.integrated:
            self.is_state[density.slices[name]] = True
        self._axes = np.eye(density.size)[self.is_state]
        # From the last good evaluation, to start the next.
        self._states, self._covariance = np.zeros(len(self._axes)), np.eye(len(self._axes))

    def full_point(self, parameters: Floats) -> Floats:
        """The parameters, with the states at their conditional mode."""
        point = np.zeros(self._density.size)
        point[~self.is_state], point[self.is_state] = parameters, self._states
        return point if self._newton(point) else self._search(point)

    def _newton(self, point: Floats) -> bool:
        """Steps with the last Hessian, which changes little. False if they do not converge."""
        largest = np.inf
        for _ in range(_NEWTON_STEPS):
            value, gradient = self._density(point)
            previous, largest = largest, np.abs(gradient[self.is_state]).max()
            if not (np.isfinite(value) and largest < previous):
                return False
            if largest < _STATE_TOLERANCE:
                return True
            point[self.is_state] += self._covariance @ gradient[self.is_state]
        return False

    def _search(self, point: Floats) -> Floats:
        scale = linalg.cholesky(self._covariance, lower=True)

        def objective(whitened: Floats) -> tuple[float, Floats]:
            point[self.is_state] = scale @ whitened + self._states
            value, gradient = self._density(point)
            return -value, -gradient[self.is_state] @ scale

        options = {"ftol": 1e-15, "gtol": _STATE_TOLERANCE, "maxiter": 300}
        start = np.zeros(len(self._axes))
        found = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
        point[self.is_state] = scale @ found.x + self._states
        return point

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        point = self.full_point(parameters)
        value, gradient = self._density(point)
        ahead, behind = self._gradients_around(point, _HESSIAN_STEP * self._axes)
        second = (ahead - behind) / (2 * _HESSIAN_STEP)  # states by all coordinates
        try:
            root = linalg.cholesky(-second[:, self.is_state])
        except (linalg.LinAlgError, ValueError):
            return -np.inf, np.zeros_like(parameters)
        # The gradient of log det H is that of the sum of v'Hv over directions v that whiten H,
        # and each of those terms is a second difference of the gradient.
        directions = linalg.solve_triangular(root, self._axes, trans="T")
        ahead, behind = self._gradients_around(point, _CURVATURE_STEP * directions)
        total = gradient + (ahead + behind - 2 * gradient).sum(axis=0) / (2 * _CURVATURE_STEP**2)
        # The states follow the parameters.
        self._states = point[self.is_state]
        self._covariance = linalg.cho_solve((root, False), np.eye(len(root)))
        total += total[self.is_state] @ self._covariance @ second
        return value - np.log(np.diag(root)).sum(), total[~self.is_state]

    def _gradients_around(self, point: Floats, steps: Floats) -> tuple[Floats, Floats]:
        return self._density.at(point + steps)[1], self._density.at(point - steps)[1]
