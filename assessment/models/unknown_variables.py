"""The vector of `unknowns` as PyMC variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from assessment.models.unknowns import FREE, FREE_DIM, NOISE, NOISE_DIM, ROWS, log_prior

_INPUTS = (*ROWS, "start", "leader", "follows")


def add_unknowns(data: Mapping[str, Any]) -> tuple[Any, Any]:
    """The whole vector, and the noise."""
    starts, free_at = data["unknown_starts"], data["unknown_free_at"]
    free = pm.CustomDist(
        FREE,
        *(data["unknown_rows"][at] for at in range(len(ROWS))),
        starts[free_at],
        data["unknown_leader"],
        data["unknown_follows"],
        class_name="AnyPrior",
        logp=lambda value, *inputs: log_prior(value, _named(inputs), pt),
        support_point=lambda variable, _, *inputs: _named(inputs)["start"],
        default_transform=_Bounded(),
        dims=FREE_DIM,
    )
    noise = pm.Normal(NOISE, dims=NOISE_DIM)
    return starts[free_at].set(free), pt.concatenate([np.zeros(1), noise])


class _Bounded(Transform):
    """A logit that becomes a log as the width grows; zero is the start.

    A follower's origin moves against its leader's log. Leaders follow nothing, so the Jacobian is
    triangular.
    """

    name = "free"
    ndim_supp = 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        rows = _named(inputs)
        return -pt.log(1 / (value - rows["lower"]) - rows["per_width"]) - _origin(value, rows)

    def backward(self, value: Any, *inputs: Any) -> Any:
        rows = _named(inputs)
        return rows["lower"] + _height(self._shifted(value, rows), rows)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        rows = _named(inputs)
        shifted = self._shifted(value, rows)
        return 2 * pt.log(_height(shifted, rows)) - shifted

    def mode_scale(self, value: Any, *inputs: Any) -> Any:
        return _named(inputs)["in_logs"] * pt.log(value)

    @staticmethod
    def _shifted(free: Any, rows: Mapping[str, Any]) -> Any:
        return free + _origin(rows["lower"] + _height(free + rows["origin"], rows), rows)


def _height(shifted: Any, rows: Mapping[str, Any]) -> Any:
    return 1 / (pt.exp(-shifted) + rows["per_width"])


def _origin(value: Any, rows: Mapping[str, Any]) -> Any:
    return rows["origin"] - rows["follows"] * pt.log(value / rows["start"])[rows["leader"]]


def _named(inputs: tuple[Any, ...]) -> dict[str, Any]:
    return dict(zip(_INPUTS, inputs[-len(_INPUTS) :], strict=True))
