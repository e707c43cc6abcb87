"""Figures of discards, observer coverage, survey indices and growth."""

from itertools import cycle
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from assessment.advice.decide import Advice
from assessment.inference.result import Fit, draws_or_mode
from assessment.inputs.records import RecordTable
from assessment.models.base import POOL
from assessment.models.sampling.curves import LENGTHS, MATURITIES, WEIGHTS
from assessment.models.sampling.discard_estimators import matched_logs
from assessment.models.sampling.discards import Discards
from assessment.models.sampling.growth import Growth
from assessment.models.sampling.hurdle import COUNTS, SIZES, HurdleModel
from assessment.models.sampling.observed_sets import group_label
from assessment.report import style
from assessment.report.estimate_figures import MOST_PANELS, by_group_and_year
from assessment.report.sample_text import whole_groups

_MOST_POINTS, _MOST_DRAWS = 2000, 400
_MOST_GROUPS = 40
_GROWTH_AXES = {
    LENGTHS: ("Age (years)", "Length (its own unit)"),
    WEIGHTS: ("Length (its own unit)", "Weight (its own unit)"),
    MATURITIES: ("Age (years)", "Mature (share)"),
}


def sample_figures(fit: Fit, advice: Advice | None) -> dict[str, Figure | None]:
    model = fit.model
    if isinstance(model, Growth):
        return {name: _growth(fit, model, name) for name, own in model.fish.items() if len(own)}
    assert isinstance(model, HurdleModel)
    labels = {"index": "Index (its own unit)"}
    if isinstance(model, Discards):
        units = style.literal(model.spec.units)
        labels = {
            "total_catch": f"Total catch ({units})",
            "discarded": f"Discarded ({units})",
            "discard_rate": "Discard rate (share)",
        }
    found = {name: _quantity(fit, name, label, by_stratum=False) for name, label in labels.items()}
    found["by_stratum"] = _quantity(fit, *next(iter(labels.items())), by_stratum=True)
    if isinstance(model, Discards):
        found |= {"coverage": _coverage(fit, model), "logs": _logs(model)}
    return found | {"sets_fit": _sets_fit(fit, model)}


def _quantity(fit: Fit, name: str, label: str, *, by_stratum: bool) -> Figure | None:
    """With years: the pools through time, or the strata in the last. With none, every group."""
    rows, classical = (own[own["quantity"] == name] for own in (fit.estimates, fit.classical))
    is_whole, has_years = rows["group"].isin(whole_groups(fit)), rows["year"].nunique() > 1
    if by_stratum and (not has_years or is_whole.all()):
        return None
    if has_years and not by_stratum:
        if (classical["method"] == "glm").any():
            classical = classical[classical["method"] == "glm"]
        return by_group_and_year(rows[is_whole], classical, label)
    if len(rows) > _MOST_GROUPS and not by_stratum:
        rows = rows[is_whole]
    last = rows["year"].fillna(0).max()
    rows, classical = (
        own[own["year"].fillna(0) == last].assign(year=np.nan)
        for own in (rows[~is_whole] if by_stratum else rows, classical)
    )
    return by_group_and_year(rows.head(_MOST_GROUPS), classical, label) if len(rows) else None


