"""How much of a fishery must be observed (Haigh and others 2002, section 5).

The observed sets, repeated to the fishery's size, stand for the fishery. Each trial puts them in
one random order, and each level of coverage takes the first so many. So a trial serves every level,
and only the sets with a catch need a place in it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from assessment.arrays import Floats
from assessment.models.sampling.observed_sets import ObservedSets
from assessment.models.sampling.spec import Coverage

LEVELS = np.arange(1, 21) / 20


def coverage_tables(
    data: ObservedSets, settings: Coverage, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The CV of the total catch at each coverage, and the coverage for each target CV."""
    year = settings.year or int(data.cells["year"].max())
    data = _of_year(data, year)
    holds = data.pools[1]
    shape = (len(LEVELS), holds.shape[1], len(data.species))
    totals, variance, log_missed = (
        np.zeros((settings.trials, *shape)),
        np.zeros(shape),
        np.zeros(shape),
    )
    true, sampled = np.zeros(shape[1:]), np.zeros(shape[:2])
    fished = data.cells["sets" if settings.population == "fishery" else "observed"].to_numpy()
    for cells, block in data.blocks(data.caught):
        if not len(block):
            continue
        size = round(len(block) * fished[cells].sum() / data.cells["observed"][cells].sum())
        pools = np.flatnonzero(holds[cells].any(axis=0))
        units = np.einsum("ucs,cp->ups", block, holds[cells][:, pools])
        repeats = size // len(block) + (rng.permutation(len(block)) < size % len(block))
        taken = np.maximum(np.round(LEVELS * size), 1).astype(np.int64)
        drawn = _sampled_sums(block.reshape(len(block), -1), repeats, taken, settings.trials, rng)
        drawn = drawn.reshape(*drawn.shape[:2], *block.shape[1:]) * (size / taken)[:, None, None]
        totals[:, :, pools] += holds[cells][:, pools].T @ drawn
        whole = np.tensordot(repeats, units, 1)
        spread = np.tensordot(repeats, (units - whole / size) ** 2, 1) / max(size - 1, 1)
        true[pools] += whole
        variance[:, pools] += (size * (size - taken) / taken)[:, None, None] * spread
        with_catch = np.tensordot(repeats, units > 0, 1)
        log_missed[:, pools] += stats.hypergeom.logpmf(0, size, with_catch, taken[:, None, None])
        sampled += np.outer(taken / size, fished[cells] @ holds[cells])
    # Nothing is known of a species where it was never seen, or of a pool with a stratum unobserved.
    is_known = (true > 0) & (
        ((data.cells["observed"] == 0) & (fished > 0)).to_numpy() @ holds == 0
    )[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        cv = np.where(variance > 0, totals.std(axis=0, ddof=1) / totals.mean(axis=0), 0)
        columns = {"cv": cv, "cv_formula": np.sqrt(variance) / true, "p_missed": np.exp(log_missed)}
    groups = pd.DataFrame(data.keys, columns=["group", "year"]).astype({"year": "Int64"})
    curves = groups.merge(pd.DataFrame({"coverage": LEVELS}), "cross")
    curves["sets"] = np.round(np.repeat(sampled.T, len(data.species), axis=0).ravel())
    for name, own in columns.items():
        curves[name] = np.where(is_known, own, np.nan).reshape(len(LEVELS), -1).T.ravel()
    return curves, _needed(curves, groups, settings.target_cvs)


def _of_year(data: ObservedSets, year: int) -> ObservedSets:
    cells = data.cells[data.cells["year"] == year]
    rows = data.sets["cell"].between(cells.index[0], cells.index[-1]).to_numpy()
    sets = data.sets[rows].assign(cell=lambda own: own["cell"] - cells.index[0])
    return replace(
        data,
        cells=cells.reset_index(drop=True),
        sets=sets,
        retained=data.retained[rows],
        discarded=data.discarded[rows],
    )


def _sampled_sums(
    units: Floats, repeats: np.ndarray, taken: np.ndarray, trials: int, rng: np.random.Generator
) -> Floats:
    """By trial, level and column, of samples without replacement."""
    has_catch = units.any(axis=1)
    sums = np.zeros((trials, len(taken), units.shape[1]))
    own, size = np.repeat(np.arange(has_catch.sum()), repeats[has_catch]), repeats.sum()
    catches = units[has_catch]
    level_of = np.searchsorted(taken, np.arange(size), side="right")
    for trial in range(trials if len(own) else 0):
        joins = level_of[rng.choice(size, len(own), replace=False)]
        times = np.bincount(joins * len(catches) + own, minlength=len(taken) * len(catches))
        sums[trial] = times.reshape(len(taken), -1).astype(float) @ catches
    return sums.cumsum(axis=1)


def _needed(curves: pd.DataFrame, groups: pd.DataFrame, targets: tuple[float, ...]) -> pd.DataFrame:
    """CV^2 is a constant times (1 - coverage) / coverage; the trials give the constant."""
    sets, cv = (curves[name].to_numpy().reshape(len(groups), -1) for name in ("sets", "cv"))
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = (sets[:, -1:] - sets) / sets
        weights = np.where(odds > 0, 1 / odds, 0) * (LEVELS < 0.9)
        constant = (cv**2 * weights).sum(axis=1) / np.count_nonzero(weights, axis=1)
    coverage = constant[:, None] / (constant[:, None] + np.square(targets))
    found = groups.merge(pd.DataFrame({"target_cv": targets}), "cross")
    return found.assign(coverage=coverage.ravel(), sets=np.ceil(coverage * sets[:, -1:]).ravel())
