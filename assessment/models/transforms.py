"""Maps from the sampler's coordinates to bounded parameters."""

from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from assessment.models.parameters import PRIOR_ROWS, PriorForm

_PAUSE_SOFTNESS = 0.1
_PAUSE_LENGTH = 20.0  # in units of the softness


class Shifted(Transform):
    """The distance from the variable's last input."""

    name = "free"
    ndim_supp = 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value - inputs[-1]

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value + inputs[-1]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value)


class Anchored(Transform):
    """The log or logit of a bounded value, shifted so that zero is the starting point.

    The variable's last inputs are its `PRIOR_ROWS`.
    """

    name = "free"
    ndim_supp = 0

    def __init__(self, form: PriorForm, mode_in_logs: bool = False) -> None:
        self.has_upper = form.has_upper
        self.mode_in_logs = mode_in_logs or form.family == "loguniform"

    def mode_scale(self, value: Any, *inputs: Any) -> Any:
        """A loguniform prior is written on the log scale, which is where the mode is sought."""
        return pt.log(value) if self.mode_in_logs else 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        lower, upper, origin = _bounds_and_origin(inputs)
        return pt.log(value - lower) - (pt.log(upper - value) if self.has_upper else 0) - origin

    def backward(self, value: Any, *inputs: Any) -> Any:
        lower, upper, origin = _bounds_and_origin(inputs)
        if self.has_upper:
            return lower + (upper - lower) * pt.sigmoid(value + origin)
        return lower + pt.exp(value + origin)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        lower, upper, origin = _bounds_and_origin(inputs)
        shifted = value + origin
        if self.has_upper:
            return pt.log(upper - lower) + shifted - 2 * pt.softplus(shifted)
        return shifted


class PausedAtCliff(Anchored):
    """A log transform that stands almost still for a stretch at a cliff, and then goes on.

    The Jacobian of that stretch is a gentle slope, which turns a trajectory round where it would
    have diverged. The cliff, a log value, is the input before the `PRIOR_ROWS`.
    """

    def forward(self, value: Any, *inputs: Any) -> Any:
        cliff = self._cliff(inputs)
        # The pause is y = w (1 + leak w) / (1 + w), between exponentials; this solves it for w.
        y = pt.exp((super().forward(value, *inputs) - cliff) / _PAUSE_SOFTNESS)
        leak = pt.exp(-_PAUSE_LENGTH)
        root = pt.abs(1 - y) + pt.sqrt((1 - y) ** 2 + 4 * leak * y)
        return cliff + _PAUSE_SOFTNESS * pt.log(pt.where(y < 1, 2 * y / root, root / (2 * leak)))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return super().backward(self._paused(value, inputs)[0], *inputs)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        paused, slope = self._paused(value, inputs)
        return super().log_jac_det(paused, *inputs) + pt.log(slope)

    def _paused(self, value: Any, inputs: tuple[Any, ...]) -> tuple[Any, Any]:
        past = (value - self._cliff(inputs)) / _PAUSE_SOFTNESS
        waited = pt.softplus(past) - pt.softplus(past - _PAUSE_LENGTH)
        slope = pt.sigmoid(-past) + pt.sigmoid(past - _PAUSE_LENGTH)
        return value - _PAUSE_SOFTNESS * waited, slope

    @staticmethod
    def _cliff(inputs: tuple[Any, ...]) -> Any:
        lower, _, origin = _bounds_and_origin(inputs)
        above_lower = pt.exp(inputs[-len(PRIOR_ROWS) - 1]) - lower
        return pt.log(pt.maximum(above_lower, 1e-6)) - origin


def _bounds_and_origin(inputs: tuple[Any, ...]) -> tuple[Any, Any, Any]:
    rows = dict(zip(PRIOR_ROWS, inputs[-len(PRIOR_ROWS) :], strict=True))
    return rows["lower"], rows["upper"], rows["origin"]
