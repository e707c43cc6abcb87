"""Figures of an age-structured stock and its fishery."""

from typing import cast

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from assessment.arrays import INTERVAL
from assessment.dynamics import equilibrium
from assessment.dynamics.equilibrium import DEAD_RELEASED, LANDED, RECRUITS, SPAWNERS
from assessment.inference.dimensions import dimensions
from assessment.inference.result import Fit, draws_or_mode
from assessment.models.base import POOL, SAMPLE_DIMS, flat
from assessment.models.catch_at_age import equations
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.model import CatchAtAge
from assessment.models.catch_at_age.replay import Replay, replays
from assessment.report import style

_CURVES = 400  # draws behind a band of curves
_MOST_NUMBERS = 100_000_000  # in all those draws, so a model of very many cells gets fewer


def layout_of(fit: Fit) -> Layout:
    return cast(CatchAtAge, fit.model).layout


def mode_replay(fit: Fit) -> Replay:
    return next(replays(layout_of(fit), fit.mode.expand_dims(SAMPLE_DIMS)))


def thinned(fit: Fit) -> xr.Dataset:
    draws = draws_or_mode(fit)
    curves = min(_CURVES, _MOST_NUMBERS // dimensions(fit.model).replay + 1)
    step = max(1, draws.sizes["chain"] * draws.sizes["draw"] // curves)
    return draws.isel(draw=slice(None, None, step))


def selectivity(fit: Fit) -> Figure:
    """A panel for each block of each fleet, with the retention of that block's last year."""
    layout, at_mode = layout_of(fit), mode_replay(fit)
    draws, cells = list(replays(layout, thinned(fit))), layout.data.cells
    latest = {
        (name, label): layout.gear_row(0, name, np.flatnonzero(blocks.of_year == block)[-1])
        for name, gear in layout.data.gear.items()
        for blocks in [gear.selectivity_blocks]
        for block, label in enumerate(blocks.labels)
    }
    figure, axes = style.panels(len(latest), 3, 2.4, share_y=True)
    for panel, ((name, label), setting) in zip(axes, latest.items(), strict=True):
        by_age = layout.data.gear[name].selectivity.by == "age"
        lengths = at_mode.stock.arrays["length"]
        x = (
            np.arange(1.0, cells.ages + 1)
            if by_age
            else np.linspace(lengths.min(), lengths.max(), 120)
        )
        curves = [
            equations.selectivity(own.values, layout.arrays, x[None], [setting])[0]
            for own in (at_mode, *draws)
        ]
        scaled = np.array([curve / curve.max() for curve in curves])
        style.fan(panel, x, scaled[1:])
        style.mode_line(panel, x, scaled[0])
        if layout.data.gear[name].releases.any():
            arrays = at_mode.stock.arrays
            retention = arrays["keepable"] * equations.wanted(at_mode.values, arrays, layout.form)
            kept = retention[setting]
            if by_age:
                where, retained = x, np.bincount(cells.age, kept)[1:] / (cells.groups * cells.sexes)
            else:
                where = lengths[layout.arrays["gear_biology"][setting]]
                where, retained = np.sort(where), kept[np.argsort(where)]
            panel.plot(where, retained, color=style.DATA, lw=1, label="Share kept, at the mode")
        panel.set(xlabel="Age (years)" if by_age else "Length (as in the spec)", ylim=(0, 1.05))
        panel.set_ylabel("Selectivity (share)", fontsize=9)
        style.title(panel, label)
    style.legend(figure)
    return figure


def recruitment(fit: Fit) -> Figure:
    draws, layout = draws_or_mode(fit), layout_of(fit)
    years, recruits = draws["year"].to_numpy(), flat(draws["recruitment"])
    units = style.literal(fit.model.spec.units)
    label = (
        "Recruits (thousands, if weights are kg)"
        if units == "t"
        else f"Recruits ({units} over unit weight)"
    )
    figure, (by_year, by_stock) = style.panels(2, 2, 3.8)
    style.fan(by_year, years, recruits)
    style.mode_line(by_year, years, fit.mode["recruitment"].to_numpy())
    style.year_axis(by_year, years[0], years[-1])
    style.title(by_year, "Recruitment at age 1")

    spawners = np.median(flat(draws["biomass"]), axis=0)
    grid = np.linspace(0, 1.05 * max(spawners.max(), float(draws["b0"].median())), 101)[1:]
    curves = [own.stock.curve for own in (mode_replay(fit), *replays(layout, thinned(fit)))]
    expected = np.array([grid / (curve[0] + curve[1] * grid / layout.unit) for curve in curves])
    style.fan(by_stock, grid, expected[1:])
    style.mode_line(by_stock, grid, expected[0])
    points = spawners[:-1], np.median(recruits, axis=0)[1:]
    by_stock.plot(*points, "o", color=style.DATA, ms=3.5, label="Each year's estimate")
    by_stock.set(xlabel=f"Spawning biomass the year before ({units})", xlim=(0, grid[-1]))
    style.title(by_stock, "Stock and recruits")
    for axes in figure.axes:
        axes.set(ylabel=label, ylim=(0, None))
    style.legend(figure)
    return figure


def yield_curve(fit: Fit) -> Figure:
    layout, units = layout_of(fit), style.literal(fit.model.spec.units)
    rates = np.linspace(0, 3 * float(draws_or_mode(fit)["f_msy"].median()), 61)
    stocks = (mode_replay(fit), *replays(layout, thinned(fit)))
    found = np.array([equilibrium.over_f(own.fishery(), rates) for own in stocks])
    amounts = layout.unit * found * found[..., RECRUITS, None]
    figure, (landed, spawners) = style.panels(2, 2, 3.4)
    for axes, column, label in (
        (landed, LANDED, f"Landings ({units} a year)"),
        (spawners, SPAWNERS, f"Spawning biomass ({units})"),
    ):
        style.fan(axes, rates, amounts[1:, :, column])
        style.mode_line(axes, rates, amounts[0, :, column])
        axes.axvline(
            fit.mode["f_msy"].item(),
            color=style.PRIOR,
            ls=":",
            label=r"$F_\mathrm{MSY}$ at the mode",
        )
        axes.set(
            xlabel="F, summed over fleets (per year)",
            ylabel=label,
            xlim=(0, rates[-1]),
            ylim=(0, None),
        )
    dead = np.median(amounts[1:, :, DEAD_RELEASED], axis=0)
    if dead.max() > 1e-9 * layout.unit:
        landed.plot(rates, dead, color=style.DATA, lw=1, label="Dead releases")
    style.legend(figure)
    return figure


def catch_fate(fit: Fit) -> Figure:
    draws = draws_or_mode(fit).isel(year=slice(None, -1))
    years, units = draws["year"].to_numpy(), style.literal(fit.model.spec.units)
    fleets = [str(name) for name in draws["fleet"].to_numpy()]
    shown = [POOL, *fleets[:-1]] if len(fleets) > 2 else fleets[:1]
    has_sublegal = bool(np.isfinite(draws["sublegal_harvest_rate"]).any())
    figure, axes = style.panels(len(shown) + has_sublegal, 3, 2.5)
    for panel, name in zip(axes, shown, strict=False):
        landed, released, dead = (
            np.median(flat(draws[part].sel(fleet=name)), axis=0)
            for part in ("landed", "released", "dead_released")
        )
        panel.bar(years, landed, 1, color="#b5b5b5", label="Landed")
        panel.bar(years, dead, 1, landed, color="#b3261e", label="Released, died")
        panel.bar(
            years, released - dead, 1, landed + dead, color="#7fb8dc", label="Released, lived"
        )
        panel.set_ylabel(f"Catch ({units} a year)", fontsize=9)
        style.title(panel, "All fleets" if name == POOL else name)
    if has_sublegal:
        for name, colour, label in (
            ("legal_harvest_rate", style.POSTERIOR, "Legal fish"),
            ("sublegal_harvest_rate", style.MODE, "Sub-legal fish"),
        ):
            low, median, high = np.quantile(flat(draws[name]), INTERVAL, axis=0)
            axes[-1].fill_between(years, low, high, color=colour, alpha=0.2, lw=0)
            axes[-1].plot(years, median, color=colour, label=label)
        axes[-1].set_ylabel("Killed (share a year)", fontsize=9)
        axes[-1].set_ylim(0, None)
        style.title(axes[-1], "Harvest rates")
    for panel in axes:
        style.year_axis(panel, years[0] - 0.5, years[-1] + 0.5, ticks=4)
    style.legend(figure)
    return figure
