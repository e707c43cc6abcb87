"""Figures of how well the model fits, and of what the data added to the priors."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assessment.advice.decide import stock_model
from assessment.arrays import Floats
from assessment.inference.result import Fit, draws_or_mode
from assessment.models.base import SAMPLE_DIMS, flat, parameter_draws
from assessment.models.parameters import Parameter
from assessment.report import style

# By a parameter's name, or else by the first of these that is part of it.
_UNITS = {
    "msy": "{units} a year",
    "b0": "{units}",
    "unknown_catch": "{units}",
    "u_msy": "share of biomass a year",
    "r": "per year",
    "catchability": "index units per {units}",
    "natural_mortality": "per year",
    "initial_f": "per year",
    "fishing_mortality": "per year",
    "release_rate": "per year",
    "shedding": "per year",
    "effort_catchability": "F per unit of effort",
    "abundance": "fish",
    "biomass": "{units}",
    "mean_weight": "{units}",
    "reporting_area_sd": "sd of logits",
    "reporting_year_sd": "sd of logits",
    "reporting_cell_sd": "sd of logits",
    "catch_size": "the catch's unit",
    "share_concentration": "beta's a + b",
    **dict.fromkeys(("cell_sd", "trip_sd", "factor_sd"), "sd of logs or logits"),
    **dict.fromkeys(("l1", "l_inf"), "length"),
    "k": "per year",
    "typical_weight": "weight",
    "weight_b": "exponent",
    "growth_k": "per year",
    "growth_l": "length",
    "weight_a": "weight",
    "maturity": "years",
    "selectivity": "length or age",
    "high_grading": "length",
    "concentration": "per fish",
    "_variance": "variance of logs",
}
_MOST_PANELS = 60
_WIDE = 100  # a span of this factor or more is drawn on a log axis


def index_fits(fit: Fit) -> Figure | None:
    model, draws = stock_model(fit), draws_or_mode(fit)
    if not model.data.index_names:
        return None
    data, curves, at_mode = model.data, model.expected_index(draws), model.expected_index(fit.mode)
    year, index = data.observed
    residuals = model.index_residuals(draws)
    figure, axes = style.panels(2 * len(data.index_names), 2, 2.2)
    for column, name in enumerate(data.index_names):
        own, fitted, errors = index == column, axes[2 * column], axes[2 * column + 1]
        years = data.index_years[year[own]]
        span = {"year": slice(years[0], years[-1]), "index": name}
        curve = curves.sel(span)
        if fit.posterior is not None:
            predicted = fit.tree["posterior_predictive"].to_dataset()["log_index"]
            style.predictive_band(fitted, years, np.exp(flat(predicted)[:, own]))
        style.fan(fitted, curve["year"].to_numpy(), flat(curve))
        style.mode_line(fitted, curve["year"].to_numpy(), at_mode.sel(span).to_numpy())
        values, is_zero = data.indices[year[own], column], data.observed_as_zero[own]
        style.observed(fitted, years[~is_zero], values[~is_zero])
        if is_zero.any():
            label = "Below the detection limit"
            fitted.plot(
                years[is_zero],
                values[is_zero],
                "v",
                color=style.DATA,
                mfc="white",
                ms=5,
                label=label,
            )
        fitted.set(ylabel="Index (its own unit)", ylim=(0, None))
        style.title(fitted, name)
        _residuals(errors, years, residuals[own])
        style.title(errors, f"{name}: residuals")
        for panel in (fitted, errors):
            style.year_axis(panel, years[0] - 1, years[-1] + 1)
    style.legend(figure, 7 if data.is_undetected is None else 4)
    return figure


def prior_and_posterior(fit: Fit) -> Figure | None:
    """A panel for each estimated parameter with a proper prior; None if there is none."""
    shown = [
        p
        for p in fit.model.parameters
        if p.prior.is_proper and not (p.prior.is_fixed or p.is_stand_in)
    ]
    # Of a parameter with a value for each year, the latest stands for the rest.
    shown = list({(own.name, own.group): own for own in shown}.values())[:_MOST_PANELS]
    if not shown:
        return None
    figure, axes = style.panels(len(shown), 3, 2.1)
    for panel, parameter in zip(axes, shown, strict=True):
        sources = [draws_or_mode(fit), fit.mode.expand_dims(SAMPLE_DIMS)]
        draws, at_mode = (parameter_draws(source, parameter) for source in sources)
        _compare(panel, parameter, draws, at_mode.item())
        unit = _unit(parameter.name).replace("{units}", fit.model.spec.units)
        panel.set_xlabel(style.literal(f"{parameter.name} ({unit})"), fontsize=9)
        within = [str(part) for part in (parameter.group, parameter.year) if part is not None]
        style.title(panel, ", ".join(within) or parameter.name)
    style.legend(figure)
    return figure


def _unit(name: str) -> str:
    parts = (unit for part, unit in _UNITS.items() if len(part) > 3 and part in name)
    return _UNITS.get(name) or next(parts, "sd of logs" if name.endswith("_sd") else "ratio")


def _residuals(axes: Axes, years: np.ndarray, residuals: Floats) -> None:
    axes.vlines(years, 0, residuals, color=style.POSTERIOR, lw=1)
    axes.plot(years, residuals, "o", color=style.POSTERIOR, ms=3.5)
    residual_axis(axes, residuals)


def residual_axis(axes: Axes, residuals: Floats) -> None:
    axes.axhline(0, color=style.DATA, lw=0.6)
    for level in (-2, 2):
        axes.axhline(level, color=style.PRIOR, lw=0.6, ls=":")
    reach = max(3, 1.1 * np.abs(residuals).max())
    axes.set(ylabel="Residual (sd)", ylim=(-reach, reach))


def _compare(axes: Axes, parameter: Parameter, draws: Floats, mode: float) -> None:
    prior = parameter.prior
    low, high = np.quantile(draws, [0.001, 0.999])
    # Enough of the prior to see its shape, but not so much that the posterior becomes a spike.
    prior_low, prior_high = prior.quantile([0.02, 0.98])
    reach = 3 * (high - low) + abs(high)
    low = min(low, mode, max(prior_low, low / 5 if low > 0 else low - reach))
    high = max(high, mode, min(prior_high, high + reach))
    in_logs = high >= _WIDE * low > 0 and prior.family in (
        "lognormal",
        "loguniform",
        "inverse_gamma",
    )
    scale = np.log if in_logs else np.asarray
    grid = (np.geomspace if in_logs else np.linspace)(low, high, 241)
    density = np.exp(prior.log_density(grid)) * (grid if in_logs else 1)
    if len(draws) > 1:
        edges = grid[::6]
        heights = np.histogram(draws, edges)[0] / len(draws) / np.diff(scale(edges))
        axes.stairs(heights, edges, fill=True, color=style.POSTERIOR, alpha=0.45, label="Posterior")
    axes.plot(grid, density, color=style.DATA, label="Prior")
    axes.axvline(mode, color=style.MODE, ls="--", label="Mode")
    axes.set(xlim=(low, high), ylim=(0, None), yticks=[])
    axes.set_ylabel("Density (relative)", fontsize=9)
    if in_logs:
        axes.set_xscale("log")
        style.log_axis(axes.xaxis)
    else:
        axes.locator_params("x", nbins=4)
