"""What the numbers alone say of a column: that it is a calendar, or follows from other columns.

Each test is tight enough that separate fleets or surveys hardly ever pass it by chance.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from assessment.arrays import Floats, Integers

FEWEST_YEARS = 5  # with fewer, columns match by chance
_MOST_FOR_EVERY_SUBSET = 12
_NEARBY = 3  # limits stand within so many columns of their estimate
_UNIT_RATIOS = np.log([1e3, 1e6, 2.20462, 2204.62, 1.10231, 2000])


def calendar(values: Floats, years: Integers) -> str | None:
    """What the column holds, if that is years, dates or row numbers."""
    is_given = ~np.isnan(values)
    values, years = values[is_given], years[is_given]
    if len(values) < 3:
        return None
    if (np.abs(values - years) < 2).all() and np.ptp(values) > 0:
        return "the years"
    as_years = (values / 100, values / 10_000, 1900 + values / 365.25)
    if any((np.abs(own - years - 0.5) <= 0.51).all() for own in as_years):
        return "dates"
    counts_up = values.min() in (0, 1) and (np.diff(np.sort(values)) == 1).all()
    return "row numbers" if counts_up and len(values) >= FEWEST_YEARS else None


def is_set_in_steps(values: Floats, others: Floats) -> bool:
    """Whether it stays level for years above catches that do not, as a quota or a code does."""
    rest = np.nansum(others, axis=1)
    rows = (values > 0) & (rest > 0)
    if rows.sum() <= FEWEST_YEARS:
        return False
    level, rest_level = ((np.diff(own[rows]) == 0).mean() for own in (values, rest))
    return bool(level > 0.3 and rest_level < 0.1 and (values >= 0.9 * rest)[rows].mean() > 0.8)


def logs_of(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def is_same(first: Floats, second: Floats) -> bool:
    """Whether two series that vary have the same numbers in most of the years that they share."""
    both = (first > 0) & (second > 0)
    equal = first[both][np.isclose(first[both], second[both], rtol=1e-4)]
    return len(np.unique(equal)) > 2 and len(equal) > 0.6 * int(both.sum())


def is_rescaled(first: Floats, second: Floats, *, by_unit: bool) -> bool:
    """Whether one is a multiple of the other, but for rounding; `by_unit`, as kg is of t."""
    logs, gaps = _gaps(first, second)
    if len(gaps) < FEWEST_YEARS or gaps.std() >= min(0.02, 0.03 * logs.std()):
        return False
    return not by_unit or bool((np.abs(abs(gaps.mean()) - _UNIT_RATIOS) < 0.003).any())


def is_second_estimate(first: Floats, second: Floats, *, scatter: float) -> bool:
    """Of about the same size in the same years, and far closer than either is to its own mean."""
    logs, gaps = _gaps(first, second)
    return bool(
        len(gaps) > FEWEST_YEARS
        and overlap(first, second) > 0.8
        and abs(gaps.mean()) < np.log(1.3)
        and gaps.std() < min(scatter, 0.25 * logs.std())
    )


def overlap(first: Floats, second: Floats) -> float:
    """The share of the shorter series' years that the other has too."""
    shorter = min(int((own > 0).sum()) for own in (first, second))
    return int(((first > 0) & (second > 0)).sum()) / max(shorter, 1)


def moves_with(first: Floats, second: Floats) -> bool:
    logs, gaps = _gaps(first, second)
    return bool(len(gaps) > 2 and gaps.std() <= max(logs.std(), 0.02))


def stays_below(first: Floats, second: Floats, *, scatter: float = np.inf) -> bool:
    """In every year that both have, and with a ratio whose log scatters no more than this."""
    both = ~(np.isnan(first) | np.isnan(second))
    gaps = _gaps(first, second)[1]
    is_below = both.sum() > 1 and (first[both] <= second[both]).all() and (gaps < 0).any()
    return bool(is_below and gaps.std() <= scatter)


def close_pairs(values: Floats) -> Iterator[tuple[int, int]]:
    """The columns that may be alike, found at once so that a table of many fleets stays quick."""
    logs = logs_of(values)
    seen, logs = (~np.isnan(logs)).astype(float), np.nan_to_num(logs)
    count, sums, squares = seen.T @ seen, logs.T @ seen, (logs**2).T @ seen
    mean = (sums - sums.T) / np.maximum(count, 1)
    variance = (squares + squares.T - 2 * logs.T @ logs) / np.maximum(count, 1) - mean**2
    sample = values[np.linspace(0, len(values) - 1, 12).astype(int)]
    ties = ((sample[:, :, None] == sample[:, None, :]) & (sample[:, :, None] > 0)).sum(axis=0)
    is_close = (count > 2) & ((variance < 0.01) | (ties > 2))
    for first, second in np.argwhere(np.triu(is_close, 1)):
        yield int(first), int(second)


