"""Checks of observed sets, and of the hurdle model's totals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from assessment.models.base import Check
from assessment.models.sampling.discard_estimators import discard_estimates, raising_method
from assessment.models.sampling.handing_on import key_names
from assessment.models.sampling.model import listed
from assessment.models.sampling.observed_sets import ObservedSets, group_label

# Both estimates come from the same sets, so they should differ by much less than a standard error.
# One year may differ by more, as it borrows from the others.
_MOST_ERRORS, _MOST_ERRORS_IN_A_YEAR = 1, 3
_LEAST_GAP = 0.03  # of the estimate: a smaller one matters to no assessment
_WELL_KNOWN_CV = 0.25  # with a larger one the textbook's error is itself too rough
_RESAMPLES = 400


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
    is_predicted = data.pooled(1.0 * is_partial[:, None]) > 0
    was_observed = data.pooled(1.0 * cells[["observed"]].to_numpy()) > 0
    saw_none = data.pooled(data.by_cell(data.discarded)) == 0
    keys = data.keys_where(data.is_whole_fleet & is_predicted & was_observed & saw_none)
    advice = (
        f"No discards were seen in {key_names(keys)}. The textbook estimate there is 0, and the "
        "posterior gives an upper bound: its median rests on the priors and on any other years, "
        "and so do releases that are taken from it. Check that those zeros do not stand for "
        "discards that were not recorded."
    )
    yield Check.warning_if(keys, "no_discards_seen", "all", len(keys), 0, advice)


def share_check(data: ObservedSets, written: str | None, keys: list[str]) -> list[Check]:
    """The form by share is biased wherever catches are sorted, at any size of sample."""
    count = int(np.sum((data.retained > 0) & (data.discarded > 0)))
    reason, fix = "", 'Set options.discards = "weight"'
    if keys and not written:
        reason, fix = f", as the spec gives {', '.join(keys)}", f"Remove {', '.join(keys)}"
    advice = (
        f"Discards are modelled as a share of the catch{reason}. In simulations that puts them 12 "
        f"to 29% too high. {fix} to model their weight, or use classical.csv."
    )
    return [Check.warning_if(count, "discards_by_share", "all", count, 0, advice)]


def expansion_check(data: ObservedSets, quantities: xr.Dataset) -> Iterator[Check]:
    """A model's bias stays as sets are added, and the textbook estimates have none.

    A bias that all years share hides in each year's error, so their sum is compared too.
    """
    method, unknown = raising_method(data), np.full(len(data.keys), np.nan)
    rows = pd.DataFrame(discard_estimates(data, unknown, _RESAMPLES, np.random.default_rng(0)))
    wholes = [group_label(own, None, None) for own in data.species]
    rows = rows[(rows["method"] == method) & rows["group"].isin(wholes) & (rows["se"] > 0)]
    for name in ("total_catch", "discarded"):
        gaps = [
            gap
            for group, own in rows[rows["quantity"] == name].groupby("group")
            for gap in _gaps(quantities[name].sel(group=group), own)
            if gap.cv < _WELL_KNOWN_CV
        ]
        if gaps:
            worst = max(gaps, key=lambda own: own.errors / own.limit)
            advice = (
                f"The model's {name} of {worst.place} is {worst.share:+.0%} from the {method} "
                f"estimate, or {worst.errors:.1f} of its standard errors. With so many sets, "
                'prefer classical.csv; options.releases_from = "stratified" hands that on.'
            )
            warns = worst.errors > worst.limit
            yield Check.warning_if(
                warns, "textbook_agreement", name, worst.errors, worst.limit, advice
            )


class _Gap(NamedTuple):
    """The posterior median less a textbook estimate, and that one's error, as shares of it."""

    place: str
    share: float
    cv: float
    most_errors: float

    @property
    def errors(self) -> float:
        return abs(self.share) / self.cv

    @property
    def limit(self) -> float:
        return max(self.most_errors, _LEAST_GAP / self.cv)


def _gaps(draws: xr.DataArray, rows: pd.DataFrame) -> Iterator[_Gap]:
    def gap(when: str, found: xr.DataArray, estimate: float, se: float, limit: float) -> _Gap:
        place = f"{draws['group'].item()}{when}"
        return _Gap(place, float(found.median()) / estimate - 1, se / estimate, limit)

    when = ""
    if "year" in draws.dims:
        for year, estimate, se in rows[["year", "estimate", "se"]].itertuples(index=False):
            yield gap(f" in {year}", draws.sel(year=year), estimate, se, _MOST_ERRORS_IN_A_YEAR)
        when = f" over {len(rows)} years" if len(rows) > 1 else f" in {rows['year'].item()}"
        draws = draws.sel(year=rows["year"].to_numpy()).sum("year")
    se = float(np.linalg.norm(rows["se"]))
    yield gap(when, draws, rows["estimate"].sum(), se, _MOST_ERRORS)
