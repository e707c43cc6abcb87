"""How much each prior and each source of data matters, from one fit (Kallioinen and others 2024).

Raising a component to a power is a reweighting of the draws. The sensitivity is how fast the
posterior moves as the power leaves 1. That misses what the landings say, so a diagnosis also
looks at the posterior's contraction from the priors.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from assessment.arrays import Floats
from assessment.inference.result import Fit
from assessment.models.base import Check, Model
from assessment.studies.contraction import Contraction, parameter_contraction, quantity_contraction
from assessment.studies.sources import log_likelihoods, log_priors, prior_name
from assessment.studies.summary import KEYS, LABEL_TYPES, leading

THRESHOLD = 0.05
WEAKER, STRONGER = 0.8, 1.25
ALL_PRIORS, ALL_DATA = "all priors", "all data"
RESTS, CONFLICT, INFORMS = "rests on the prior", "prior and data conflict", "informs it"
SHARED = "prior and data both matter"
INSENSITIVE, UNRELIABLE = "insensitive", "unreliable"
FEWEST_DRAWS = 100  # for a tail to be fitted
_FAR_NARROWER = 0.5  # a posterior's width, over its prior's
_NEAR = 1.01
_MOST_K = 0.7
_BATCHES = 8
_COLUMNS = (
    *("component", "kind", *KEYS, "sensitivity", "diagnosis"),
    *("mean_weaker", "mean", "mean_stronger", "pareto_k", "mc_error"),
)


def power_scaling(fit: Fit) -> pd.DataFrame:
    assert fit.posterior is not None
    priors = log_priors(fit.model, fit.posterior)
    pointwise = fit.tree.children.get("log_likelihood")  # a catch-only fit has none
    data = {} if pointwise is None else log_likelihoods(pointwise.to_dataset())
    components = {
        (name, kind): own
        for kind, total, parts in (("prior", ALL_PRIORS, priors), ("data", ALL_DATA, data))
        for name, own in (*parts.items(), (total, np.sum(list(parts.values()), axis=0)))
        if np.ptp(own) > 0
    }
    targets = [
        own
        for own in leading(fit.model, fit.posterior)
        if np.ptp(own.draws) > 1e-12 * np.abs(own.draws).max()
    ]
    rows, pulls, most_k = [], {}, pareto_k_limit(fit)
    for (name, kind), density in components.items():
        near = [weights(density, power) for power in (1 / _NEAR, _NEAR)]
        far = [weights(density, power) for power in (WEAKER, STRONGER)]
        for *label, draws in targets:
            # On the log scale, a long tail does not drown the rest of the posterior.
            scaled = np.log(draws) if draws.min() > 0 else draws
            sensitivity, error = _sensitivity(np.array([scaled, near[0][0], near[1][0]]))
            pulls[name, kind, label[0]] = np.cov(scaled, density)[0, 1]
            means = [own @ draws if k <= most_k else np.nan for own, k in far]
            diagnosis = UNRELIABLE if max(k for _, k in near) > most_k else ""
            pareto_k = max(k for _, k in far)
            shifts = means[0], draws.mean(), means[1]
            rows.append((name, kind, *label, sensitivity, diagnosis, *shifts, pareto_k, error))
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(LABEL_TYPES)
    by_quantity = {
        target.quantity: quantity_contraction(fit.model, fit.posterior, target.draws)
        for target in targets
    }
    by_prior = _prior_contractions(fit.model, fit.posterior)
    widths = {name: one.relative_width for name, one in by_quantity.items() if one}
    table["relative_width"] = table["quantity"].map(widths).astype(float)
    table["diagnosis"] = [
        row.diagnosis
        or _diagnosis(
            row,
            table,
            pulls,
            by_quantity[str(row.quantity)] or by_prior.get(_main_prior(row, table)),
        )
        for row in table.itertuples()
    ]
    return table


def pareto_k_limit(fit: Fit) -> float:
    """As in ArviZ's LOO: fewer draws bear less of a tail."""
    return float(min(1 - 1 / np.log10(fit.tree["sample_stats"]["lp"].size), _MOST_K))


