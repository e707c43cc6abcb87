"""Figures of a sensitivity study."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle

from assessment.inference.result import Fit, draws_or_mode
from assessment.report import overlays, style
from assessment.report.numbers import figure as rounded
from assessment.report.study_wording import foremost, heading, sound
from assessment.studies.cases import BASE
from assessment.studies.power_scaling import INSENSITIVE, THRESHOLD
from assessment.studies.profiles import TOTAL
from assessment.studies.study import Study
from assessment.studies.summary import leading

_MOST_BARS = 30
_MOST_COMPONENTS = 40


def sensitivity_figures(fit: Fit, study: Study) -> dict[str, Figure | None]:
    tables, units = study.tables, getattr(fit.model, "quota_units", fit.model.spec.units)
    cases, found = sound(tables["cases"]), dict[str, Figure | None]()
    if cases["case"].nunique() > 1 and BASE in cases["case"].to_numpy():
        first = foremost(cases)
        values = cases[cases["quantity"] == first].set_index("case")[study.middle]
        order = (
            (values - values[BASE])
            .abs()
            .drop(BASE)
            .sort_values(ascending=False, kind="stable")
            .index
        )
        found["tornado"] = overlays.tornado(
            cases, "case", study.middle, units, [BASE, *order[:_MOST_BARS]]
        )
        gridded = set(tables["grid"]["case"]) if "grid" in tables else set()
        labels: dict[object, str] = {name: name for name in cases["case"] if name not in gridded}
        estimates = tables["sensitivity"][tables["sensitivity"]["case"].isin(cases["case"])]
        found["case_trajectories"] = overlays.trajectories(
            estimates, "case", study.middle, units, labels
        )
        if gridded:
            found["grid"] = _grid(
                tables["grid"], cases[cases["quantity"] == first], study.middle, units
            )
    if len(tables.get("power_scaling", ())):
        found["power_scaling"] = _power_scaling(tables["power_scaling"])
    if "prior_draws" in tables:
        found["implied_priors"] = _implied_priors(fit, tables["prior_draws"], units)
        if "prior_predictive_data" in tables:
            found["prior_predictive"] = _prior_predictive(tables["prior_predictive_data"])
    if "profiles" in tables:
        found["profiles"] = _profiles(tables["profiles"], units)
    return found


def _grid(grid: pd.DataFrame, rows: pd.DataFrame, middle: str, units: str) -> Figure | None:
    """Over the first two keys. Each cell is the median over any others."""
    keys = list(grid["key"].unique())
    if len(keys) < 2:
        return None
    points = grid.pivot(index="case", columns="key", values="value").join(rows.set_index("case"))
    ticks = [grid.loc[grid["key"] == key, "value"].unique() for key in keys[:2]]
    columns = {"advised": "Advised quota"} if rows["advised"].notna().any() else {}
    if not columns or not rows["advised"].equals(rows[middle]):
        columns[middle] = "Posterior median" if middle == "median" else "Mode"
    figure, panels = style.panels(len(columns), 2, 3.6)
    for axes, (column, title) in zip(panels, columns.items(), strict=True):
        cells = (
            points.groupby(keys[:2])[column]
            .median()
            .unstack()
            .reindex(index=ticks[0], columns=ticks[1])
        )
        mesh = _heat_map(axes, cells, "viridis", rounded)
        figure.colorbar(mesh, ax=axes).set_label(
            overlays.axis_label(rows["quantity"].iloc[0], units)
        )
        axes.invert_yaxis()
        axes.set(
            ylabel=f"{overlays.short(keys[0])} (as in the spec)",
            xlabel=f"{overlays.short(keys[1])} (as in the spec)",
        )
        style.title(axes, title)
    return figure


def _power_scaling(table: pd.DataFrame) -> Figure:
    table = table.assign(row=table["kind"].str.title() + ": " + table["component"])
    cells = table.pivot_table("sensitivity", "row", "quantity", sort=False)
    cells = cells[cells.max(axis=1).rank(ascending=False, method="first") <= _MOST_COMPONENTS]
    figure, (axes,) = style.panels(1, 1, 0.6 + 0.26 * len(cells))
    named = cells.rename(columns=lambda name: heading(name))
    mesh = _heat_map(axes, named, "Oranges", "{:.2f}".format, (0, 4 * THRESHOLD))
    verdicts = table.pivot_table("diagnosis", "row", "quantity", "first").reindex_like(cells)
    for row, column in np.argwhere((cells >= THRESHOLD) & (verdicts != INSENSITIVE)):
        axes.add_patch(Rectangle((column - 0.48, row - 0.45), 0.96, 0.9, fill=False, lw=1.2))
    figure.colorbar(mesh, ax=axes, extend="max").set_label("Sensitivity (no unit)")
    return figure


def _heat_map(
    axes: Axes,
    cells: pd.DataFrame,
    colours: str,
    write: Callable[[float], str],
    limits: tuple[float, float] | None = None,
) -> AxesImage:
    values = cells.to_numpy(float)
    mesh = axes.imshow(values, cmap=colours, aspect="auto", clim=limits)
    axes.set_xticks(range(values.shape[1]), map(overlays.short, cells.columns))
    axes.set_yticks(range(values.shape[0]), map(overlays.short, cells.index))
    for row, column in np.argwhere(np.isfinite(values)) if values.shape[1] <= 8 else ():
        is_dark = np.dot(mesh.to_rgba(values[row, column])[:3], (0.3, 0.6, 0.1)) < 0.5
        axes.text(
            column,
            row,
            write(values[row, column]),
            ha="center",
            va="center",
            fontsize=8,
            color="white" if is_dark else "black",
        )
    return mesh


def _implied_priors(fit: Fit, prior: pd.DataFrame, units: str) -> Figure | None:
    quantities = draws_or_mode(fit)
    posterior = {own.quantity: own.draws for own in leading(fit.model, quantities)}
    if "depletion" in prior:
        posterior["depletion"] = quantities["depletion"].isel(year=-1).to_numpy().ravel()
    names = [name for name in prior if np.ptp(prior[name]) > 1e-9 * prior[name].abs().max()]
    if not names:
        return None
    figure, panels = style.panels(len(names), 3, 2.2)
    for axes, name in zip(panels, names, strict=True):
        top = max(np.quantile(own, 0.97) for own in (prior[name], posterior[name]))
        edges = np.linspace(0, 1.1 * top or 1, 31)
        heights = [np.histogram(own, edges)[0] / len(own) for own in (prior[name], posterior[name])]
        if fit.posterior is None:
            axes.axvline(posterior[name].item(), color=style.MODE, ls="--", label="Mode")
        else:
            axes.stairs(
                heights[1], edges, fill=True, color=style.POSTERIOR, alpha=0.45, label="Posterior"
            )
        axes.stairs(heights[0], edges, color=style.DATA, label="Implied prior")
        axes.set(yticks=[], xlim=(0, edges[-1]))
        axes.set_xlabel(overlays.axis_label(name, units), fontsize=9)
        axes.set_ylabel("Density (relative)", fontsize=9)
        axes.locator_params("x", nbins=3)
    style.legend(figure)
    return figure


def _prior_predictive(table: pd.DataFrame) -> Figure:
    sources = list(table.groupby("source", sort=False))
    figure, panels = style.panels(len(sources), 3, 2.5)
    for axes, (source, rows) in zip(panels, sources, strict=True):
        by_year = rows["year"].notna().all()
        x = rows["year"].to_numpy(float) if by_year else np.arange(len(rows)) + 1.0
        axes.vlines(
            x,
            rows["q025"],
            rows["q975"],
            color="#d5d5d5",
            lw=4,
            label="95% of what the priors predict",
        )
        style.observed(axes, x, rows["observed"])
        style.year_axis(axes, x.min() - 1, x.max() + 1, ticks=4)
        axes.set(
            xlabel="Year" if by_year else "Count (in order)",
            ylabel="Observed (its own unit)",
            ylim=(0, None),
        )
        style.title(axes, source)
    style.legend(figure)
    return figure


def _profiles(table: pd.DataFrame, units: str) -> Figure:
    parameters = list(table.groupby("parameter", sort=False))
    figure, panels = style.panels(len(parameters), 3, 3.0)
    components = [name for name in table["component"].unique() if name != TOTAL]
    for axes, (label, rows) in zip(panels, parameters, strict=True):
        for name, own in rows.groupby("component", sort=False):
            at = components.index(name) if name != TOTAL else 0
            look: dict[str, Any] = (
                {"color": style.DATA, "lw": 2.2}
                if name == TOTAL
                else {"color": f"C{at % 10}", "lw": 1.1, "ls": ("-", "--", ":")[at // 10 % 3]}
            )
            axes.plot(own["value"], own["change"], label=f" {overlays.short(name)}", **look)
        axes.axhline(1.92, color=style.PRIOR, lw=0.6, ls=":")
        axes.set(xlabel=overlays.axis_label(label, units), ylabel="Loss of fit (log density)")
        axes.set_ylim(0, min(max(1.05 * rows["change"].max(), 2.2), 25))
        axes.locator_params("x", nbins=4)
    style.legend(figure, columns=4)
    return figure
