"""The production assessment inside the loop: the mode, year after year, for many replicates."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from assessment.arrays import Floats
from assessment.dynamics import production
from assessment.inference.mode import EDGE, FARTHEST, GRADIENT_LIMIT, find_mode
from assessment.inputs.stock_data import StockData
from assessment.models.production import results
from assessment.models.production.model import Production
from assessment.models.production.structure import blueprint, integrates_states

_INSIDE = 1e-9  # from a prior's bound, in the log, where its density may be infinite
_LOG_OF_ZERO = -300.0


class Estimates(NamedTuple):
    """For each replicate, with NaN where the mode was not reached. Biomass is next year's."""

    biomass: Floats
    b_msy: Floats
    u_msy: Floats


def untuned_parts(model: Production) -> list[str]:
    """What this model has that the tuned path lacks."""
    estimated = {own.name for own in model.parameters if not own.prior.is_fixed}
    parts = {
        "an estimated shape": "b_msy_over_b0" in estimated,
        "an estimated observation_share": "observation_share" in estimated,
        "a prior on one year's depletion": "depletion" in estimated,
        "catch_cv": model.spec.options.catch_cv > 0,
        "tag data": model.tags is not None,
    }
    return [name for name, has in parts.items() if has]


def known_errors(data: StockData, years: int) -> Floats:
    """By year and index. Where there is no value yet, the index's last standard error."""
    last = [
        errors[~np.isnan(own)][-1]
        for errors, own in zip(data.index_se.T, data.indices.T, strict=True)
    ]
    errors = np.tile(last, (years, 1))
    errors[: len(data.years)] = np.where(np.isnan(data.indices), last, data.index_se)
    return errors


class PlainEstimator:
    """`assess fit --mode` itself, from a cold start, with the priors of the first assessment."""

    def __init__(self, model: Production) -> None:
        self.model = model

    def __call__(self, landings: Floats, indices: Floats) -> Estimates:
        """`landings` is replicate by year, and `indices` replicate by year by index."""
        found = [self._one(*own) for own in zip(landings, indices, strict=True)]
        return Estimates(*np.transpose(found))

    def _one(self, landings: Floats, indices: Floats) -> tuple[float, ...]:
        model, years = self.model, self.model.data.years[0] + np.arange(len(landings))
        errors = known_errors(model.data, len(years))
        data = replace(model.data, years=years, landings=landings, indices=indices, index_se=errors)
        scaled = replace(model.scaled, data=data)
        mode = find_mode(blueprint(scaled))
        values = {name: own[None] for name, own in mode.values.items()}
        found = results.quantities(values, scaled, model.spec.rule).isel(year=-1)
        return tuple(
            found[name].item() if mode.was_reached else np.nan for name in Estimates._fields
        )


