"""A survey's textbook estimates: the stratified mean, ratio catch rates and a GLM."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from assessment.arrays import Floats
from assessment.models.base import POOL, Classical
from assessment.models.sampling.resampling import bootstrap_rows, resampled_sums
from assessment.models.sampling.survey_sets import SurveySets

_MOST_STEPS = 50


def stratified(data: SurveySets) -> tuple[Floats, Floats]:
    """The index and its standard error for each key (Cox, Kronlund and Lacko 2011, appendix B)."""
    cells = pd.MultiIndex.from_product([data.years, data.areas.index])
    found = (
        data.sets.groupby(["year", "stratum"])["rate"].agg(["mean", "var", "size"]).reindex(cells)
    )
    mean, variance = (
        own.to_numpy().reshape(len(data.years), -1)
        for own in (found["mean"], found["var"] / found["size"])
    )
    areas = data.areas.to_numpy()
    se = np.sqrt(data.pooled(variance, areas**2))
    return data.pooled(mean, areas), np.where(se > 0, se, np.nan)


def survey_estimates(data: SurveySets, count: int, rng: np.random.Generator) -> Iterator[Classical]:
    areas, counts = data.areas.to_numpy(), data.counts()
    sums = np.zeros((count + 1, *counts.shape, 3))
    for (year, stratum), own in data.sets.groupby(["year", "stratum"]):
        at = data.years.index(year), data.areas.index.get_loc(stratum)
        sums[:, *at] = resampled_sums(own[["rate", "catch", "effort"]].to_numpy(), 0, count, rng)
    _, se = stratified(data)
    has_error, every = np.isfinite(se), np.ones(len(areas))
    with np.errstate(divide="ignore", invalid="ignore"):
        index = data.pooled(sums[..., 0] / counts, areas)
        ratio = data.pooled(sums[..., 1], every) / data.pooled(sums[..., 2], every)
    extent = data.pooled(np.ones(counts.shape), areas)
    yield from bootstrap_rows("index", "stratified", data.keys, index, has_error, se)
    yield from bootstrap_rows("index", "bootstrap", data.keys, index, has_error)
    yield from bootstrap_rows(
        "catch_rate", "stratified", data.keys, index / extent, has_error, se / extent
    )
    if data.effort:
        yield from bootstrap_rows("catch_rate", "ratio", data.keys, ratio, has_error)
    if data.factors or data.covariates:
        yield from _standardised(data)


def _standardised(data: SurveySets) -> Iterator[Classical]:
    """A log-linear model by quasi-Poisson, which takes zeros as they are, with sandwich errors."""
    sets, reference = data.sets, data.reference()
    levels = {name: pd.Index(sets[name].unique()) for name in ("year", "stratum", *data.factors)}

    def design(rows: pd.DataFrame) -> sparse.csr_array:
        parts = [
            sparse.eye_array(len(own), format="csr")[own.get_indexer(rows[name])]
            for name, own in levels.items()
        ]
        return sparse.hstack([*parts, rows[data.covariates].to_numpy(float)], format="csr")

    x, unit = design(sets), sets["rate"].mean()
    y, effects = sets["rate"].to_numpy() / unit, np.zeros(x.shape[1])
    for _ in range(_MOST_STEPS):
        mean = np.exp(x @ effects)
        inverse = np.linalg.pinv((x.T @ x.multiply(mean[:, None])).toarray(), 1e-12, hermitian=True)
        step = inverse @ (x.T @ (y - mean))
        effects += step / max(1, np.abs(x @ step).max() / 2)
        if np.abs(mean * (x @ step)).max() < 1e-9:
            break
    covariance = inverse @ (x.T @ x.multiply(((y - mean) ** 2)[:, None])).toarray() @ inverse
    cross = (x.T @ x).toarray()
    determined = np.linalg.pinv(cross, 1e-10, hermitian=True) @ cross
    weights = (reference["weight"] * reference["stratum"].map(data.areas)).to_numpy()
    for year in data.years:
        rows = design(reference.assign(year=year))
        parts = unit * weights * np.exp(rows @ effects)
        slope = rows.T @ parts / parts.sum()
        # Not if a stratum was never fished, or if this year cannot be told from a locality, say.
        if data.counts().any(axis=0).all() and np.allclose(determined @ slope, slope, atol=1e-6):
            sd = np.sqrt(max(slope @ covariance @ slope, 0))
            has_catch = sets["rate"][sets["year"] == year].any()
            errors = (
                parts.sum() * np.array([sd, *np.exp([-1.96 * sd, 1.96 * sd])]) if has_catch else ()
            )
            yield Classical("index", POOL, year or None, "glm", parts.sum() * has_catch, *errors)
        else:
            yield Classical("index", POOL, year or None, "glm", np.nan)
