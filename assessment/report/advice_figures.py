"""Figures of what may happen next."""

import numpy as np
from matplotlib.figure import Figure

from assessment.advice.decide import Advice, stock_model
from assessment.inference.result import Fit, draws_or_mode
from assessment.models.base import flat
from assessment.report import style
from assessment.report.tables import option_label

_YEARS_OF_HISTORY = 10
_MOST_OPTIONS = 36


def projections(fit: Fit, advice: Advice) -> Figure:
    model, posterior = stock_model(fit), draws_or_mode(fit)
    past = posterior["b_over_b_msy"].isel(year=slice(-_YEARS_OF_HISTORY - 1, -1))
    years = np.arange(int(past["year"][0]), model.advice_year + model.spec.decision.years + 1)
    options = list(advice.projected_biomass)
    positions = np.linspace(0, len(options) - 1, min(len(options), _MOST_OPTIONS))
    shown = [options[round(position)] for position in positions]
    figure, axes = style.panels(len(shown), 3, 2.3, share_y=True)
    if len(shown) < len(options):
        note = f"{len(shown)} of the {len(options):,} options, evenly spaced. decision.csv has all."
        figure.suptitle(note, fontsize=10)
    for panel, option in zip(axes, shown, strict=True):
        future = advice.projected_biomass[option] / flat(posterior["b_msy"])
        style.fan(panel, years, np.hstack([flat(past), future.T]))
        panel.axvline(model.advice_year, color=style.DATA, lw=0.6, ls=":")
        panel.set_ylabel(style.B_RATIO, fontsize=9)
        style.title(panel, option_label(option, model.spec.units))
        style.year_axis(panel, years[0], years[-1], ticks=4)
    for panel in axes:
        style.shade_zones(panel, model.spec.decision)
    style.legend(figure)
    return figure


def quota_by_survey(fit: Fit, advice: Advice) -> Figure | None:
    surveys = advice.quota_by_survey.groupby("index", sort=False)
    if not len(surveys):
        return None
    model = stock_model(fit)
    figure, axes = style.panels(len(surveys), 3, 3.0, share_y=True)
    for panel, (name, rows) in zip(axes, surveys, strict=True):
        first = rows.iloc[0]
        panel.plot(rows["value"], rows["quota"], "o-", color=style.POSTERIOR, ms=4, label="Quota")
        panel.axhline(advice.quota, color=style.MODE, ls="--", label=f"Advice for {advice.year}")
        landed = f"Landings in {model.advice_year - 1}"
        panel.axhline(
            model.yearly_catch(draws_or_mode(fit))[-1], color=style.DATA, lw=0.8, label=landed
        )
        last_value = first["value"] / first["relative"]
        panel.axvline(last_value, color=style.PRIOR, ls=":", label="The survey's last value")
        panel.set_xlabel(f"Index in {first['survey_year']} (its own unit)")
        panel.set_ylabel(f"Quota for {first['quota_year']} ({style.literal(model.spec.units)})")
        style.title(panel, name)
    axes[0].set_ylim(0, 1.05 * axes[0].get_ylim()[1])
    style.legend(figure)
    return figure
