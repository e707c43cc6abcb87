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
        values[name] = drawn if name in (*BY_INDEX, "unknown_catch") else drawn[0]
    values["m"] = m = scaled.shape(values.get("b_msy_over_b0"))
    b0, r = production.size_and_rate(values, m)
    catch_sd, known = math.sqrt(math.log1p(scaled.options.catch_cv**2)), scaled.data.is_known
    landed = scaled.landings * np.exp(rng.normal(0, catch_sd, len(known)))
    landed[~known] += values.get("unknown_catch", 0)
    years = scaled.path_length
    catch = np.pad(landed, (0, years - len(landed)), mode="edge")
    path = rng.normal(0, error_sds(values)[0], years)
    path[0] *= not scaled.priors["initial_depletion"][0].is_fixed
    path[0] += np.log(values["initial_depletion"])
    for year in range(years):
        left = production.depletion_left(path[year], catch[year] / b0, r, m)
        if year < len(landed) and not left > production.FLOOR:
            return None
        path[year + 1 : year + 2] += production.next_log_depletion(
            path[year], catch[year] / b0, r, m
        )
    if scaled.depletion_year is not None:
        (prior,) = scaled.priors["depletion"]
        highest = prior.log_density(prior.quantile(np.linspace(0.001, 0.999, 999))).max()
        depletion = np.exp(path[scaled.depletion_year - scaled.data.years[0]])
        if np.log(rng.uniform()) > prior.log_density(depletion) - highest:
            return None
    if scaled.data.index_names:
        log_indices = scaled.data.scaled_log_indices
        fitting = np.exp(np.nanmean(log_indices - path[: len(log_indices), None], axis=0)) / b0
        by_index = zip(scaled.priors["catchability"], fitting, strict=True)
        values["catchability"] = np.array([prior_draw(*own, rng) for own in by_index])
    if catch_sd or not known.all():
        values["catch"] = landed
    return values | {"log_depletion": path, "next_process_error": np.array(rng.normal())}
