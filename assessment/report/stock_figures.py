"""Figures of the stock's history and present state."""

import numpy as np
from matplotlib.figure import Figure

from assessment.advice.decide import stock_model
from assessment.advice.decision_table import is_overfishing
from assessment.arrays import INTERVAL
from assessment.dynamics.production import growth_rate
from assessment.inference.result import Fit, draws_or_mode
from assessment.models.base import flat
from assessment.report import style
from assessment.report.numbers import percent

_CLOUD_POINTS = 1500


def status(fit: Fit) -> Figure:
    model, draws = stock_model(fit), draws_or_mode(fit)
    years, units = draws["year"].to_numpy(), style.literal(model.spec.units)
    figure, (relative, pressure, biomass, landings) = style.panels(4, 2, 2.9)
    for axes, name, heading, label in (
        (relative, "b_over_b_msy", "Stock status", style.B_RATIO),
        (pressure, "u_over_u_msy", "Fishing pressure", style.U_RATIO),
        (
            biomass,
            "biomass",
            f"{model.biomass_name.capitalize()} at the start of the year",
            f"Biomass ({units})",
        ),
    ):
        style.fan(axes, years, flat(draws[name]))
        style.mode_line(axes, years, fit.mode[name].to_numpy())
        style.title(axes, heading)
        axes.set(ylabel=label, ylim=(0, None))
    size = flat(draws["biomass"])
    low, median, high = np.quantile(size, INTERVAL, axis=0)
    if high.max() > 3 * median.max():  # the band would flatten the lines
        biomass.set_ylim(0.8 * min(low.min(), float(fit.mode["biomass"].min())), 1.2 * high.max())
        biomass.set(yscale="log", ylabel=f"Biomass ({units}, log axis)")
        style.log_axis(biomass.yaxis)
    style.shade_zones(relative, model.spec.decision)
    pressure.axhline(1, color=style.DATA, lw=0.6)
    pressure.set_ylim(0, max(pressure.get_ylim()[1], 1.1))
    landings.bar(model.data.years, model.data.landings, color="#b5b5b5")
    if (is_unknown := ~model.data.is_known).any():
        known = model.data.landings[is_unknown]
        landings.bar(
            model.data.years[is_unknown],
            model.yearly_catch(draws)[is_unknown] - known,
            bottom=known,
            color="white",
            edgecolor=style.PRIOR,
            hatch="////",
            label="Estimated catch",
        )
    for source, colour, line in (
        (fit.posterior, style.POSTERIOR, "-"),
        (fit.mode, style.MODE, "--"),
    ):
        if source is not None:
            landings.axhline(float(np.median(source["msy"])), color=colour, ls=line)
    landings.set_ylabel(f"Landings ({units} a year)")
    style.title(landings, "Landings, with lines at MSY")
    for axes in figure.axes:
        style.year_axis(axes, years[0] - 0.5, years[-1] + 0.5)
    style.legend(figure)
    return figure


def kobe(fit: Fit) -> Figure:
    draws = draws_or_mode(fit).isel(year=slice(None, -1))
    years = draws["year"].to_numpy()
    status, pressure = flat(draws["b_over_b_msy"]), flat(draws["u_over_u_msy"])
    path = np.median(status, axis=0), np.median(pressure, axis=0)
    at_mode = fit.mode["b_over_b_msy"][:-1], fit.mode["u_over_u_msy"][:-1]
    right, top = (
        1.15 * max(1.5, np.quantile(cloud[:, -1], 0.98), line.max(), float(other.max()))
        for cloud, line, other in zip((status, pressure), path, at_mode, strict=True)
    )
    figure, (axes,) = style.panels(1, 1, 5.4)
    is_high, is_over = status[:, -1] > 1, is_overfishing(pressure[:, -1])
    for high, over, colour in (
        (True, False, style.GREEN),
        (True, True, style.ORANGE),
        (False, False, style.YELLOW),
        (False, True, style.RED),
    ):
        across, up = ([1, right] if high else [0, 1]), ((1, top) if over else (0, 1))
        axes.fill_between(across, *up, color=colour, lw=0)
        if fit.posterior is not None:
            share = percent(np.mean((is_high == high) & (is_over == over)))
            corner = (0.96 if high else 0.04, 0.96 if over else 0.04)
            axes.text(
                *corner, share, transform=axes.transAxes, ha="center", va="center", weight="bold"
            )
    if fit.posterior is not None:
        shown = slice(None, None, max(1, len(status) // _CLOUD_POINTS))
        cloud = status[shown, -1], pressure[shown, -1]
        axes.scatter(
            *cloud, s=5, color=style.PRIOR, alpha=0.35, lw=0, label=f"Draws for {years[-1]}"
        )
        axes.plot(*path, "o-", color=style.POSTERIOR, ms=3, lw=1.2, label="Posterior median")
        axes.plot(
            path[0][-1], path[1][-1], "o", color=style.POSTERIOR, ms=9, mec="white", clip_on=False
        )
    axes.plot(*at_mode, "--", color=style.MODE, lw=1, label="Mode")
    axes.plot(
        at_mode[0][-1], at_mode[1][-1], "D", color=style.MODE, ms=8, mec="white", clip_on=False
    )
    for at in (0, -1):
        point = path[0][at], path[1][at]
        axes.annotate(str(years[at]), point, (6, 6), textcoords="offset points", weight="bold")
    axes.set(xlim=(0, right), ylim=(0, top), xlabel=style.B_RATIO, ylabel=style.U_RATIO)
    style.legend(figure)
    return figure


def production_curve(fit: Fit) -> Figure:
    model, draws = stock_model(fit), draws_or_mode(fit)
    depletion = np.linspace(1e-6, 1, 101)
    figure, (axes,) = style.panels(1, 1, 3.8)
    b0, r, m = (flat(draws[name])[:, None] for name in ("b0", "r", "m"))
    style.fan(axes, depletion, b0 * depletion * growth_rate(np.log(depletion), r, m))
    b0, r, m = (fit.mode[name].to_numpy() for name in ("b0", "r", "m"))
    style.mode_line(axes, depletion, b0 * depletion * growth_rate(np.log(depletion), r, m))
    history, landings = np.median(flat(draws["depletion"]), axis=0)[:-1], model.yearly_catch(draws)
    axes.plot(history, landings, "o-", color=style.DATA, ms=3, lw=0.5, label="Landings")
    for at in (0, -1):
        year = str(model.data.years[at])
        axes.annotate(year, (history[at], landings[at]), (5, 4), textcoords="offset points")
    axes.set(
        xlabel=r"Depletion, $B/B_0$ (ratio)",
        ylabel=f"Surplus production ({style.literal(model.spec.units)} a year)",
        xlim=(0, None),
        ylim=(0, None),
    )
    style.legend(figure)
    return figure
