"""Many positive parameters as one vector, whose priors are all data.

A model built on this vector compiles once, whichever parameters are fixed and whatever their
priors are. Its equations hold positions in the vector, in arrays named `*_at`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from assessment.arrays import UNLISTED, Floats
from assessment.inputs.distributions import Distribution
from assessment.models.base import SAMPLE_DIMS, VECTOR, VECTOR_DIM, prior_draw
from assessment.models.parameters import Parameter

NOISE, NOISE_DIM, FREE, FREE_DIM = "effects", "effect", "free_unknowns", "free_parameter"
STANDARD_NOISE = "standard_effects"  # from a graph that samples the noise on another scale
ONE, ZERO = 0, 1  # positions of constants. Position 0 of the noise holds a 0 too.

# The log density of any prior is a sum of these terms, each times its row of data.
TERMS = ("constant", "log", "linear", "inverse", "square", "log_square", "log_rest")
ROWS = (*TERMS, "centre", "log_centre", "per_span", "lower", "per_width", "origin", "in_logs")


@dataclass
class Unknown:
    """`least` is the smallest value that the data allow.

    The sampler moves the product of an unknown and the one that it `offsets`, which suits a pair
    whose product the data fix.
    """

    parameter: Parameter | None
    start: float
    least: float = 0
    offsets: int | None = None

    @property
    def prior(self) -> Distribution:
        return self.parameter.prior if self.parameter else Distribution("fixed", self.start)


@dataclass
class Unknowns:
    """Filled while a model is created, and left alone after that."""

    members: list[Unknown] = field(default_factory=lambda: [Unknown(None, 1), Unknown(None, 0)])
    noise_labels: list[str] = field(default_factory=list)
    spreads: set[int] = field(default_factory=set)

    def add(self, parameter: Parameter, guess: float | None = None) -> int:
        at = self.constant(0)
        self.place(at, parameter, guess)
        return at

    def place(self, at: int, parameter: Parameter, guess: float | None, least: float = 0) -> None:
        prior = parameter.prior
        start = float(prior.quantile(0.5)) if guess is None or prior.is_fixed else guess
        if not prior.is_fixed:
            start = prior.plausible(start)
            start = max(start, min(1.05 * least, (least + prior.upper) / 2))
        self.members[at] = Unknown(parameter, start, least)

    def constant(self, value: float) -> int:
        self.members.append(Unknown(None, value))
        return len(self.members) - 1

    def add_noise(self, labels: list[str], sd_at: int) -> np.ndarray:
        """Positions of new standard normal effects; if their sd is fixed at 0, of a constant 0."""
        if self.is_zero(sd_at):
            return np.zeros(len(labels), dtype=np.int64)
        self.spreads.add(sd_at)
        self.noise_labels += labels
        return len(self.noise_labels) - np.arange(len(labels))[::-1]

    def is_free(self, at: int) -> bool:
        return not self.members[at].prior.is_fixed

    def is_zero(self, at: int) -> bool:
        return not self.is_free(at) and self.members[at].start == 0

    def typical(self, at: int) -> float:
        """What a textbook estimator would take as known: the stated mean, or else the median."""
        own = self.members[at]
        written = own.parameter.written if own.parameter else None
        if isinstance(written, dict) and "mean" in written:
            return float(np.clip(written["mean"], own.prior.lower, own.prior.upper))
        return float(own.prior.quantile(0.5)) if own.prior.is_proper else own.start

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(own.parameter for own in self.members if own.parameter)

    @property
    def free(self) -> list[int]:
        return [at for at in range(len(self.members)) if self.is_free(at)]

    @property
    def starts(self) -> Floats:
        return np.array([own.start for own in self.members], dtype=float)

    @property
    def integrated(self) -> tuple[str, ...]:
        """The effects, if a spread of theirs is estimated: a joint mode would inflate it."""
        return (NOISE,) if any(map(self.is_free, self.spreads)) else ()

    def coords(self) -> dict[str, list]:
        labels = self._labels()
        return {FREE_DIM: [labels[at] for at in self.free], NOISE_DIM: self.noise_labels}

    def arrays(self) -> dict[str, np.ndarray]:
        free = self.free
        members = [self.members[at] for at in free]
        leaders = [own.offsets if own.offsets in free else None for own in members]
        return {
            "unknown_starts": self.starts,
            "unknown_free_at": np.array(free, dtype=np.int64),
            "unknown_rows": np.array([_rows(own) for own in members]).reshape(-1, len(ROWS)).T,
            "unknown_leader": np.array([free.index(at or free[0]) for at in leaders], np.int64),
            "unknown_follows": np.array([at is not None for at in leaders], dtype=float),
        }

    def from_graph(self, graph_values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The whole vector and the noise, from the graph's free variables."""
        free = graph_values[FREE]
        values = np.tile(self.starts, (*free.shape[:-1], 1))
        values[..., self.free] = free
        return values, _after_zero(graph_values.get(STANDARD_NOISE, graph_values[NOISE]))

    def from_priors(self, rng: np.random.Generator) -> dict[str, Floats]:
        """One draw of the graph's free variables. A flat prior gives its starting value."""
        members = [self.members[at] for at in self.free]
        free = np.array([prior_draw(own.prior, own.start, rng) for own in members])
        return {FREE: free, NOISE: rng.normal(size=len(self.noise_labels))}

    def stored(self, values: Floats, noise: Floats) -> xr.Dataset:
        """The vectors as quantities, from which everything else can be worked out again."""
        labels = self._labels()
        variables = {
            VECTOR: ((*SAMPLE_DIMS, VECTOR_DIM), values[..., list(labels)], {UNLISTED: 1}),
            NOISE: ((*SAMPLE_DIMS, NOISE_DIM), noise[..., 1:], {UNLISTED: 1}),
        }
        coords = {VECTOR_DIM: list(labels.values()), NOISE_DIM: self.noise_labels}
        found = xr.Dataset(variables, coords)
        return found.drop_dims([dim for dim, own in coords.items() if not own])

    def restored(self, quantities: xr.Dataset) -> tuple[Floats, Floats]:
        shape = [quantities.sizes[dim] for dim in SAMPLE_DIMS]
        values, labels = np.tile(self.starts, (*shape, 1)), self._labels()
        if labels:
            values[..., list(labels)] = quantities[VECTOR].sel({VECTOR_DIM: list(labels.values())})
        noise = quantities[NOISE].to_numpy() if self.noise_labels else np.zeros((*shape, 0))
        return values, _after_zero(noise)

    def _labels(self) -> dict[int, str]:
        return {at: own.parameter.label for at, own in enumerate(self.members) if own.parameter}


