"""Figures of tag data, alone or inside a stock model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from assessment.advice.decide import Advice
from assessment.inference.result import Fit, draws_or_mode
from assessment.models.base import POOL, Model, flat
from assessment.models.stock import StockModel
from assessment.models.tags import counts
from assessment.models.tags.evidence import Evidence
from assessment.models.tags.model import TagModel
from assessment.models.tags.part import Part, where
from assessment.models.tags.recoveries import Recoveries
from assessment.report import style
from assessment.report.estimate_figures import MOST_PANELS, by_group_and_year
from assessment.report.estimate_tables import unit_of
from assessment.report.fit_figures import residual_axis
from assessment.report.tag_tables import PLOTTED

_PREDICTIONS = 1000


def parts(model: Model) -> list[Part]:
    evidence = _evidence(model)
    return [part for part in evidence.parts if len(part.rows) > 1] if evidence else []


def estimates(fit: Fit, advice: Advice | None) -> dict[str, Figure | None]:
    return {
        **{name: quantity_figure(fit, name) for name in PLOTTED},
        "running_estimates": _running_estimates(fit),
        "year_differences": _year_differences(fit),
        "quota_risk": None if advice is None else _quota_risk(fit, advice),
    }


def quantity_figure(fit: Fit, name: str) -> Figure | None:
    rows = fit.estimates.query("quantity == @name").fillna({"group": POOL})
    if rows.empty or (rows["sd"] < 1e-12).all():
        return None
    if len(rows) == 1 and name not in fit.model.headline(fit.mode):  # the tables say it all
        return None
    label = f"{PLOTTED[name]} ({style.literal(unit_of(name, fit)) or 'share'})"
    figure = by_group_and_year(rows, fit.classical.query("quantity == @name"), label)
    evidence = _evidence(fit.model)
    for axes in figure.axes if name == "reporting_rate" and rows["year"].notna().any() else ():
        axes.set_ylim(0, 1)
        if evidence and evidence.surface and evidence.surface.data_years[-1] < rows["year"].max():
            axes.axvline(evidence.surface.data_years[-1] + 0.5, color=style.DATA, lw=0.6, ls=":")
    return figure


def count_fits(fit: Fit) -> dict[str, Figure]:
    shown = parts(fit.model)
    if not shown:
        return {}
    assert isinstance(fit.model, StockModel | TagModel)
    draws, rng = draws_or_mode(fit), np.random.default_rng(fit.seed)
    # Thinned, or for a mode alone repeated, to the number of predictions.
    count = _PREDICTIONS // draws.sizes["chain"]
    if fit.posterior is not None:
        draws = draws.isel(draw=slice(None, None, max(1, draws.sizes["draw"] // count)))
    expected, values = fit.model.expect(draws), shown[0].unknowns.restored(draws)[0]
    figures = {}
    for part in shown:
        times = count if fit.posterior is None else 1
        found = counts.Expected(*(np.repeat(own, times, axis=1) for own in expected[part.name]))
        drawn = counts.draw(found, part.arrays["first"], part.dispersion(values), rng)
        figures[f"{part.name}_fit"] = _count_fit(part, drawn.reshape(-1, len(part.rows)))
    return figures


def _evidence(model: Model) -> Evidence | None:
    if isinstance(model, StockModel):
        return model.tags.evidence if model.tags else None
    return model.evidence if isinstance(model, TagModel) else None


def _count_fit(part: Part, predicted: np.ndarray) -> Figure:
    rows, mean = part.rows, predicted.mean(axis=0)
    observed = rows["count"].to_numpy(float)
    residuals = (observed - mean) / np.maximum(predicted.std(axis=0), 0.3)
    against: dict[str, Any] = {part.along: rows["x"]}
    if rows["x"].isna().any():
        against = {"Count (in order)": np.arange(len(rows)) + 1}
    if isinstance(part, Recoveries):
        released = part.data.releases["release_year"].to_numpy()[rows["release"]]
        against["Time at large (years)"] = rows["year"] - released
    figure, (axes, *others) = style.panels(1 + len(against), 3, 3.0)
    style.predictive_band(axes, mean, predicted)
    style.observed(axes, mean, observed)
    axes.axline((0, 0), slope=1, color=style.DATA, lw=0.6)
    axes.set(xlabel="Expected (count)", ylabel="Observed (count)", xlim=(0, None), ylim=(0, None))
    style.title(axes, part.counted)
    for panel, (label, x) in zip(others, against.items(), strict=True):
        x = np.asarray(x, dtype=float)
        panel.plot(
            x, residuals, "o", color=style.POSTERIOR, ms=3.5, alpha=1 if len(x) < 50 else 0.5
        )
        residual_axis(panel, residuals)
        style.year_axis(panel, x.min() - 1, x.max() + 1, ticks=5)
        panel.set_xlabel("Period (number)" if label == "Period" else label)
        style.title(panel, "Residuals")
    style.legend(figure)
    return figure


def _running_estimates(fit: Fit) -> Figure | None:
    rows = fit.classical.query("quantity == 'running_abundance'").dropna(subset="estimate")
    groups = list(rows.groupby(["group", "year"], sort=False, dropna=False))[-MOST_PANELS:]
    if not groups:
        return None
    figure, panels = style.panels(len(groups), 3, 3.0 if len(groups) < 4 else 2.2)
    for axes, ((group, year), own) in zip(panels, groups, strict=True):
        periods = own["method"].str.rpartition("_")[2].astype(int)
        axes.vlines(
            periods, own["lower"], own["upper"], color=style.PRIOR, lw=0.8, label="95% limits"
        )
        axes.plot(
            periods,
            own["estimate"],
            "o-",
            color=style.DATA,
            ms=3.5,
            lw=0.8,
            label="Schnabel estimate",
        )
        style.year_axis(axes, periods.min() - 0.5, periods.max() + 0.5)
        top = min(1.05 * own["upper"].max(), 3 * own["estimate"].max())
        axes.set(xlabel="Period (number)", ylabel="Abundance (fish)", ylim=(0, top))
        name = where(None if group == POOL else group, None if pd.isna(year) else year)
        style.title(axes, name if len(groups) > 1 else "")
    style.legend(figure)
    return figure


def _year_differences(fit: Fit) -> Figure | None:
    pairs = fit.differences.query("by == 'year'")
    if len(pairs) < 2:
        return None
    first, second = (pairs[name].astype(int) for name in ("first", "second"))
    edges = np.arange(first.min(), second.max() + 2) - 0.5
    grid = np.full((len(edges) - 1,) * 2, np.nan)
    grid[second - first.min(), first - first.min()] = 1 - pairs["p_higher"]
    figure, (axes,) = style.panels(1, 1, 4.6)
    mesh = axes.pcolormesh(edges, edges, grid, cmap="RdBu", vmin=0, vmax=1)
    bar = figure.colorbar(mesh, ax=axes)
    bar.set_label("The later year is the higher (chance)")
    for axis, name in ((axes.xaxis, "Earlier"), (axes.yaxis, "Later")):
        axis.set_major_locator(MaxNLocator(10, integer=True, steps=[1, 2, 5, 10]))
        axis.set_major_formatter("{x:.0f}")
        axis.set_label_text(f"{name} (year)")
    return figure


def _quota_risk(fit: Fit, advice: Advice) -> Figure:
    quotas = np.sort(flat(draws_or_mode(fit)["quota"]))
    catches = advice.decision.query("state == 'all' and quantity == 'catch'")["q975"]
    low, high = np.quantile(quotas, [0.002, 0.998])
    grid = np.linspace(
        0.9 * min(low, catches.min()), max(min(high, 4 * advice.quota), 1.05 * catches.max()), 300
    )
    figure, (axes,) = style.panels(1, 1, 3.2)
    axes.plot(grid, np.searchsorted(quotas, grid) / len(quotas), color=style.POSTERIOR)
    risks = np.searchsorted(quotas, catches) / len(quotas)
    axes.plot(catches, risks, "o", color=style.DATA, ms=4, clip_on=False, label="Options")
    axes.axvline(advice.quota, color=style.MODE, ls="--", label="The rule's quota")
    units = style.literal(unit_of("quota", fit))
    axes.set(
        xlabel=f"Catch ({units})",
        ylabel="Above the target (chance)",
        xlim=(grid[0], grid[-1]),
        ylim=(0, 1.02),
    )
    style.legend(figure)
    return figure
