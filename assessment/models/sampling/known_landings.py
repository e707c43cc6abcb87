"""A fishery's known landings, and how they compare with what its observers saw kept."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd
from scipy import stats

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.records import RecordTable
from assessment.models.base import Check
from assessment.models.sampling.handing_on import key_names
from assessment.models.sampling.observed_sets import ObservedSets, group_label
from assessment.models.setup import keyed_rows

# Factors between the known landings and those that the observers imply.
_MEDIAN_GAP = 3  # over all years and fleets
_GAP_BEYOND_SAMPLING = 1.5  # in one of them
_WIDEST_GAP = 20  # however few the sets: releases that far out are of no use, whatever the cause
_UNOBSERVED_RATE = 5  # the most that a stratum with no observer keeps a set, over the others
_TAIL = 0.001


def known_landings(table: RecordTable | None, data: ObservedSets) -> Floats:
    """For each of the data's keys; NaN where they are not known."""
    found = pd.Series(
        np.nan, pd.MultiIndex.from_tuples([(group, year or 0) for group, year in data.keys])
    )
    if table is None:
        return found.to_numpy()
    for name, own in (
        ("year", data.cells["year"]),
        ("species", pd.Series(data.species)),
        ("fleet", data.cells["fleet"]),
    ):
        if name not in table.columns and own.nunique() > 1 and name != "fleet":
            raise refusal(
                table.source, f"there is no column '{name}', and the sets have several", "Add it"
            )
    rows = keyed_rows(table, "year", "species", "fleet")
    for at, row in rows.iterrows():
        key = (
            group_label(row["species"] or data.species[0], row["fleet"], None),
            row["year"] or data.cells["year"][0],
        )
        if key not in found.index:
            cause = "the sets and strata have no such species, fleet or year"
            raise refusal(table.place(cast(int, at)), cause, "Correct the row, or remove it")
        found[key] = row["landings"]
    return found.to_numpy()


def usable_landings(data: ObservedSets, landings: Floats) -> Floats:
    """Those that give discards: a ratio to the kept catch needs some, both seen and landed."""
    was_kept = data.pooled(data.by_cell(data.retained)) > 0
    return np.where(was_kept & (landings > 0), landings, np.nan)


def landings_check(data: ObservedSets, landings: Floats) -> Iterator[Check]:
    """A slip in any year's landings would pass straight into its releases."""
    implied, lowest, highest = _implied_landings(data)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = landings / implied  # NaN if the landings are unknown, or both are 0
    if np.isnan(ratios).all():
        return
    with np.errstate(divide="ignore"):
        excess = np.nan_to_num(np.fmax(ratios / highest, lowest / ratios))
    fix = "Give both in one unit, and for the same fishery."
    if excess.max() <= 1:
        ratio = float(np.nanmedian(ratios))
        advice = (
            f"The known landings are about {ratio:.3g} times the retained catch that the "
            f"observers imply. {fix}"
        )
        warns = max(ratio, 1 / ratio) > _MEDIAN_GAP
        yield Check.warning_if(warns, "landings_scale", "all", ratio, _MEDIAN_GAP, advice)
        return
    worst = int(excess.argmax())
    name, ratio = key_names([data.keys[worst]]), float(ratios[worst])
    known, rounded = float(f"{landings[worst]:.6g}"), float(f"{implied[worst]:.3g}")
    advice = f"The known landings of {name} are {known:,.10g}, but " + (
        f"the observers imply about {rounded:,.10g}, which is too far off for sampling error."
        if implied[worst]
        else "the observers saw nothing kept."
    )
    if others := data.keys_where((excess > 1) & (np.arange(len(excess)) != worst)):
        advice += f" They also disagree in {key_names(others)}."
    advice += (
        f" Check the landings and the sets' retained weights. {fix} If both are right, remove "
        "that row of the landings, and its discards will come from the sets alone."
    )
    limit = highest[worst] if ratio > 1 else lowest[worst]
    yield Check("landings_scale", name, ratio, float(limit), "warn", advice)


def _implied_landings(data: ObservedSets) -> tuple[Floats, Floats, Floats]:
    """For each key: the retained catch raised to the fishery, and the least and the most that the
    landings may be as multiples of it.

    The sum is taken as a gamma, with the variance that it has if each set or trip is observed by
    chance. Unlike the textbook's, that variance exists for a stratum with one set or none.
    """
    cells, cell = data.cells, data.sets["cell"].to_numpy()
    amount, seen = ("effort", "observed_effort") if "effort" in cells else ("sets", "observed")
    raised = data.retained * (cells[amount] / cells[seen]).to_numpy()[cell, None]
    uncertain = raised * np.sqrt(1 - cells["observed"] / cells["sets"]).to_numpy()[cell, None]
    unit = data.trip_numbers if data.has_trips else np.arange(len(cell))
    of_unit = pd.DataFrame(uncertain).groupby(unit).transform("sum").to_numpy()
    # Each set bears its part of its trip's square.
    total, variance = (data.pooled(data.by_cell(own)) for own in (raised, uncertain * of_unit))
    fished, is_observed = cells[[amount]].to_numpy(float), cells[["observed"]].to_numpy() > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        observed_share = data.pooled(fished * is_observed) / data.pooled(fished)
        shape = total**2 / variance
        low, high = (
            np.where(variance > 0, shape / stats.gamma.ppf(tail, shape), 1)
            for tail in (1 - _TAIL, _TAIL)
        )
        implied = total / observed_share
    lowest = low / _GAP_BEYOND_SAMPLING * observed_share
    highest = (
        high * _GAP_BEYOND_SAMPLING * (observed_share + _UNOBSERVED_RATE * (1 - observed_share))
    )
    return implied, np.fmax(lowest, 1 / _WIDEST_GAP), np.fmin(highest, _WIDEST_GAP)