def parts_of_sum(values: Floats, column: int) -> list[int]:
    """Two or more other columns that add up to this one, or none."""
    total = values[:, column]
    rows = total > 0
    total, table = total[rows], np.nan_to_num(values[rows])
    others = [int(at) for at in np.flatnonzero(table.any(axis=0)) if at != column]
    if len(others) < 2:
        return []
    if np.allclose(total, table[:, others].sum(axis=1), rtol=0.01, atol=0) and len(total) > 2:
        return others
    if len(np.unique(total)) < FEWEST_YEARS:
        return []
    excess = total / table[:, others].sum(axis=1)
    if len(total) > FEWEST_YEARS and 0.99 < excess.min() < excess.max() - 0.01 < 1.09:
        return others  # a total that holds a few fleets more
    is_smaller = (table <= 1.02 * total[:, None]).mean(axis=0) >= 0.9
    others = [at for at in others if is_smaller[at]]
    for subset in _likeliest_subsets(table[:, others].sum(axis=0) / total.sum()):
        parts = [others[at] for at in subset]
        rounding = np.minimum(0.5 * (len(parts) + 1), 0.01 * total)
        is_equal = np.abs(table[:, parts].sum(axis=1) - total) <= 0.001 * total + rounding
        if is_equal.mean() >= 0.9 and (table[:, parts].sum(axis=0) < 0.99 * total.sum()).all():
            return parts
    return []


def is_mean_of_others(values: Floats, column: int) -> bool:
    rows = ~np.isnan(values).any(axis=1)
    own, others = values[rows, column], np.delete(values[rows], column, axis=1)
    is_long = len(np.unique(own)) >= FEWEST_YEARS and others.shape[1] > 1
    return is_long and np.allclose(own, others.mean(axis=1), rtol=0.005, atol=0)


def limits_around(values: Floats, column: int, *, may_be_fixed: bool) -> tuple[int, int] | None:
    """Two columns that lie evenly on each side of this one, on the plain or the log scale.

    Unless they `may_be_fixed`, multiples of it are passed over: a catch is often split so.
    """
    own = values[:, column]
    nearby = range(max(column - _NEARBY, 0), min(column + _NEARBY + 1, values.shape[1]))
    lows = [at for at in nearby if stays_below(values[:, at], own)]
    highs = [at for at in nearby if stays_below(own, values[:, at], scatter=0.5)]
    for low, high in product(lows, highs):
        rows = (own > 0) & ~np.isnan(values[:, low] + values[:, high])
        below, above = values[rows, low] / own[rows], values[rows, high] / own[rows]
        if rows.sum() <= FEWEST_YEARS or np.ptp(own[rows]) == 0 or np.median(above) > 6:
            continue
        centres = np.array([(below + above) / 2, np.sqrt(np.maximum(below * above, 0))])
        is_even = (np.quantile(np.abs(centres - 1), 0.9, axis=1) < 0.06).any()
        if is_even and (may_be_fixed or above.std() > 0.02):
            return low, high
    return None


def _gaps(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The log of the first, and of its ratio to the second, where both are above zero."""
    both = (first > 0) & (second > 0)
    return np.log(first[both]), np.log(first[both]) - np.log(second[both])


def _likeliest_subsets(shares: Floats) -> Iterator[Integers]:
    """Of two or more columns whose `shares` add up to about 1; of many, runs of neighbours."""
    count = len(shares)
    if count <= _MOST_FOR_EVERY_SUBSET:
        subsets = (np.arange(2**count)[:, None] >> np.arange(count)) % 2
        misses = np.abs(subsets @ shares - 1)
        found = (np.flatnonzero(subsets[at]) for at in np.argsort(misses)[:20] if misses[at] < 0.05)
    else:
        running = np.append(0, np.cumsum(shares))
        ends = np.minimum(np.searchsorted(running, running[:-1] + 0.995), count)
        misses = np.abs(running[ends] - running[:-1] - 1)
        found = (np.arange(at, ends[at]) for at in np.argsort(misses)[:20] if misses[at] < 0.05)
    return (own for own in found if len(own) > 1)
