"""Textbook estimates summed over strata."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from assessment.models.base import POOL, Classical


def with_totals(estimates: Sequence[Classical]) -> Iterator[Classical]:
    """The estimates, then for each year and method that all strata have, their sum."""
    yield from estimates
    by_stratum = [own for own in estimates if own.group != POOL]
    for year, method in dict.fromkeys((own.year, own.method) for own in by_stratum):
        of_year = [own for own in by_stratum if own.year == year]
        members = [own for own in of_year if own.method == method]
        if len(members) == len({own.group for own in of_year}):
            total = sum(own.estimate for own in members)
            error = np.sqrt(sum(own.se**2 for own in members))
            lower, upper = total + error * stats.norm.ppf([0.025, 0.975])
            yield members[0]._replace(
                group=POOL, estimate=total, se=error, lower=max(lower, 0), upper=upper
            )
