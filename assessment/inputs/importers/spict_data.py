"""SPiCT's observations, from any of its files, as yearly catches and indices."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.importers.imported import (
    Imported,
    lognormal_prior,
    plain_names,
    year_list,
)
from assessment.limits import require_within

_STEPS = 48  # in a year: times such as 2001.083 are rounded months
_TYPICAL_SE = 0.2
_WHOLE = 0.99  # of a year


@dataclass(frozen=True, eq=False)
class Observations:
    """A catch or an effort is the total from `time` over `duration`; an index is that of `time`.

    `factor` multiplies the sd of a value. With `is_cv`, it is the value's CV.
    """

    name: str
    time: Floats
    value: Floats
    duration: Floats | None = None
    factor: Floats | None = None
    is_cv: bool = False


@dataclass(eq=False)
class SpictData:
    place: str
    catches: list[Observations] = field(default_factory=list)
    indices: list[Observations] = field(default_factory=list)
    efforts: list[Observations] = field(default_factory=list)


def add_observations(data: SpictData, imported: Imported) -> list[list[str]]:
    """Returns, for each of the indices, the names that it takes."""
    if not any((series.value > 0).any() for series in data.catches):
        raise refusal(data.place, "there are no catches", "Give them as obsC, with timeC")
    for series in (*data.catches, *data.indices, *data.efforts):
        times = series.time[~np.isnan(series.value)]
        if not ((times >= 0) & (times <= 9999)).all() or np.isinf(series.value).any():
            cause = f"a value of {series.name} is infinite, or its time is missing or is no year"
            raise refusal(data.place, cause, "Give each value a time, such as 1995.25")
    origin = _start_of_year(data.catches, imported)
    totals = [_yearly_totals(series, origin, data.place) for series in data.catches]
    _add_landings(data, totals, imported)
    names = plain_names([*(series.name for series in data.indices), *["cpue"] * len(data.efforts)])
    taken = [
        _add_index(name, series, origin, data.place, imported)
        for name, series in zip(names, data.indices, strict=False)
    ]
    for name, effort in zip(names[len(data.indices) :], data.efforts, strict=True):
        _add_catch_rate(name, effort, _yearly_totals(effort, origin, data.place), imported)
    _reach_last_index(imported)
    imported.estimate_blank_landings()
    return taken


def _snapped(times: Floats) -> Floats:
    nearest = np.round(times * _STEPS) / _STEPS
    return np.where(np.abs(times - nearest) < 0.004, nearest, times)


def _intervals(series: Observations) -> pd.DataFrame:
    """Without durations, each lasts the shortest step between the times, as in SPiCT."""
    rows = pd.DataFrame({"start": _snapped(series.time), "value": series.value})
    steps = np.diff(np.unique(rows["start"].dropna()))
    usual = min(steps, default=1.0)
    rows["duration"] = usual if series.duration is None else _snapped(series.duration)
    return rows[rows["value"] >= 0].sort_values("start")


def _start_of_year(catches: list[Observations], imported: Imported) -> float:
    """Yearly catches that all start within the year are those of fishing years."""
    rows = pd.concat(map(_intervals, catches))
    starts = np.unique((rows["start"] % 1).round(6))
    if len(starts) > 1 or not starts[0] or not np.allclose(rows["duration"], 1):
        return 0
    imported.assumed.append(
        f"Each catch starts {starts[0]:g} of the way through a year, so the years here are those "
        "fishing years, named for their start. Survey times are measured from then."
    )
    return float(starts[0])


def _yearly_totals(series: Observations, origin: float, place: str) -> pd.DataFrame:
    """For each year, the `total` that falls in it, and the share of it that is `covered`."""
    rows = _intervals(series)
    start = _snapped(rows["start"].to_numpy() - origin)
    duration = rows["duration"].to_numpy()
    if rows.empty:
        return pd.DataFrame(columns=["total", "covered", "is_split"], dtype=float)
    is_sound = (duration > 0) & (duration < 100)
    is_sound[:-1] &= start[:-1] + duration[:-1] < start[1:] + 0.01
    if not is_sound.all():
        cause = (
            f"the {series.name} from {rows['start'].iloc[np.argmin(is_sound)]:g} has no duration, "
            "or overlaps the next"
        )
        raise refusal(place, cause, "Give one value for each period; check the times and dtc")
    first, end = np.floor(start[0]), np.ceil(start[-1] + duration[-1] - 0.01)
    require_within("years", end - first, place, f"Check the times of {series.name}")
    edges = np.column_stack([start, np.minimum(start + duration, [*start[1:], np.inf])]).ravel()
    years = np.arange(first, max(end, first + 1) + 1)

    def by_year(amounts: Floats) -> Floats:
        running = np.repeat(np.append(0, np.cumsum(amounts)), 2)[1:-1]
        return np.diff(np.interp(years, edges, running))

    totals = {"total": by_year(rows["value"].to_numpy()), "covered": by_year(duration)}
    is_split = np.floor(start + 0.01) != np.floor(start + duration - 0.01)
    return pd.DataFrame(totals | {"is_split": is_split.any()}, years[:-1].astype(int))


def _add_landings(data: SpictData, totals: list[pd.DataFrame], imported: Imported) -> None:
    whole = np.concatenate([table.index[table["covered"] > _WHOLE] for table in totals])
    if not len(whole):
        raise refusal(data.place, "the catches cover no whole year", "Check timeC and dtc")
    years = np.arange(int(whole.min()), int(whole.max()) + 1)
    names = plain_names(series.name for series in data.catches)
    for name, series, table in zip(names, data.catches, totals, strict=True):
        imported.landings[name] = table["total"].where(table["covered"] > _WHOLE).reindex(years)
        partial = table[table["covered"].between(1 - _WHOLE, _WHOLE)]
        for year, total, covered in partial[["total", "covered"]].itertuples():
            imported.left_out.append(f"The {name} of {total:g} in {covered:.0%} of {year}.")
            if year in years and total > 0 and len(names) == 1:
                imported.priors.setdefault("unknown_catch", {})[str(year)] = lognormal_prior(
                    total / covered, 0.5 * (1 - covered), "the known part of the year's catch"
                )
        if table["is_split"].any():
            imported.assumed.append("A catch that spans two years is shared by its time in each.")
        if (_intervals(series)["duration"] < _WHOLE).any():
            imported.assumed.append("Catches within a year are summed, so seasons play no part.")
        if (series.value == 0).any():
            imported.assumed.append("A catch of 0 is no catch. SPiCT takes it as unknown.")
        if series.factor is not None and np.ptp(np.nan_to_num(series.factor[series.value > 0])):
            imported.left_out.append(
                "stdevfacC: all catches are taken to be as exact as each other."
            )


def _add_index(
    name: str, series: Observations, origin: float, place: str, imported: Imported
) -> list[str]:
    kept = series.value > 0
    if len(unused := series.time[series.value <= 0]):
        imported.left_out.append(f"{name} in {year_list(unused)}, as it is not above 0.")
    if not kept.any():
        imported.left_out.append(f"The index {name}, which has no values.")
        return []
    times = np.round(series.time[kept] - origin, 6)
    rows = pd.DataFrame({"year": np.floor(times), "timing": times % 1, "value": series.value[kept]})
    factor = np.ones(len(rows)) if series.factor is None else series.factor[kept]
    if not ((factor > 0) & np.isfinite(factor)).all():
        cause = f"a value of {name} has an error factor or CV that is missing, or not above 0"
        raise refusal(place, cause, "Give one for each value")
    rows["se"] = np.nan
    if series.is_cv:
        rows["se"] = np.sqrt(np.log1p(factor**2))
    elif np.ptp(factor):
        scale = 1 if np.median(factor) < 0.5 else _TYPICAL_SE / np.median(factor)
        rows["se"] = scale * factor
        imported.assumed.append(
            f"The standard errors of {name} are its stdevfacI times {scale:.3g}. SPiCT multiplies "
            "an estimated sd by the factors; here an estimated variance is added."
        )
    return imported.add_seasonal_index(name, rows, place)


def _add_catch_rate(
    name: str, effort: Observations, totals: pd.DataFrame, imported: Imported
) -> None:
    catch = pd.DataFrame(imported.landings).sum(axis=1, skipna=False)
    rate = catch / totals["total"].where((totals["covered"] > _WHOLE) & (totals["total"] > 0))
    rate = rate[rate > 0]
    if len(unused := totals.index[totals["covered"] > 0].difference(rate.index)):
        imported.left_out.append(
            f"The effort of {year_list(unused)}: it or the catch is 0, or is not of the whole year."
        )
    if len(rate):
        imported.add_index(name, rate.index, rate, timing=0.5)
        imported.assumed.append(f"{name} is the year's catch over its effort, at mid-year.")
    if effort.factor is not None and np.ptp(np.nan_to_num(effort.factor[effort.value > 0])):
        imported.left_out.append("stdevfacE: all values of effort have the same weight.")


def _reach_last_index(imported: Imported) -> None:
    """The model sees one year past its landings, so a later survey needs unknown catches."""
    last = max([0, *(rows.index[-1] - 1 for rows in imported.indices.values())])
    for name, catches in imported.landings.items():
        years = range(catches.index[0], max(catches.index[-1], last) + 1)
        imported.landings[name] = catches.reindex(years)
