"""What the hurdle model predicts for the sets that were not observed, without drawing each one."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from assessment.arrays import Floats
from assessment.models.sampling.discard_hurdle import (
    DISCARDING,
    KINDS,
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


def unobserved_catches(
    parts: DiscardHurdle, values: Floats, noise: Floats, rng: np.random.Generator | None
) -> Catches:
    """With no `rng`, their means. A sum of gammas is a gamma; one of lognormals is taken as one."""
    data, is_gamma = parts.data, parts.hurdle.is_gamma
    rows, trips = (
        by_species(data.cells[CELL], data.species),
        _trips_left(data).repeat(len(data.species)),
    )
    trip_sd = {part: values[:, [at]] for part, at in parts.trip_sds.items()}

    def predicted(name: str, **columns: Any) -> Floats:
        return parts.hurdle.predict(parts.predictors[name], rows.assign(**columns), values, noise)

    def total(mean: Floats, squared_cv: Floats) -> Floats:
        return mean if rng is None else drawn_catches(mean, squared_cv**0.5, is_gamma, rng)

    left = (
        (data.cells["sets"] - data.cells["observed"]).to_numpy(np.int64).repeat(len(data.species))
    )
    chance = _over_trips(predicted("catch_chance"), trip_sd[PRESENCE], trips, rng)
    catching = _binomial(left, chance, rng)
    chance = _over_trips(predicted("discard_chance"), trip_sd[DISCARDING], trips, rng)
    discarding = _binomial(catching, chance, rng)
    dumping = _binomial(discarding, special.expit(predicted("dump_chance")), rng)
    counts = catching - discarding, discarding - dumping, dumping

    cv, concentration = (np.tile(values[:, at], len(data.cells)) for at in parts.spreads.values())
    by_effort, effort_spread = _effort_factors(parts, rows, values, noise)
    between_trips = np.expm1(trip_sd[SIZE] ** 2)
    scale = by_effort * np.sqrt(1 + between_trips) * np.ones_like(cv)
    scale = total(scale, between_trips / np.clip(catching, 1, trips))
    squared_cv = (1 + cv**2) * effort_spread - 1
    means = [scale * np.exp(predicted("catch_size", kind=own)) for own in KINDS]
    kept, mixed, dumped = (
        count * total(mean, squared_cv / np.maximum(count, 1))
        for count, mean in zip(counts, means, strict=True)
    )

    logit = predicted("discarded_share")
    slopes = {x: predicted("discarded_share", **{x: 1.0}) - logit for x in catch_terms(0.0)}
    shift, sd = _log_catch_by_weight((1 + squared_cv) * (1 + between_trips) - 1, is_gamma)
    middle = np.log(means[1] / np.tile(parts.typical_catch, len(data.cells))) + shift
    share = np.zeros(logit.shape)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        terms = catch_terms(middle + node * sd)
        share += weight * special.expit(logit + sum(slopes[x] * own for x, own in terms.items()))
    if rng is not None:
        sets = np.maximum(counts[1] / (1 + squared_cv), 1)  # as many equal ones would vary as much
        share = drawn_shares(share, (1 + concentration) * sets - 1, rng)
    found = catching, kept + mixed + dumped, share * mixed + dumped
    return Catches(*(own.reshape(len(values), len(data.cells), -1) for own in found))


def _log_catch_by_weight(squared_cv: Floats, is_gamma: bool) -> tuple[Floats, Floats]:
    """The mean and sd of log(catch / mean catch), with each set weighted by its catch."""
    if is_gamma:
        shape = 1 + 1 / squared_cv
        return special.digamma(shape) + np.log(squared_cv), np.sqrt(special.polygamma(1, shape))
    return np.log1p(squared_cv) / 2, np.sqrt(np.log1p(squared_cv))


def _effort_factors(
    parts: DiscardHurdle, rows: pd.DataFrame, values: Floats, noise: Floats
) -> tuple[Any, Any]:
    """The mean of effort's effect over the sets not observed, and its square's over the mean's.

    Their efforts vary as the observed ones do, around the mean that the fishery's total leaves.
    """
    cells, sets = parts.data.cells, parts.data.sets
    if "effort" not in sets:
        return 1, 1
    usual = sets.groupby("cell")["effort"].mean()
    relative = np.sort(sets["effort"] / usual[sets["cell"]].to_numpy())
    classes = np.array_split(relative, min(_EFFORT_CLASSES, len(relative)))
    mean = usual.reindex(cells.index, fill_value=sets["effort"].mean())
    if "effort" in cells:
        left = cells["sets"] - cells["observed"]
        mean = ((cells["effort"] - cells["observed_effort"]) / left).where(left > 0, mean)
    size, moments = parts.predictors["catch_size"], np.zeros((2, len(values), len(rows)))
    plain = parts.hurdle.predict(size, rows, values, noise)
    power = parts.hurdle.predict(size, rows.assign(log_effort=1.0), values, noise) - plain
    for own in classes:
        factor = (
            np.repeat(mean.to_numpy() * own.mean() / sets["effort"].mean(), len(parts.data.species))
            ** power
        )
        moments += len(own) / len(relative) * np.array([factor, factor**2])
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