def _after_zero(noise: Floats) -> Floats:
    return np.concatenate([np.zeros((*noise.shape[:-1], 1)), noise], axis=-1)


def _rows(own: Unknown) -> list[float]:
    prior, a, b = own.prior, own.prior.a, own.prior.b
    rows = dict.fromkeys(ROWS, 0.0)
    match prior.family:
        case "normal":
            rows |= {"square": -0.5 / b**2, "centre": a}
        case "lognormal":
            rows |= {"log": -1, "log_square": -0.5 / b**2, "log_centre": math.log(a)}
        case "beta":
            rows |= {"log": a - 1, "log_rest": b - 1, "per_span": 1 / prior.span_upper}
        case "gamma":
            rows |= {"log": a - 1, "linear": -1 / b}
        case "inverse_gamma":
            rows |= {"log": -a - 1, "inverse": -b}
        case "loguniform":
            rows |= {"log": -1, "in_logs": 1}
    lower = max(prior.lower, own.least)
    per_width = 1 / (prior.upper - lower)
    rows |= {"lower": lower, "per_width": per_width}
    rows["origin"] = -math.log(1 / (own.start - lower) - per_width)
    at_start = np.array(own.start)
    rows["constant"] = float(prior.log_density(at_start) - log_prior(at_start, rows, np))
    return list(rows.values())


def log_prior(value: Any, rows: Mapping[str, Any], xp: ModuleType) -> Any:
    log = xp.log(value)
    return (
        rows["constant"]
        + rows["log"] * log
        + rows["linear"] * value
        + rows["inverse"] / value
        + rows["square"] * (value - rows["centre"]) ** 2
        + rows["log_square"] * (log - rows["log_centre"]) ** 2
        + rows["log_rest"] * xp.log1p(-value * rows["per_span"])
    )
