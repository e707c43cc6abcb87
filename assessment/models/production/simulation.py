"""A production stock drawn from its priors."""

import math

import numpy as np

from assessment.arrays import Floats
from assessment.dynamics import production
from assessment.models.base import prior_draw
from assessment.models.production.errors import error_sds
from assessment.models.production.priors import BY_INDEX
from assessment.models.production.scaled import Scaled


def values_from_priors(scaled: Scaled, rng: np.random.Generator) -> dict[str, Floats] | None:
    """One draw of the graph's variables; None if it collapses or the depletion prior rejects it."""
    values = {}
    for name, priors in scaled.priors.items():
        drawn = np.array([prior_draw(prior, 1, rng) for prior in priors])
        values[name] = drawn if name in BY_INDEX else drawn[0]
    values["m"] = m = scaled.shape(values.get("b_msy_over_b0"))
    b0, r = production.size_and_rate(values, m)
    catch_sd, years = math.sqrt(math.log1p(scaled.options.catch_cv**2)), len(scaled.landings)
    catch = scaled.landings * np.exp(rng.normal(0, catch_sd, years))
    path = rng.normal(0, error_sds(values)[0], years)
    path[0] *= not scaled.priors["initial_depletion"][0].is_fixed
    path[0] += np.log(values["initial_depletion"])
    for year in range(years):
        left = production.depletion_left(path[year], catch[year] / b0, r, m)
        if not left > production.FLOOR:
            return None
        path[year + 1 : year + 2] += production.next_log_depletion(
            path[year], catch[year] / b0, r, m
        )
    if scaled.options.depletion_year is not None:
        (prior,) = scaled.priors["depletion"]
        highest = prior.log_density(prior.quantile(np.linspace(0.001, 0.999, 999))).max()
        depletion = np.exp(path[scaled.options.depletion_year - scaled.data.years[0]])
        if np.log(rng.uniform()) > prior.log_density(depletion) - highest:
            return None
    fitting = np.exp(np.nanmean(scaled.data.scaled_log_indices - path[:, None], axis=0)) / b0
    by_index = zip(scaled.priors["catchability"], fitting, strict=True)
    values["catchability"] = np.array([prior_draw(prior, level, rng) for prior, level in by_index])
    return values | {"log_depletion": path} | ({"catch": catch} if catch_sd else {})
