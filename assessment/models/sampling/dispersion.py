"""The CVs of retained and discarded weights, by moments, as quasi-likelihood takes them.

A gamma's fitted mean is the sample mean whatever the true distribution. Its fitted CV is not the
sample's: it follows the smallest weights, and knows nothing of trips. So the CV is set here, to
give a total the variance that the sets themselves show.
"""

import numpy as np
import pandas as pd
from scipy import optimize, stats

from assessment.arrays import Floats
from assessment.models.sampling.observed_sets import ObservedSets

_PRIOR_SETS = 2  # imagined sets with a CV of 1, which decide where there are few real ones
_LEAST_FREEDOM = 4


def moment_cvs(data: ObservedSets, species: int) -> tuple[float, float]:
    """Of a retained and of a discarded weight above zero."""
    parts = [_residuals(data, own[:, species]) for own in (data.retained, data.discarded)]
    squares = np.array([_squared_cv(own) for own in parts])
    # The model has the two apart. What their covariance adds to the total catch goes to the larger.
    retained, discarded = ((own["size"] * own["mean"]).groupby(own["unit"]).sum() for own in parts)
    variances = np.array([retained @ retained, discarded @ discarded])
    if variances.all():
        squares[variances.argmax()] *= 1 + max(2 * retained @ discarded, 0) / variances.max()
    return float(f"{squares[0] ** 0.5:.3g}"), float(f"{squares[1] ** 0.5:.3g}")


def _residuals(data: ObservedSets, weights: Floats) -> pd.DataFrame:
    """Each set's part in the error of its cell's total, in units of the cell's mean above zero.

    `presence` is the part that the counts account for, and `size` is the rest.
    """
    sets = data.sets.assign(weight=weights, has=1.0 * (weights > 0))
    sets["effort"] = sets["effort"] if "effort" in data.cells else 1.0
    sets["unit"] = np.arange(len(sets))
    if data.has_trips:
        sets["unit"] = data.trip_numbers
    cells = sets.groupby("cell")
    count, chance = (cells["has"].transform(own) for own in ("sum", "mean"))
    mean = cells["weight"].transform("sum") / count.clip(lower=1)
    relative = (sets["weight"] / mean).fillna(0)
    presence = sets["has"] - chance
    size = relative - chance * sets["effort"] / cells["effort"].transform("mean") - presence
    # A set or trip pulls the mean towards itself, and one that is alone says nothing of the spread.
    rest = 1 - sets.groupby(["cell", "unit"])["has"].transform("sum") / count.clip(lower=1)
    is_alone = (rest <= 0).groupby(sets["cell"]).transform("any")
    size = (size / np.sqrt(rest)).where(~is_alone, 0)
    by_effort = sets["weight"] / sets["effort"]
    by_effort *= count / by_effort.groupby(sets["cell"]).transform("sum")
    return sets.assign(
        mean=mean,
        presence=presence,
        size=size,
        counted=sets["has"] * ~is_alone,
        **{
            name: ((own - 1) ** 2 * count / (count - 1)).where((weights > 0) & ~is_alone, 0)
            for name, own in (("pearson", relative), ("pearson_by_effort", by_effort))
        },
    )


def _squared_cv(sets: pd.DataFrame) -> float:
    units = sets.groupby("unit")[["size", "presence", "counted"]].sum()
    terms = units["size"] * (units["size"] + 2 * units["presence"])
    # The sets of a trip are never taken to say more than as many separate sets would.
    total = max(terms.sum(), sets[["pearson", "pearson_by_effort"]].sum().min()) + _PRIOR_SETS
    counts = sets.groupby("cell")["counted"].sum().to_numpy()
    counts = counts[counts > 0]

    def excess(square: float) -> float:
        """A gamma's expected sum, which is less in small cells, over the sum that was found."""
        return square * (np.sum(counts / (1 + square / counts)) + _PRIOR_SETS) - total

    square = optimize.brentq(excess, 0, total)
    # The CV is itself uncertain, the more so if a few weights make it: Satterthwaite's freedom.
    scatter = ((terms - units["counted"] * total / max(counts.sum(), 1)) ** 2).sum()
    freedom = min(2 * total**2 / max(scatter, 1e-12), np.count_nonzero(units["counted"]))
    widening = stats.t.ppf(0.975, max(freedom, _LEAST_FREEDOM)) / stats.norm.ppf(0.975)
    return float(square * widening**2)
