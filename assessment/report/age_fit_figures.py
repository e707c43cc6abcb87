"""Figures of the fit to compositions, releases and tags."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assessment.inference.result import Fit
from assessment.models import compositions
from assessment.models.base import flat
from assessment.models.catch_at_age import equations, observations
from assessment.models.catch_at_age.cells import SEXES
from assessment.models.catch_at_age.replay import Replay
from assessment.models.catch_at_age.samples import Samples
from assessment.report import style
from assessment.report.age_figures import layout_of, mode_replay

_AXIS_LABELS = {"age": "Age (years)", "length": "Length (lower edge of bin)"}


def composition_fits(fit: Fit, kind: str) -> Figure | None:
    samples = next((own for own in layout_of(fit).data.samples if own.kind == kind), None)
    if samples is None:
        return None
    replay = mode_replay(fit)
    expected = observations.shares_by_bin(replay, samples)[0]
    residuals = _residuals(replay, samples, np.random.default_rng([fit.seed, 3]))
    series = list(dict.fromkeys(zip(samples.fleet, samples.sex, strict=True)))
    figure, axes = style.panels(2 * len(series), 2, 2.7)
    for (fleet, sex), pooled, bubbles in zip(series, axes[::2], axes[1::2], strict=True):
        bins, name = samples.bins[fleet], fleet + (f", {SEXES[sex]}" if sex >= 0 else "")
        own = ((np.array(samples.fleet) == fleet) & (samples.sex == sex), slice(len(bins)))
        width = 0.85 * np.diff(bins).min()
        pooled.bar(bins, samples.shares[own].mean(axis=0), width, color="#b5b5b5", label="Observed")
        style.mode_line(pooled, bins, expected[own].mean(axis=0))
        pooled.set(xlabel=_AXIS_LABELS[kind], ylabel="Mean over years (share)")
        style.title(pooled, name)
        _bubbles(bubbles, samples.year[own[0]], bins, residuals[own])
        bubbles.set_ylabel(_AXIS_LABELS[kind], fontsize=9)
        style.title(bubbles, f"Residuals: sd {np.sqrt(np.nanmean(residuals[own] ** 2)):.2f}")
    style.legend(figure)
    return figure


def release_fits(fit: Fit) -> Figure | None:
    releases = layout_of(fit).data.releases
    if not len(releases):
        return None
    fleets = releases.groupby("fleet", sort=False)
    figure, axes = style.panels(len(fleets), 3, 2.6)
    for panel, (name, rows) in zip(axes, fleets, strict=True):
        years = rows["year"].to_numpy()
        span = {"fleet": name, "year": slice(years[0], years[-1])}
        at_mode = fit.mode["released"].sel(span)
        if fit.posterior is not None:
            predicted = fit.tree["posterior_predictive"].to_dataset()["log_releases"]
            style.predictive_band(panel, years, np.exp(flat(predicted)[:, rows.index]))
            style.fan(panel, at_mode["year"].to_numpy(), flat(fit.posterior["released"].sel(span)))
        style.mode_line(panel, at_mode["year"].to_numpy(), at_mode.to_numpy())
        style.observed(panel, years, rows["weight"].to_numpy())
        panel.set(ylabel=f"Released ({style.literal(fit.model.spec.units)} a year)", ylim=(0, None))
        style.year_axis(panel, years[0] - 1, years[-1] + 1, ticks=4)
        style.title(panel, str(name))
    style.legend(figure)
    return figure


def tag_fits(fit: Fit) -> Figure | None:
    layout = layout_of(fit)
    tags = layout.data.tags.reset_index(drop=True)
    if not len(tags):
        return None
    chance = equations.tag_return_chance(mode_replay(fit).values, layout.arrays)
    fleets = tags[tags["released"] > 0].sort_values("length").groupby("fleet", sort=False)
    figure, axes = style.panels(max(len(fleets), 1), 3, 2.6)
    for panel, (name, rows) in zip(axes, fleets, strict=False):
        length, released = rows["length"].to_numpy(), rows["released"].to_numpy()
        if fit.posterior is not None:
            predicted = fit.tree["posterior_predictive"].to_dataset()["tag_returns"]
            style.predictive_band(panel, length, flat(predicted)[:, rows.index] / released)
        style.mode_line(panel, length, chance[rows.index])
        style.observed(panel, length, rows["recovered"].to_numpy() / released)
        panel.set(xlabel="Length (as in the table)", ylabel="Tags returned (share)", ylim=(0, None))
        style.title(panel, str(name))
    style.legend(figure)
    return figure


def _residuals(replay: Replay, samples: Samples, rng: np.random.Generator) -> np.ndarray:
    expected, spreads = replay.expected_shares(samples.kind), observations.spreads(replay, samples)
    residuals = np.full(expected.shape, np.nan)
    for at, used in enumerate(samples.used > 0):
        residuals[at, used] = compositions.one_step_residuals(
            samples.family,
            samples.observed[at, used],
            expected[at, used],
            samples.size[at],
            spreads[at],
            rng,
        )
    return residuals


def _bubbles(axes: Axes, years: np.ndarray, bins: np.ndarray, residuals: np.ndarray) -> None:
    across, up = np.meshgrid(years, bins, indexing="ij")
    area = min(25, 450 / max(len(bins), np.ptp(years) + 1))
    for sign, colour, label in (
        (1, style.POSTERIOR, "More than expected"),
        (-1, "#b3261e", "Fewer"),
    ):
        shown = sign * residuals > 0
        sizes = area * np.abs(residuals[shown])
        axes.scatter(across[shown], up[shown], sizes, colour, alpha=0.6, lw=0, label=label)
    style.year_axis(axes, years.min() - 1, years.max() + 1)
