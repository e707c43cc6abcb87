"""Length at age, weight at length and maturity at age, for numpy and pytensor alike."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

LENGTHS, WEIGHTS, MATURITIES = "lengths", "weights", "maturities"
# For each kind of measurement: what it is set against, its own column, and its parameters.
CURVES = {
    LENGTHS: ("age", "length", ("l1", "l_inf", "k", "length_cv")),
    WEIGHTS: ("length", "weight", ("typical_weight", "weight_b", "weight_cv")),
    MATURITIES: ("age", "mature", ("maturity_at50", "maturity_width")),
}


def curve(name: str, own: Mapping[str, Any], x: Any, xp: ModuleType) -> tuple[Any, Any]:
    """The mean and sd of length, those of log weight, or the logit of maturity.

    For weight, `x` is length over the typical length.
    """
    if name == LENGTHS:
        mean = own["l_inf"] + (own["l1"] - own["l_inf"]) * xp.exp(-own["k"] * (x - 1))
        return mean, own["length_cv"] * abs(mean)
    if name == WEIGHTS:
        variance = xp.log1p(own["weight_cv"] ** 2)
        return xp.log(own["typical_weight"]) + own["weight_b"] * xp.log(
            x
        ) - variance / 2, variance**0.5
    return np.log(19) * (x - own["maturity_at50"]) / own["maturity_width"], None