class TunedEstimator:
    """The same mode by the kernels. Each call starts from the last one's, so data only grow."""

    def __init__(self, model: Production) -> None:
        from assessment.dynamics.production_mode import FAMILIES, Problem

        self.model, scaled = model, model.scaled
        peak = scaled.priors.get("b_msy_over_b0")
        self.m = float(scaled.shape(np.array(peak[0].a) if peak else None))
        self.first_is_random = not scaled.priors["initial_depletion"][0].is_fixed
        starts, _ = scaled.starting_values()
        mapping, offset = self._mapping()
        free = [key for key in mapping if not scaled.priors[key[0]][key[1]].is_fixed]
        for name, at in (key for key in mapping if key not in free):
            value = scaled.priors[name][at].a
            offset = offset + mapping[name, at] * (math.log(value) if value else _LOG_OF_ZERO)
        priors = [scaled.priors[name][at] for name, at in free]
        self.start = np.log([starts[name][at] for name, at in free])
        with np.errstate(divide="ignore"):
            lower, upper = np.log([[own.lower for own in priors], [own.upper for own in priors]])
        self.problem = Problem(
            np.array([mapping[key] for key in free]).reshape(len(free), len(offset)).T.copy(),
            offset,
            np.array([FAMILIES.index(own.family) for own in priors], np.int64),
            np.array([(p.a, p.b, p.span_lower, p.span_upper) for p in priors], float).reshape(
                -1, 4
            ),
            np.maximum(lower + _INSIDE, self.start - FARTHEST),
            np.minimum(upper - _INSIDE, self.start + FARTHEST),
            integrates_states(scaled),
        )
        points, paths = self.start[None].copy(), np.zeros((1, len(scaled.landings)))
        paths[0] = self._path_from(self.start, scaled.landings)
        self._solve(scaled.landings[None], scaled.data.scaled_log_indices[None], points, paths)
        self.first = (points[0].copy(), paths[0].copy())
        self.points, self.paths = points, paths

    def __call__(self, landings: Floats, indices: Floats) -> Estimates:
        """`landings` is replicate by year, and `indices` replicate by year by index."""
        data, (count, years) = self.model.data, landings.shape
        catch, log_index = landings / data.catch_unit, np.log(indices / data.index_units)
        points = np.array(np.broadcast_to(self.points, (count, len(self.start))), order="C")
        paths = _continued(self.paths, count, years)
        # At an edge the density is flat, and a warm start would stay there whatever came next.
        is_doubtful = (np.abs(points - self.start) > EDGE).any(axis=1)
        values = self._solve(catch, log_index, points, paths)
        for point, path in (self.first, (self.start, self.first[1])):
            again = np.flatnonzero(is_doubtful | np.isinf(values))
            if len(again):
                fresh = np.tile(point, (len(again), 1)), _continued(path[None], len(again), years)
                found = self._solve(catch[again], log_index[again], *fresh)
                is_better = (found < values[again]) | np.isinf(values[again])
                for kept, new in zip((values, points, paths), (found, *fresh), strict=True):
                    kept[again[is_better]] = new[is_better]
        self.points, self.paths = points, paths
        b0, r = self._size_and_rate(points)
        following = production.next_log_depletion(paths[:, -1], catch[:, -1] / b0, r, self.m)
        b0 = data.catch_unit * b0
        estimates = b0 * np.exp(following), b0 * production.b_msy_over_b0(self.m), r / self.m
        return Estimates(*np.where(np.isfinite(values), estimates, np.nan))

    def _solve(self, catch: Floats, log_index: Floats, points: Floats, paths: Floats) -> Floats:
        """Minus the log density at each mode, and infinity where it was not reached."""
        from assessment.dynamics.production_mode import find_modes

        known = known_errors(self.model.data, catch.shape[1]) ** 2 + self.model.index_sd_floor**2
        catch, log_index, known = (np.array(own, order="C") for own in (catch, log_index, known))
        values, gradients = find_modes(
            self.problem,
            catch,
            log_index,
            known,
            production.power_of(self.m).item(),
            self.first_is_random,
            points,
            paths,
        )
        return np.where(gradients <= GRADIENT_LIMIT, values, np.inf)

    def _logs(self, points: Floats) -> Floats:
        return (points[..., None, :] * self.problem.mapping).sum(axis=-1) + self.problem.offset

    def _size_and_rate(self, points: Floats) -> tuple[Floats, Floats]:
        b0, r = np.exp(self._logs(points)[..., :2]).T
        return b0, r

    def _path_from(self, point: Floats, catch: Floats) -> list[float]:
        b0, r = self._size_and_rate(point)
        path = [self._logs(point)[2]]
        for own in catch[:-1]:
            path.append(production.next_log_depletion(path[-1], own / b0, r, self.m))
        return path

    def _mapping(self) -> tuple[dict[tuple[str, int], Floats], Floats]:
        """What a unit of each parameter's log adds to the kernel's `logs`, and their constant."""
        priors, count = self.model.scaled.priors, len(self.model.data.index_names)
        b0, r, start, process, *rest = np.eye(4 + 2 * count)
        sds, levels = np.array(rest[:count]), np.array(rest[count:])
        b0, all_sds = b0 + levels.sum(axis=0), sds.sum(axis=0)
        effects = {
            "b0": [b0],
            "r": [r],
            "msy": [b0],
            "u_msy": [r - b0],
            "initial_depletion": [start],
            "total_sd": [process + all_sds],
            "process_sd": [process],
            "process_variance": [process / 2],
            "index_sd": list(sds),
            "index_variance": list(sds / 2),
            "catchability": list(levels),
        }
        offset = np.zeros(len(b0))
        if "msy" in priors:
            offset += r * math.log(self.m) - b0 * math.log(production.b_msy_over_b0(self.m))
        if "total_sd" in priors:
            share = priors["observation_share"][0].a
            offset += (process * math.log(1 - share) + all_sds * math.log(share)) / 2
        given = ((name, own) for name, own in effects.items() if name in priors)
        return {(name, at): row for name, own in given for at, row in enumerate(own)}, offset


def _continued(paths: Floats, count: int, years: int) -> Floats:
    longer = np.empty((count, years))
    longer[:, : paths.shape[1]], longer[:, paths.shape[1] :] = paths, paths[:, -1:]
    return longer


def estimator(model: Production) -> PlainEstimator | TunedEstimator:
    return PlainEstimator(model) if untuned_parts(model) else TunedEstimator(model)
