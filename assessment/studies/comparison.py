"""Fits side by side."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from assessment.advice.decide import advised_quota, uses_mode
from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inference.result import Fit
from assessment.inputs.priors import is_number
from assessment.models.base import Check
from assessment.studies import changes, ensemble, loo
from assessment.studies.runner import Runner, runner_for
from assessment.studies.study import Study, fits_check, stacked, statuses
from assessment.studies.summary import KEYS, summarised

ENSEMBLE = "ensemble"

type Weights = str | Sequence[float] | None


def compare(
    fits: Mapping[str, Fit],
    *,
    weights: Weights = None,
    workers: int = 1,
    client: Any = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Study:
    """Named fits side by side, with LOO where their data are the same.

    Two fits of one kind also get what changed from the first to the second. Posteriors of one
    stock and year get an ensemble, whose `weights` are "equal" (the default), "stacking" or a
    number for each fit. The rest is as for `sensitivity`.
    """
    with runner_for(workers, client, checkpoints, progress) as runner:
        return comparison(fits, weights, runner)


def comparison(fits: Mapping[str, Fit], weights: Weights, runner: Runner) -> Study:
    if len(fits) < 2 or ENSEMBLE in fits:
        raise refusal(
            "compare",
            "this needs two or more fits",
            f"Give each its own name, other than '{ENSEMBLE}'",
        )
    obstacle = ensemble.obstacle(fits)
    if obstacle and weights is not None:
        raise refusal("weights", f"there is no ensemble, as {obstacle}", "Leave the weights out")
    by_mode = any(own.posterior is None for own in fits.values())
    outcomes = {name: summarised(own) for name, own in fits.items()}
    alike = (
        {name: summarised(own.mode_alone()) for name, own in fits.items()} if by_mode else outcomes
    )
    about = statuses(outcomes, "fit").assign(
        title=[own.model.spec.title for own in fits.values()],
        model=[own.model.spec.model for own in fits.values()],
        units=[own.model.spec.units for own in fits.values()],
    )
    tables = {
        "comparison": stacked(outcomes, "estimates", "fit"),
        "headlines": stacked(alike, "headline", "fit"),
    }
    checks = [fits_check("comparison", outcomes)]
    if loo.are_comparable(fits):
        tables["loo"] = loo.loo_table(fits)
        checks += loo.loo_checks(tables["loo"])
    if obstacle is None:
        about["weight"] = shares = _shares(weights, len(fits), tables.get("loo"))
        pooled, tables["ensemble_decision"] = ensemble.ensemble(fits, shares)
        pooled = pooled.assign(fit=ENSEMBLE)
        headline = tables["headlines"][KEYS].drop_duplicates().merge(pooled)
        advised = headline["median"]
        if any(map(uses_mode, fits.values())):  # pooled draws have no mode to advise from
            advised = pd.Series(shares @ list(map(advised_quota, fits.values())), headline.index)
        headline["advised"] = advised.where(headline["quantity"] == "quota")
        for name, rows in (("comparison", pooled), ("headlines", headline)):
            tables[name] = pd.concat([tables[name], rows], ignore_index=True)
    if about["units"].nunique() > 1:
        advice = (
            f"The fits' units differ ({', '.join(about['units'].unique())}); none is converted."
        )
        checks.append(Check("units_differ", "all", about["units"].nunique(), 1, "warn", advice))
    if len(fits) == 2 and about["model"].nunique() == 1:
        before, after = fits.values()
        tables["changes"] = changes.changes_table(before.model, after.model)
        steps = changes.bridge(before, after, runner)
        tables["bridge"] = statuses(steps, "step").merge(stacked(steps, "headline", "step"), "left")
    return Study(
        "comparison", "mode" if by_mode else "posterior", tables | {"fits": about}, tuple(checks)
    )


def _shares(weights: Weights, count: int, scores: pd.DataFrame | None) -> Floats:
    if weights is None or (isinstance(weights, str) and weights == "equal"):
        return np.full(count, 1 / count)
    if isinstance(weights, str) and weights == "stacking":
        if scores is None:
            raise refusal("weights", "stacking needs fits to the same observations", "Give numbers")
        weights = scores["stacking_weight"].clip(lower=0).tolist()
    is_list = not isinstance(weights, str) and len(weights) == count
    if (
        not is_list
        or not all(is_number(own) and float(own) >= 0 for own in weights)
        or not any(weights)
    ):
        fix = f"Give equal, stacking, or {count} numbers of 0 or more, not all 0"
        raise refusal("weights", f"{weights!r} is not allowed", fix)
    return np.array(weights, dtype=float) / sum(map(float, weights))
