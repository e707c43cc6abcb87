"""What a tag model found, in plain words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from assessment.advice.tag_quota import tag_quota
from assessment.inference.result import Fit, draws_or_mode
from assessment.models.base import POOL, Model, flat
from assessment.models.tags.abundance import LOWER_BOUND, AbundanceModel
from assessment.models.tags.model import latest
from assessment.models.tags.reporting_rate import ReportingRate
from assessment.models.tags.tag_recovery import TagRecovery
from assessment.report.numbers import figure, percent, summary

_ASSUMPTIONS = {
    "tag_survival": "every fish survives tagging",
    "tag_retention": "no tag is lost at once",
    "mark_retention": "no mark is lost at once",
    "shedding": "none is shed later",
    "mixing": "tagged fish mix at once",
    "sampled_share": "the tags cover the whole stock",
}


def findings(fit: Fit) -> list[str]:
    """The headline, then paragraphs."""
    model, draws = fit.model, draws_or_mode(fit)
    if isinstance(model, ReportingRate):
        return list(_reporting(model, draws))
    if isinstance(model, AbundanceModel):
        return list(_abundance(model, draws))
    assert isinstance(model, TagRecovery)
    return list(_mortality(model, draws))


def assumed(model: Model) -> str:
    names = dict.fromkeys(own.name for own in model.parameters if own.is_default)
    found = [text for name, text in _ASSUMPTIONS.items() if name in names]
    if not found:
        return ""
    return f"The spec does not say otherwise, so these results assume that {'; '.join(found)}."


def _in(year: int | None) -> str:
    return "" if year is None else f" in {year}"


def _reporting(model: ReportingRate, draws: xr.Dataset) -> Iterator[str]:
    surface, rates = model.surface, draws["reporting_rate"]
    years = surface.data_years
    yield f"The reporting rate{_in(years[-1])} is {summary(latest(rates, years[-1]))}."
    if len(years) == 1:
        return
    first, last = model.spec.options.trend_years or (years[0], years[-1])
    trend = draws["reporting_rate_trend"].sel(area=POOL)
    rising = f"; the chance that it rose is {percent(np.mean(flat(trend) > 0))}" * (trend.size > 1)
    yield (
        f"Pooled over everything it is {summary(draws['pooled_reporting_rate'].sel(area=POOL))}. "
        f"From {first} to {last} it changed by {summary(trend, 'a year')}{rising}."
    )
    if surface.years[-1] > years[-1]:
        ahead = summary(latest(rates, years[-1] + 1))
        yield f"If it goes on wandering as it has, the rate in {years[-1] + 1} will be {ahead}."


def _abundance(model: AbundanceModel, draws: xr.Dataset) -> Iterator[str]:
    year, units = model.populations.last_year, model.quota_units
    size, is_mode = latest(draws[model.unit], year), draws.sizes["draw"] == 1
    if model.has_lower_bound_only and is_mode:
        yield f"With no recaptures{_in(year)}, only the posterior gives a lower bound."
        return
    amount = summary(size, units)
    if model.has_lower_bound_only:
        strata = [own for own, when in model.populations.unbounded if own and when == year]
        within = f" in {', '.join(strata)}" * bool(strata)
        bound = figure(float(np.quantile(size, LOWER_BOUND)))
        amount = (
            f"at least {bound} {units}. With no recaptures{within}, there is only this lower bound"
        )
    if model.gives_advice:
        when = "" if year is None else f" for {model.advice_year}"
        quota = figure(tag_quota(model, draws))
        yield f"A harvest rate of {model.target:g} gives a quota of {quota} {units}{when}."
    yield f"{model.unit.capitalize()}{_in(year)} is {amount}."
    if model.gives_advice:
        share = model.quota_quantile
        point = (
            "mode"
            if is_mode
            else "posterior median"
            if share == 0.5
            else f"posterior's {100 * share:g}% point"
        )
        risk = f", so the chance that it exceeds the target is {100 * share:g}%" * (not is_mode)
        yield f"The quota comes from the {point}{risk}. It assumes that the stock stays as large."
    if "tag_type_ratio" in draws and not is_mode:
        ratio = draws["tag_type_ratio"]
        yield (
            f"The second tag type comes back at {summary(ratio, 'times')} the rate of the first; "
            f"the chance that it does worse is {percent(np.mean(flat(ratio) < 1))}."
        )


def _mortality(model: TagRecovery, draws: xr.Dataset) -> Iterator[str]:
    data = model.recoveries.data
    last = draws["fishing_mortality"].sel(year=data.years[-1])
    by_area = [
        summary(last.sel(fishery=area or POOL), "a year") + (f" in {area}" if area else "")
        for area in data.areas
    ]
    yield f"Fishing mortality in {data.years[-1]} is {'; '.join(by_area)}."
    rates = draws["reporting_rate"]
    reporting = f", and the reporting rate is {summary(rates)}" * (rates.ndim == 2)
    yield f"Natural mortality is {summary(draws['natural_mortality'], 'a year')}{reporting}."
