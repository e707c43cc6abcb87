"""Leave-one-out comparison of fits to the same observations (Vehtari, Gelman and Gabry 2017)."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from assessment.inference.result import Fit
from assessment.models.base import SAMPLE_DIMS, Check
from assessment.studies.power_scaling import FEWEST_DRAWS


def are_comparable(fits: Mapping[str, Fit]) -> bool:
    """The same observations, and for compositions the same measure: densities or counts."""
    if any(
        own.posterior is None or own.tree["sample_stats"]["lp"].size < FEWEST_DRAWS
        for own in fits.values()
    ):
        return False
    if not all(own.converged and "observed_data" in own.tree.children for own in fits.values()):
        return False
    first, *others = (own.tree["observed_data"].to_dataset() for own in fits.values())
    measures = {_composition_measures(own) for own in fits.values()}
    return all(own.equals(first) for own in others) and len(measures) == 1


def loo_table(fits: Mapping[str, Fit]) -> pd.DataFrame:
    import arviz_stats  # slow to import

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a high k, which is counted
        found = {
            name: arviz_stats.loo(_pointwise(own), pointwise=True, reff=1)
            for name, own in fits.items()
        }
        weights = arviz_stats.compare(found, round_to="none")["weight"]
    best = max(found.values(), key=lambda own: own.elpd)
    rows = []
    for name, own in found.items():
        gaps = (own.elpd_i - best.elpd_i).to_numpy()
        unreliable = int((own.pareto_k > own.good_k).sum())
        rows.append(
            (
                name,
                own.elpd,
                own.se,
                own.p,
                gaps.sum(),
                gaps.std() * np.sqrt(gaps.size),
                weights[name],
                gaps.size,
                unreliable,
                own.good_k,
            )
        )
    columns = [
        "fit",
        "elpd",
        "se",
        "p_loo",
        "difference",
        "difference_se",
        "stacking_weight",
        "observations",
        "unreliable",
        "pareto_k_limit",
    ]
    return pd.DataFrame(rows, columns=columns)


def loo_checks(table: pd.DataFrame) -> list[Check]:
    return [
        Check.warning_if(
            row.unreliable,
            "loo_pareto_k",
            row.fit,
            row.unreliable,
            0,
            f"In {row.fit}, {row.unreliable} of {row.observations} observations have a Pareto k "
            f"over {row.pareto_k_limit:.2g}, the limit for its number of draws, so its LOO is too "
            "hopeful. Compare hindcasts too.",
        )
        for row in table.itertuples()
    ]


def _composition_measures(fit: Fit) -> tuple:
    layout = getattr(fit.model, "layout", None)
    return tuple(
        (own.observed.tobytes(), own.family == "multivariate_logistic" or own.size.tobytes())
        for own in (layout.data.samples if layout else ())
    )


def _pointwise(fit: Fit) -> xr.DataTree:
    group = fit.tree["log_likelihood"].to_dataset()
    joined = np.concatenate(
        [group[name].to_numpy() for name in sorted(map(str, group))], axis=-1, dtype=float
    )
    likelihood = xr.Dataset(
        {"all": ((*SAMPLE_DIMS, "observation"), joined)},
        {"observation": np.arange(joined.shape[-1])},
    )
    return xr.DataTree.from_dict({"log_likelihood": likelihood})