def weights(log_density: Floats, power: float) -> tuple[Floats, float]:
    """Pareto-smoothed weights that sum to 1, and their k."""
    if len(log_density) < FEWEST_DRAWS:
        return np.full(len(log_density), 1 / len(log_density)), np.inf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a high k, which is returned
        logs, k = array_stats.psislw((1 - power) * log_density)  # it takes minus the log weights
    found = np.exp(logs - logs.max())
    return found / found.sum(), float(k)


def _sensitivity(draws_and_weights: Floats) -> tuple[float, float]:
    """With its Monte Carlo error.

    It is a distance, so noise adds to its square, and in a batch of the draws adds that much more.
    """

    def of(part: Floats) -> float:
        weaker, stronger = part[1:, None] / part[1:].sum(axis=1)[:, None, None]
        return float(array_stats.power_scale_sense(part[:1], weaker, stronger, 1 / _NEAR, _NEAR))

    whole = of(draws_and_weights)
    batches = [of(own) for own in np.array_split(draws_and_weights, _BATCHES, axis=1)]
    return whole, np.sqrt(max(np.mean(np.square(batches)) - whole**2, 0) / (_BATCHES - 1))


def reliability_check(table: pd.DataFrame, most_k: float) -> Check:
    worst = table.loc[table["pareto_k"].idxmax()]
    advice = (
        f"The draws cannot be reweighted as far as the power {WEAKER} or {STRONGER} of "
        f"{worst['component']}, so those means are blank. Refit with a case to see that effect."
    )
    k = worst["pareto_k"]
    return Check.warning_if(k > most_k, "pareto_k", worst["component"], k, most_k, advice)


def _prior_contractions(model: Model, posterior: xr.Dataset) -> dict[str, Contraction]:
    """Yearly priors count as one, and the one of median contraction stands for them."""
    members: dict[str, list[Contraction]] = {}
    for parameter in model.parameters:
        if not parameter.prior.is_fixed:
            contraction = parameter_contraction(parameter, posterior)
            members.setdefault(prior_name(parameter), []).append(contraction)
    return {name: sorted(yearly)[len(yearly) // 2] for name, yearly in members.items()}


def _main_prior(row: Any, table: pd.DataFrame) -> str:
    """The row's prior or, for all priors together, the one that moves its quantity most."""
    if row.component != ALL_PRIORS:
        return str(row.component)
    priors = table[(table["kind"] == "prior") & (table["quantity"] == row.quantity)]
    return str(priors.set_index("component")["sensitivity"].drop(ALL_PRIORS).idxmax())


def _diagnosis(
    row: Any, table: pd.DataFrame, pulls: Mapping[tuple, float], contraction: Contraction | None
) -> str:
    """`pulls` has the direction in which a component, made stronger, moves a quantity.

    `contraction` is that of the quantity or, where that is not known, of the prior's parameter.
    """
    if row.kind == "data":
        return INFORMS if _informs(row) else INSENSITIVE
    if row.sensitivity < THRESHOLD:
        return INSENSITIVE
    data = table[(table["component"] == ALL_DATA) & (table["quantity"] == row.quantity)]
    if not _informs(data).any():
        if contraction and contraction.is_displaced:
            return CONFLICT
        return SHARED if contraction and contraction.relative_width < _FAR_NARROWER else RESTS
    are_opposed = (
        pulls[row.component, "prior", row.quantity] * pulls[ALL_DATA, "data", row.quantity] < 0
    )
    return CONFLICT if are_opposed else SHARED


def _informs(data: Any) -> Any:
    """A log likelihood varies so much between draws that noise alone can reach the threshold."""
    return data.sensitivity - data.mc_error >= THRESHOLD