def _coverage(fit: Fit, model: Discards) -> Figure | None:
    curves = pd.DataFrame(fit.outputs["coverage.csv"]).dropna(subset="cv")
    count = len(model.data.species)
    every = list(pd.DataFrame(fit.outputs["coverage.csv"])["group"].unique())
    by_species = {
        name: curves[curves["group"].isin(every[at::count])]
        for at, name in enumerate(model.data.species)
    }
    shown = [(name, own) for name, own in by_species.items() if len(own)][: MOST_PANELS // 2]
    if not shown:
        return None
    figure, panels = style.panels(2 * len(shown), 2, 3.2 if len(shown) == 1 else 2.4)
    colours: dict[str, Any] = {}
    palette = cycle(colormaps["tab10"](range(10)))
    for at, (species, rows) in enumerate(shown):
        precision, missing = panels[2 * at : 2 * at + 2]
        for group, own in rows.groupby("group", sort=False):
            is_whole = group == group_label(species, None, None)
            label = POOL if is_whole else group.removeprefix(f"{species} / ")
            if label not in colours:
                colours[label] = style.DATA if is_whole else next(palette)
            look = {"color": colours[label], "lw": 2.2 if is_whole else 1}
            precision.plot(
                100 * own["coverage"], own["cv"], **look, label=style.legend_label(label)
            )
            missing.plot(100 * own["coverage"], own["p_missed"], **look, clip_on=False)
        for target in model.spec.coverage.target_cvs:
            precision.axhline(target, color=style.PRIOR, lw=0.6, ls=":")
        top = max(min(1.05 * rows["cv"].max(), 1.5), 1.2 * max(model.spec.coverage.target_cvs))
        precision.set(
            xlabel="Coverage (%)", ylabel="CV of the total (ratio)", xlim=(0, 100), ylim=(0, top)
        )
        missing.set(
            xlabel="Coverage (%)", ylabel="None is seen (chance)", xlim=(0, 100), ylim=(0, 1)
        )
        style.title(precision, species)
    style.legend(figure, 5)
    return figure


def _logs(model: Discards) -> Figure | None:
    if "logs" not in model.tables:
        return None
    groups = list(matched_logs(cast(RecordTable, model.tables["logs"])).items())[:MOST_PANELS]
    figure, panels = style.panels(len(groups), 3, 3.0)
    for axes, (species, rows) in zip(panels, groups, strict=True):
        shown = rows.iloc[_thinned(len(rows), _MOST_POINTS)]
        axes.plot(shown["logged"], shown["observed"], "o", color=style.POSTERIOR, ms=3, alpha=0.5)
        axes.axline((0, 0), slope=1, color=style.DATA, lw=0.6)
        axes.set(
            xlabel="Fisher's log (catch)", ylabel="Observer (catch)", xlim=(0, None), ylim=(0, None)
        )
        style.title(axes, species if len(groups) > 1 else "")
    return figure


def _sets_fit(fit: Fit, model: HurdleModel) -> Figure:
    values, noise = model.vectors(draws_or_mode(fit))
    values, noise = (own[_thinned(len(values), _MOST_DRAWS)] for own in (values, noise))
    figure, (counts, sizes) = style.panels(2, 2, 3.4)
    observed = model.observed()
    rows = _thinned(len(observed[COUNTS]), 5 * _MOST_POINTS)
    trials = model.designs[COUNTS]["trials"][rows]
    expected = model.likelihood(COUNTS, values, noise, rows).mean().mean(axis=0)
    classes = (
        pd.DataFrame({"expected": expected, "observed": observed[COUNTS][rows], "trials": trials})
        .groupby(np.round(20 * expected / trials))
        .sum()
    )
    chance, seen = (classes[name] / classes["trials"] for name in ("expected", "observed"))
    counts.errorbar(
        chance,
        seen,
        2 * np.sqrt(chance * (1 - chance) / classes["trials"]),
        fmt="o",
        color=style.POSTERIOR,
        ms=4,
        elinewidth=0.8,
        clip_on=True,
    )
    counts.set(
        xlabel="Expected (share)", ylabel="Observed (share)", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02)
    )
    style.title(counts, "Sets with a catch" + ", or with discards" * isinstance(model, Discards))
    if SIZES in observed:
        rows = _thinned(len(observed[SIZES]), _MOST_POINTS)
        below = np.sort(
            model.likelihood(SIZES, values, noise, rows).cdf(observed[SIZES][rows]).mean(axis=0)
        )
        even = (np.arange(len(below)) + 0.5) / len(below)
        sizes.plot(
            special.ndtri(even),
            special.ndtri(np.clip(below, 1e-9, 1 - 1e-9)),
            "o",
            color=style.POSTERIOR,
            ms=2.5,
        )
    sizes.set(xlabel="Expected quantile (sd)", ylabel="Observed quantile (sd)")
    style.title(sizes, "Catches above zero")
    for axes in (counts, sizes):
        axes.axline((0, 0), slope=1, color=style.DATA, lw=0.6)
    return figure


def _growth(fit: Fit, model: Growth, name: str) -> Figure:
    values = model.vectors(draws_or_mode(fit))[0]
    values, groups = values[_thinned(len(values), _MOST_DRAWS)], model.fish[name].groupby("sex")
    figure, panels = style.panels(len(groups), 3, 3.2, share_y=True)
    unit = model.typical_length if name == WEIGHTS else 1
    for axes, (sex, fish) in zip(panels, groups, strict=True):
        grid = fish.iloc[[0] * 80].assign(x=np.linspace(fish["x"].min(), fish["x"].max(), 80))
        found, x = model.distribution(name, grid, values), unit * grid["x"].to_numpy()
        if name == MATURITIES:
            _shares_at_age(axes, fish)
        else:
            shown = fish.iloc[_thinned(len(fish), _MOST_POINTS)]
            axes.plot(
                unit * shown["x"],
                shown["value"],
                "o",
                color=style.PRIOR,
                ms=2,
                alpha=0.4,
                label="Observed",
                zorder=0,
            )
            for tail in (0.025, 0.975):
                axes.plot(
                    x,
                    np.median(found.ppf(tail), axis=0),
                    ":",
                    color=style.DATA,
                    lw=0.9,
                    label="95% of fish",
                )
        style.fan(axes, x, found.mean())
        if len(values) == 1:
            style.mode_line(axes, x, found.mean()[0])
        axes.set(xlabel=_GROWTH_AXES[name][0], ylabel=_GROWTH_AXES[name][1])
        style.title(axes, sex if len(groups) > 1 else "")
    panels[0].set_ylim(0, None)
    style.legend(figure)
    return figure


def _shares_at_age(axes: Axes, fish: pd.DataFrame) -> None:
    shares = fish.groupby(fish["x"].round()).agg(age=("x", "mean"), mature=("value", "mean"))
    axes.plot(
        shares["age"],
        shares["mature"],
        "o",
        color=style.DATA,
        ms=3.5,
        clip_on=False,
        label="Observed",
    )


def _thinned(count: int, most: int) -> slice:
    return slice(None, None, -(-count // most))
