"""Truncated distributions: quantiles, densities and changes of unit."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from assessment.arrays import Floats, in_units_of

_FIELDS_WITH_A_UNIT = {
    "fixed": ("a",),
    "normal": ("a", "b"),
    "lognormal": ("a",),
    "beta": ("span_lower", "span_upper"),
    "uniform": (),
    "loguniform": (),
    "inverse_gamma": ("b",),
    "gamma": ("b",),
}


@dataclass(frozen=True)
class Distribution:
    """A family cut to `lower` and `upper`.

    `a` and `b` are: fixed, the value; normal, mean and sd; lognormal, median and sd of the log;
    beta, its two shapes (stretched over the span); gamma and inverse gamma, shape and scale.
    """

    family: str
    a: float = 0
    b: float = 0
    lower: float = 0
    upper: float = math.inf
    span_lower: float = 0
    span_upper: float = 1

    @property
    def is_fixed(self) -> bool:
        return self.family == "fixed"

    @property
    def is_proper(self) -> bool:
        if self.family == "loguniform" and self.lower == 0:
            return False
        return self.family not in ("uniform", "loguniform") or math.isfinite(self.upper)

    @cached_property
    def mass(self) -> float:
        """The share of the uncut distribution that lies within the bounds."""
        return float(self._uncut("cdf", self.upper) - self._uncut("cdf", self.lower))

    def quantile(self, probability: ArrayLike) -> Floats:
        if self.is_fixed:
            return np.full(np.shape(probability), float(self.a))
        uncut = self._uncut("cdf", self.lower) + np.multiply(probability, self.mass)
        return np.clip(self._uncut("ppf", uncut), self.lower, self.upper)

    def log_density(self, values: Floats) -> Floats:
        """For an improper prior, up to a constant."""
        if self.is_proper:
            density = self._uncut("logpdf", values) - math.log(self.mass)
        else:
            density = -np.log(values) * (self.family == "loguniform")
        return np.where((values >= self.lower) & (values <= self.upper), density, -np.inf)

    def plausible(self, value: float) -> float:
        """The value nearest to `value` that this prior gives some weight to."""
        if self.is_proper:
            return float(np.clip(value, *self.quantile([0.02, 0.98])))
        return min(max(value, 1.1 * self.lower), 0.9 * self.upper)

    def in_units_of(self, unit: float) -> "Distribution":
        fields = (*_FIELDS_WITH_A_UNIT[self.family], "lower", "upper")
        scaled: dict[str, Any] = {
            name: float(in_units_of(getattr(self, name), unit)) for name in fields
        }
        return replace(self, **scaled)

    def _uncut(self, method: str, values: ArrayLike) -> Any:
        # Unfrozen, because freezing a scipy distribution takes longer than using it.
        family, *arguments = {
            "normal": (stats.norm, self.a, self.b),
            "lognormal": (stats.lognorm, self.b, 0, self.a),
            "beta": (
                stats.beta,
                self.a,
                self.b,
                self.span_lower,
                self.span_upper - self.span_lower,
            ),
            "uniform": (stats.uniform, self.lower, self.upper - self.lower),
            "loguniform": (stats.loguniform, self.lower, self.upper),
            "inverse_gamma": (stats.invgamma, self.a, 0, self.b),
            "gamma": (stats.gamma, self.a, 0, self.b),
        }[self.family]
        with np.errstate(over="ignore", divide="ignore"):  # vague priors have infinite quantiles
            return getattr(family, method)(values, *arguments)
