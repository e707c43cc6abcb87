"""One fit's posterior as another's prior: `{ dist = "posterior", fit = "results/fit.nc" }`.

It is replaced, as the spec is read, by the family of priors that follows the draws best. A saved
fit therefore needs no other fit, and a new source fit makes it stale.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from assessment.arrays import LISTED_AS, UNLISTED, Floats
from assessment.errors import refusal, suggestion
from assessment.inputs.names import clean_name
from assessment.inputs.priors import POSITIVE, SHARE, Range, distribution
from assessment.inputs.spec_files import POSTERIOR, Draft, Key

_KEYS = ("dist", "fit", "quantity", "group", "year", "lower", "upper")
_SHARES = (
    *("reporting_rate", "tag_survival", "tag_retention", "mark_retention", "sampled_share"),
    *("release_mortality", "tag_return_rate", "u_msy", "b_msy_over_b0"),
)
_LARGEST_GAP = 0.08  # between the cumulative distributions


def with_posterior_priors(draft: Draft) -> Draft:
    def resolved(value: Any, key: Key) -> Any:
        if isinstance(value, list):
            return [resolved(own, key) for own in value]
        if not isinstance(value, dict) or key[:1] == ("sensitivity",):  # each case is read in turn
            return value
        if isinstance(value.get("dist"), str) and value["dist"] == POSTERIOR:
            return _prior(value, key, draft.place(*key))
        return {name: resolved(own, (*key, name)) for name, own in value.items()}

    return replace(draft, tree=resolved(draft.tree, ()))


def _prior(written: Mapping[str, Any], key: Key, place: str) -> dict[str, Any]:
    for name in written:
        if name not in _KEYS:
            raise refusal(f"{place}.{name}", "this key is unknown here", suggestion(name, _KEYS))
    path = written.get("fit")
    if not isinstance(path, Path):
        raise refusal(place, "the prior names no fit", 'Add fit = "results/fit.nc"')
    name = key[1] if key[0] == "priors" else key[-1]
    quantity = str(written.get("quantity", name))
    posterior, title = _read(path / "fit.nc" if path.is_dir() else path, place)
    draws, label = _draws(posterior, quantity, written, place)
    bounds = {end: written[end] for end in ("lower", "upper") if end in written}
    source = {"source": f"the posterior of {label} in '{title}'"}
    return _closest(draws, name, f"{label} in {path}", place) | bounds | source


def _read(path: Path, place: str) -> tuple[xr.Dataset, str]:
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            checks, spec = (json.loads(tree.attrs[name]) for name in ("checks", "spec"))
            posterior = tree["posterior"].to_dataset().load() if "posterior" in tree else None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        cause = f"{path} is missing, or is not a saved fit"
        raise refusal(f"{place}.fit", cause, "Fit its spec first, or correct the path") from error
    if posterior is None or any(row["status"] == "fail" for row in checks):
        cause = f"{path} {'holds only a mode' if posterior is None else 'has not converged'}"
        raise refusal(f"{place}.fit", cause, "Sample its posterior until the checks pass")
    return posterior, spec["title"]


def _draws(
    posterior: xr.Dataset, quantity: str, written: Mapping[str, Any], place: str
) -> tuple[Floats, str]:
    listed: dict[str, list[xr.DataArray]] = {}
    for name, own in posterior.items():
        if UNLISTED not in own.attrs:
            listed.setdefault(own.attrs.get(LISTED_AS, name), []).append(own)
    if quantity not in listed:
        cause = f"the fit has no quantity '{quantity}'"
        raise refusal(f"{place}.quantity", cause, suggestion(quantity, listed))
    # A rate may be there both by year and pooled over the years.
    found = min(listed[quantity], key=lambda own: ("year" in own.dims) != ("year" in written))
    within = []
    for key in ("group", "year"):
        dims = [dim for dim in found.dims[2:] if (dim in ("year", "cohort")) == (key == "year")]
        labels = [str(own) for dim in dims for own in found[dim].to_numpy()]
        if not dims and key not in written:
            continue
        wanted = clean_name(str(written.get(key, labels[0] if len(labels) == 1 else "all")))
        if wanted not in labels:
            cause = (
                f"{quantity} has no {key} '{wanted}'"
                if key in written
                else f"{quantity} needs a {key}"
            )
            raise refusal(f"{place}.{key}", cause, suggestion(wanted, labels))
        found = found.isel({dims[0]: labels.index(wanted)})
        within.append(wanted)
    draws = found.to_numpy().astype(float).ravel()
    label = f"{quantity}[{', '.join(within)}]" if within else quantity
    if not np.ptp(draws) > 1e-9 * np.abs(draws).max():
        raise refusal(place, f"{label} was not estimated in that fit", "Write a number or a prior")
    return draws, label


def _closest(draws: Floats, name: str, label: str, place: str) -> dict[str, Any]:
    mean, sd = draws.mean(), draws.std()
    natural = POSITIVE if draws.min() > 0 else Range(min(-1, 2 * draws.min()))
    candidates: list[dict[str, Any]] = [{"dist": "normal", "mean": mean, "sd": sd}]
    if draws.min() > 0:
        logs = np.log(draws)
        candidates.append(
            {"dist": "lognormal", "median": np.exp(logs.mean()), "sd_log": logs.std()}
        )
        candidates.append({"dist": "gamma", "shape": (mean / sd) ** 2, "rate": mean / sd**2})
    if name in (*_SHARES, "steepness"):
        natural = Range(0.2, 1) if name == "steepness" else SHARE
        if not natural.lower <= draws.min() <= draws.max() <= natural.upper:
            raise refusal(place, f"{label} is not always {natural}", "Name another quantity")
        candidates.append({"dist": "beta", "mean": mean, "sd": sd})
    levels = (np.arange(len(draws)) + 0.5) / len(draws)
    rounded = [
        {key: own if key == "dist" else float(f"{own:.5g}") for key, own in found.items()}
        for found in candidates
    ]
    gaps = [
        stats.ks_2samp(
            draws, distribution(own, natural, place).quantile(levels), method="asymp"
        ).statistic
        for own in rounded
    ]
    if min(gaps) > _LARGEST_GAP:
        cause = f"no family of priors follows the posterior of {label} closely"
        raise refusal(place, cause, "Write a prior of your own, or fit the data jointly")
    return rounded[int(np.argmin(gaps))]
