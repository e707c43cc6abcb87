"""The advice, in plain words."""

import numpy as np

from assessment.advice.decide import advised_quota, stock_model, uses_mode
from assessment.advice.decision_table import is_overfishing
from assessment.arrays import INTERVAL
from assessment.inference.result import Fit, draws_or_mode
from assessment.models.base import Check, flat
from assessment.report.numbers import figure, percent

NAMES = {
    "quota": "the quota",
    "msy": "MSY",
    "u_msy": "U_MSY",
    "b_msy": "B_MSY",
    "b_over_b_msy": "B/B_MSY",
    "u_over_u_msy": "U/U_MSY",
}
LEADING_PARAMETERS = ("msy", "u_msy", "b0", "r", "steepness", "natural_mortality")
_AGREEMENT = "mode_vs_posterior"
_OF_PLAUSIBILITY = ("catch_only", "biomass_above_b0", "quota_above_history")
# These bear on how precisely the results are known, and every other check on the quota itself.
_OF_PRECISION = ("r_hat", "ess_bulk", "ess_tail", "bfmi")


def headline(fit: Fit) -> str:
    model = stock_model(fit)
    quota = f"{figure(advised_quota(fit))} {model.spec.units}"
    return f"The harvest rule gives a quota of {quota} for {model.advice_year}."


def advice_paragraphs(fit: Fit) -> list[str]:
    return [_basis(fit), _status(fit), *_risk(fit)]


def disagreement(fit: Fit) -> str | None:
    """A paragraph on the gap between mode and posterior, if it is large."""
    names = [
        row.target for row in fit.check_rows if row.check == _AGREEMENT and row.status != "pass"
    ]
    if not names or fit.posterior is None:
        return None
    at_mode, draws = fit.model.headline(fit.mode), fit.model.headline(fit.posterior)
    gaps = "; ".join(
        f"{NAMES[name]} is {figure(at_mode[name].item())} at the mode and "
        f"{figure(float(np.median(draws[name])))} at the posterior median"
        for name in names
    )
    return (
        f"The mode and the posterior disagree: {gaps}. The mode is the single best-fitting stock, "
        "while the posterior weighs every stock that the data and priors allow. They part when the "
        "data leave the stock's size or productivity open on one side, and the priors then matter. "
        f"The quota comes from {_source(fit)}; all risks come from the posterior."
    )


def problems(fit: Fit, status: str) -> list[Check]:
    """The first check of each kind with this status. A disagreement has its own paragraph."""
    first: dict[str, Check] = {}
    for row in fit.check_rows:
        if row.status == status and row.check != _AGREEMENT:
            first.setdefault(row.check, row)
    return list(first.values())


def quota_warnings(fit: Fit) -> list[Check]:
    """The warnings that stand beside a stock's quota."""
    rows = [row for row in problems(fit, "warn") if row.check not in _OF_PRECISION]
    return sorted(rows, key=lambda row: row.check not in _OF_PLAUSIBILITY)


def convergence(fit: Fit) -> str:
    if not fit.runs:
        return "Only the mode was sought, so there are no intervals and no risks."

    def values(check: str) -> list[float]:
        return [row.value for row in fit.check_rows if row.check == check]

    *earlier, last = fit.runs
    text = (
        f"{fit.model.spec.sampler.chains} chains of {last.draws:,} draws: R-hat at most "
        f"{np.max(values('r_hat')):.3f}, effective sample size at least "
        f"{np.min(values('ess_bulk') + values('ess_tail')):,.0f}, {last.divergences} divergences."
    )
    for run in earlier:
        text += (
            f" An earlier run of {run.draws:,} draws at acceptance {run.target_accept} had "
            f"{run.divergences} divergences, and was replaced because of: {', '.join(run.unmet)}."
        )
    return text


def _source(fit: Fit) -> str:
    return "the mode" if uses_mode(fit) else "the posterior median"


def _basis(fit: Fit) -> str:
    model = stock_model(fit)
    units, last = model.spec.units, model.yearly_catch(draws_or_mode(fit))[-1]
    text = f"This comes from {_source(fit)}. Landings in {model.advice_year - 1} "
    text += f"{'were' if model.data.is_known[-1] else 'are estimated at'} {figure(last)} {units}."
    if fit.posterior is None:
        return text
    low, median, high = map(figure, np.quantile(fit.posterior["quota"], INTERVAL))
    return (
        f"{text} The rule gives {figure(fit.mode['quota'].item())} {units} at the mode, and "
        f"{median} {units} at the posterior median (95% interval {low} to {high})."
    )


def _status(fit: Fit) -> str:
    model = stock_model(fit)
    zones, year = model.spec.decision, model.advice_year
    at_mode = fit.mode["b_over_b_msy"].sel(year=year).item()
    meaning = f"the {model.biomass_name} that gives the largest sustainable catch (B_MSY)"
    if fit.posterior is None:
        return f"At the start of {year} the stock is at {at_mode:.2f} times {meaning}."
    status = flat(fit.posterior["b_over_b_msy"].sel(year=year))
    low, median, high = np.quantile(status, INTERVAL)
    pressure = flat(fit.posterior["u_over_u_msy"].sel(year=year - 1))
    above_limit, healthy = (percent(np.mean(status > at)) for at in (zones.limit, zones.healthy))
    return (
        f"At the start of {year} the stock is at {median:.2f} times {meaning}, with a 95% interval "
        f"of {low:.2f} to {high:.2f}; the mode puts it at {at_mode:.2f}. The chance that it is "
        f"above the limit ({zones.limit:g} B_MSY) is {above_limit}, and that it "
        f"is healthy (above {zones.healthy:g} B_MSY) is {healthy}. "
        f"The chance of overfishing in {year - 1}, a harvest rate above U_MSY, was "
        f"{percent(is_overfishing(pressure).mean())}."
    )


def _risk(fit: Fit) -> list[str]:
    if fit.posterior is None:
        return []
    current = fit.posterior.isel(year=-1)
    pressure = (
        advised_quota(fit)
        / flat(current[stock_model(fit).exploitable_name])
        / flat(current["u_msy"])
    )
    chance = percent(is_overfishing(pressure).mean())
    return [
        f"If the quota is taken in {current['year'].item()}, the chance of overfishing is {chance}."
    ]
