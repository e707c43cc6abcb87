"""Checks of observed sets, and of the hurdle model's totals."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.models.base import Check
from assessment.models.sampling.discard_estimators import discard_estimates
from assessment.models.sampling.model import listed
from assessment.models.sampling.observed_sets import ObservedSets, group_label

_LANDINGS_GAP = 3  # a factor, between the known landings and what the observers imply
_MOST_ERRORS = 3
_WELL_KNOWN_CV = 0.15  # with a larger one the textbook's error is itself too rough
_RESAMPLES = 100


def sample_checks(data: ObservedSets) -> Iterator[Check]:
    cells = data.cells
    is_partial = (cells["observed"] < cells["sets"]).to_numpy()
    unit = "trip" if data.has_trips else "set"
    units = cells["observed"]
    if data.has_trips:
        units = data.sets.groupby("cell")["trip"].nunique().reindex(cells.index, fill_value=0)
    is_empty = (data.by_cell(data.caught) == 0) & (is_partial & (units > 0).to_numpy())[:, None]
    for check, names, advice in (
        (
            "unobserved_strata",
            data.cell_names(is_partial & (units == 0)),
            "No set was observed in {}. The posterior there comes from the other strata "
            "and the priors, and textbook totals that need it are blank.",
        ),
        (
            "single_set_strata",
            data.cell_names(is_partial & (units == 1)),
            f"Only one {unit} was observed in {{}}, so textbook errors that need it are blank.",
        ),
        (
            "no_catch_seen",
            (
                name
                for at, own in enumerate(data.species)
                for name in data.cell_names(is_empty[:, at], own)
            ),
            "No catch was seen in {}. The textbook estimate there is 0, and the posterior "
            "gives an upper bound.",
        ),
    ):
        found = list(names)
        yield Check.warning_if(found, check, "all", len(found), 0, advice.format(listed(found)))


def landings_check(data: ObservedSets, landings: Floats) -> Iterator[Check]:
    """A slip of units between the two would pass into the releases."""
    cells = data.cells
    raising = (cells["sets"] / cells["observed"].clip(lower=1)).to_numpy()[:, None]
    implied = data.pooled(data.by_cell(data.retained) * raising)
    has_both = (landings > 0) & (implied > 0)
    if has_both.any():
        ratio = float(np.median(landings[has_both] / implied[has_both]))
        advice = (
            f"The known landings are about {ratio:.3g} times the retained catch that the "
            "observers imply. Give both in one unit, and for the same fishery."
        )
        yield Check.warning_if(
            max(ratio, 1 / ratio) > _LANDINGS_GAP,
            "landings_scale",
            "all",
            ratio,
            _LANDINGS_GAP,
            advice,
        )


def expansion_check(data: ObservedSets, quantities: xr.Dataset) -> Iterator[Check]:
    """The model's bias stays as sets are added, and the textbook estimates have none."""
    unknown, method = (
        np.full(len(data.keys), np.nan),
        "ratio" if "effort" in data.cells else "expansion",
    )
    wholes = {group_label(own, None, None) for own in data.species}
    gaps = {}
    for row in discard_estimates(data, unknown, _RESAMPLES, np.random.default_rng(0)):
        is_total = row.quantity in ("total_catch", "discarded") and row.method == method
        if is_total and row.group in wholes and 0 < row.se < _WELL_KNOWN_CV * row.estimate:
            place = {"group": row.group} | ({"year": row.year} if row.year else {})
            gaps[row] = float(quantities[row.quantity].sel(place).median()) - row.estimate
    if gaps:
        row = max(gaps, key=lambda own: abs(gaps[own]) / own.se)
        errors, when = abs(gaps[row]) / row.se, f" in {row.year}" * bool(row.year)
        advice = (
            f"The model's {row.quantity} of {row.group}{when} is {gaps[row] / row.estimate:+.0%} "
            f"from the {method} estimate, or {errors:.1f} of its standard errors. With so many "
            "sets, prefer classical.csv."
        )
        yield Check.warning_if(
            errors > _MOST_ERRORS, "textbook_agreement", row.quantity, errors, _MOST_ERRORS, advice
        )
