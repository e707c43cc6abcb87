"""What the hurdle model predicts for the sets that were not observed, without drawing each one."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from assessment.arrays import Floats
from assessment.models.sampling.discard_hurdle import (
    DISCARDING,
    KINDS,
    WEIGHTS,
    DiscardHurdle,
    by_species,
    catch_terms,
)
from assessment.models.sampling.hurdle import PRESENCE, SIZE, drawn_catches, drawn_shares
from assessment.models.sampling.observed_sets import CELL, ObservedSets

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_EFFORT_CLASSES = 10


class Catches(NamedTuple):
    """By draw, cell and species."""

    sets: Floats  # those with a catch
    caught: Floats
    discarded: Floats


@dataclass(frozen=True, eq=False)
class _Prediction:
    """`rows` has each cell and species. With no `rng`, what is random is at its mean."""

    parts: DiscardHurdle
    rows: pd.DataFrame
    trips: Floats
    values: Floats
    noise: Floats
    rng: np.random.Generator | None

    def linear(self, name: str, **columns: Any) -> Floats:
        predictor, rows = self.parts.predictors[name], self.rows.assign(**columns)
        return self.parts.hurdle.predict(predictor, rows, self.values, self.noise)

    def spread(self, name: str) -> Floats:
        return np.tile(self.values[:, self.parts.spreads[name]], len(self.parts.data.cells))

    def trip_sd(self, part: str) -> Floats:
        return self.values[:, [self.parts.trip_sds[part]]]

    def drawn(self, mean: Floats, squared_cv: Floats) -> Floats:
        """A sum of gammas is a gamma; one of lognormals is taken as one."""
        if self.rng is None:
            return mean
        return drawn_catches(mean, squared_cv**0.5, self.parts.hurdle.is_gamma, self.rng)


def unobserved_catches(
    parts: DiscardHurdle, values: Floats, noise: Floats, rng: np.random.Generator | None
) -> Catches:
    """With no `rng`, their means."""
    data = parts.data
    trips = _trips_left(data).repeat(len(data.species))
    new = _Prediction(parts, by_species(data.cells[CELL], data.species), trips, values, noise, rng)
    left = (
        (data.cells["sets"] - data.cells["observed"]).to_numpy(np.int64).repeat(len(data.species))
    )
    chance = _over_trips(new.linear("catch_chance"), new.trip_sd(PRESENCE), trips, rng)
    catching = _binomial(left, chance, rng)
    chance = _over_trips(new.linear("discard_chance"), new.trip_sd(DISCARDING), trips, rng)
    discarding = _binomial(catching, chance, rng)
    dumping = _binomial(discarding, special.expit(new.linear("dump_chance")), rng)
    amounts = _by_weight if parts.is_by_weight else _by_share
    found = catching, *amounts(new, catching, discarding, dumping)
    return Catches(*(own.reshape(len(values), len(data.cells), -1) for own in found))


def _by_weight(
    new: _Prediction, catching: Floats, discarding: Floats, dumping: Floats
) -> tuple[Floats, Floats]:
    """The total and the discarded catch of so many sets."""
    totals = []
    for (name, column), count in zip(
        WEIGHTS.items(), (catching - dumping, discarding), strict=True
    ):
        # Long sets are the likelier to have any, so the efforts are those of the sets that did.
        by_effort, effort_spread = _effort_factors(new, name, getattr(new.parts.data, column) > 0)
        squared_cv = (1 + new.spread(name) ** 2) * effort_spread - 1
        mean = by_effort * np.exp(new.linear(name))
        totals.append(count * new.drawn(mean, squared_cv / np.maximum(count, 1)))
    return totals[0] + totals[1], totals[1]


def _by_share(
    new: _Prediction, catching: Floats, discarding: Floats, dumping: Floats
) -> tuple[Floats, Floats]:
    parts, rng, data = new.parts, new.rng, new.parts.data
    counts = catching - discarding, discarding - dumping, dumping
    cv, concentration = new.spread("catch_size"), new.spread("discarded_share")
    by_effort, effort_spread = _effort_factors(new, "catch_size", np.ones(data.caught.shape, bool))
    between_trips = np.expm1(new.trip_sd(SIZE) ** 2)
    scale = by_effort * np.sqrt(1 + between_trips) * np.ones_like(cv)
    scale = new.drawn(scale, between_trips / np.clip(catching, 1, new.trips))
    squared_cv = (1 + cv**2) * effort_spread - 1
    means = [scale * np.exp(new.linear("catch_size", kind=own)) for own in KINDS]
    kept, mixed, dumped = (
        count * new.drawn(mean, squared_cv / np.maximum(count, 1))
        for count, mean in zip(counts, means, strict=True)
    )

    logit = new.linear("discarded_share")
    slopes = {x: new.linear("discarded_share", **{x: 1.0}) - logit for x in catch_terms(0.0)}
    shift, sd = _log_catch_by_weight(
        (1 + squared_cv) * (1 + between_trips) - 1, parts.hurdle.is_gamma
    )
    middle = np.log(means[1] / np.tile(parts.typical_catch, len(data.cells))) + shift
    share = np.zeros(logit.shape)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        terms = catch_terms(middle + node * sd)
        share += weight * special.expit(logit + sum(slopes[x] * own for x, own in terms.items()))
    if rng is not None:
        sets = np.maximum(counts[1] / (1 + squared_cv), 1)  # as many equal ones would vary as much
        share = drawn_shares(share, (1 + concentration) * sets - 1, rng)
    return kept + mixed + dumped, share * mixed + dumped


def _log_catch_by_weight(squared_cv: Floats, is_gamma: bool) -> tuple[Floats, Floats]:
    """The mean and sd of log(catch / mean catch), with each set weighted by its catch."""
    if is_gamma:
        shape = 1 + 1 / squared_cv
        return special.digamma(shape) + np.log(squared_cv), np.sqrt(special.polygamma(1, shape))
    return np.log1p(squared_cv) / 2, np.sqrt(np.log1p(squared_cv))


def _effort_factors(new: _Prediction, name: str, chosen: np.ndarray) -> tuple[Any, Any]:
    """The mean of effort's effect over the sets not observed, and its square's over the mean's.

    Their efforts vary as those of the sets `chosen` for each species do, around the mean that the
    fishery's total leaves.
    """
    cells, sets = new.parts.data.cells, new.parts.data.sets
    if "effort" not in sets:
        return 1, 1
    usual = sets.groupby("cell")["effort"].mean()
    relative = sets["effort"].to_numpy() / usual[sets["cell"]].to_numpy()
    efforts, shares = (
        np.ones((_EFFORT_CLASSES, chosen.shape[1])),
        np.zeros((_EFFORT_CLASSES, chosen.shape[1])),
    )
    for species, has in enumerate(chosen.T):
        ordered = np.sort(relative[has] if has.any() else relative)
        for at, own in enumerate(np.array_split(ordered, min(_EFFORT_CLASSES, len(ordered)))):
            efforts[at, species], shares[at, species] = own.mean(), len(own) / len(ordered)
    mean = usual.reindex(cells.index, fill_value=sets["effort"].mean())
    if "effort" in cells:
        left = cells["sets"] - cells["observed"]
        mean = ((cells["effort"] - cells["observed_effort"]) / left).where(left > 0, mean)
    power = new.linear(name, log_effort=1.0) - new.linear(name)
    moments = np.zeros((2, *power.shape))
    for effort, share in zip(efforts, shares, strict=True):
        factor = np.outer(mean / sets["effort"].mean(), effort).ravel() ** power
        moments += np.tile(share, len(cells)) * np.array([factor, factor**2])
    return moments[0], moments[1] / moments[0] ** 2


def _trips_left(data: ObservedSets) -> Floats:
    """How many trips the unobserved sets of each cell make, at the observed sets for a trip."""
    left = (data.cells["sets"] - data.cells["observed"]).to_numpy()
    if data.has_trips:
        sizes = data.sets.groupby(["cell", "trip"]).size()
        left = left * sizes.sum() / (sizes**2).sum()
    return np.maximum(left, 1)


def _moments(logit: Floats, sd: Floats) -> Floats:
    """The mean of a logit-normal, and that of its square."""
    found = np.zeros((2, *logit.shape))
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        chance = special.expit(logit + node * sd)
        found += weight * np.array([chance, chance**2])
    return found


def _over_trips(
    logit: Floats, sd: Floats, trips: Floats, rng: np.random.Generator | None
) -> Floats:
    """The chance in the mean over so many new trips."""
    mean, square = _moments(logit, sd)
    if rng is None or not sd.any():
        return np.minimum(mean, 1)
    return drawn_shares(
        mean, mean * (1 - mean) * trips / np.maximum(square - mean**2, 1e-15) - 1, rng
    )


def _binomial(trials: Any, chance: Floats, rng: np.random.Generator | None) -> np.ndarray:
    return trials * chance if rng is None else rng.binomial(trials, chance)
