"""The releases that a discards model hands on, and the warnings that go with them.

Releases are tables by group and year, of a `value` and the `error` of its log.
"""

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import Floats
from assessment.models.base import SAMPLE_DIMS, Check, flat
from assessment.models.sampling.discard_estimators import discard_estimates, raising_method
from assessment.models.sampling.handing_on import gaps_check, key_names
from assessment.models.sampling.known_landings import usable_landings
from assessment.models.sampling.observed_sets import ObservedSets

FROM_LANDINGS = "discarded_from_landings"
_BLANK = "The releases handed on are blank for {}, which an assessment takes as not observed:"


def textbook_releases(
    data: ObservedSets, landings: Floats, resamples: int, rng: np.random.Generator
) -> pd.DataFrame:
    """From the landings where they can be used, and otherwise raised."""
    rows = pd.DataFrame(discard_estimates(data, usable_landings(data, landings), resamples, rng))
    rows = rows[rows["quantity"] == "discarded"].set_index(["group", "year"]).sort_index()
    raised, known = (rows[rows["method"] == own] for own in (raising_method(data), "landings"))
    rows = pd.concat([raised.drop(known.index), known]).sort_index()
    value = rows["estimate"].where(np.isfinite(rows["estimate"]))
    return pd.DataFrame({"value": value, "error": np.sqrt(np.log1p((rows["se"] / value) ** 2))})


def posterior_releases(posterior: xr.Dataset) -> pd.DataFrame:
    """The median: from the landings where they can be used, and otherwise predicted."""
    releases = posterior["discarded"]
    if FROM_LANDINGS in posterior:
        releases = posterior[FROM_LANDINGS].fillna(releases)
    draws = flat(releases.transpose(*SAMPLE_DIMS, "group", "year"))
    low, middle, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0).reshape(3, -1)
    keys = pd.MultiIndex.from_product([releases.indexes[own] for own in ("group", "year")])
    with np.errstate(divide="ignore", invalid="ignore"):
        return pd.DataFrame({"value": middle, "error": np.log(high / low) / 2}, keys)


def blanks_check(data: ObservedSets, releases: pd.DataFrame, *, is_textbook: bool) -> Check:
    """A fleet's year whose releases have no error is not handed on."""
    value, error = releases.reindex(data.keys)[["value", "error"]].to_numpy().T
    is_blank = data.is_whole_fleet & ~np.isfinite(error)
    if not is_textbook:
        advice = (
            f"{_BLANK} so few discards were seen that they may be 0, which has no log. Leave them "
            "blank if they are slight, or write in an estimate and its error."
        )
        return gaps_check("releases", {advice: data.keys_where(is_blank)})
    posterior = 'set options.releases_from = "posterior"'
    fix = f"Merge that stratum with a neighbour, or {posterior}."
    gaps = {
        f"{_BLANK} no set was observed in a stratum. {fix}": np.isnan(value),
        f"{_BLANK} no discards were seen, and an assessment cannot fit releases of 0. Leave them "
        f"blank if they are slight, or {posterior}.": value == 0,
        f"{_BLANK} a stratum has only one observed {'trip' if data.has_trips else 'set'}, or sets "
        f"that are all alike, so the estimate has no error. {fix}": value > 0,
    }
    return gaps_check(
        "releases", {text: data.keys_where(is_blank & own) for text, own in gaps.items()}
    )


def unused_landings_check(data: ObservedSets, landings: Floats) -> Check:
    """For a spec with landings: the releases that do not come from them."""
    is_unused = data.is_whole_fleet & np.isnan(usable_landings(data, landings))
    causes = {
        "data.landings has no row for them": np.isnan(landings),
        "the landings are 0": landings == 0,
        "the observers saw nothing kept, so the landings cannot be raised": landings > 0,
    }
    advice = " ".join(
        f"The releases of {key_names(keys)} come from the observed sets alone: {cause}."
        for cause, applies in causes.items()
        if (keys := data.keys_where(is_unused & applies))
    )
    advice += " Complete or correct the landings, or check that the sets are in their unit."
    return Check.warning_if(is_unused.any(), "landings_unused", "all", is_unused.sum(), 0, advice)
