"""Figures that lay many fits over one another: cases, peels or separate assessments."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from assessment.models.base import POOL
from assessment.report import style
from assessment.report.study_wording import heading

_SERIES = {
    "biomass": "Biomass ({units})",
    "b_over_b_msy": style.B_RATIO,
    "harvest_rate": "Harvest rate (share a year)",
    "u_over_u_msy": style.U_RATIO,
    "abundance": "Abundance (fish)",
    "fishing_mortality": "Fishing mortality (per year)",
    "exploitation_rate": "Exploitation rate (share)",
    "reporting_rate": "Reporting rate (share)",
}
_UNITS = {
    "quota": "{units}",
    "msy": "{units} a year",
    "u_msy": "share a year",
    "abundance": "fish",
    "reporting_rate": "share",
    **dict.fromkeys(("b_msy", "b0", "biomass"), "{units}"),
    **dict.fromkeys(("r", "fishing_mortality", "natural_mortality"), "per year"),
}
_MOST_NAMED = 9
_LONGEST_LABEL = 48


def axis_label(quantity: str, units: str) -> str:
    name = heading(quantity)
    return style.literal(f"{name} ({_UNITS.get(quantity, 'ratio').replace('{units}', units)})")


def short(label: object) -> str:
    text = str(label).replace("priors.", "")
    return style.literal(text if len(text) <= _LONGEST_LABEL else f"{text[:20]}...{text[-25:]}")


def trajectories(
    estimates: pd.DataFrame,
    key: str,
    middle: str,
    units: str,
    labels: Mapping[object, str],
    *,
    mark_ends: bool = False,
) -> Figure | None:
    """The first fit has its 95% band. Those that `labels` lacks are drawn thin and grey."""
    rows = estimates.dropna(subset="year").fillna({"group": POOL})
    names = [name for name in _SERIES if (rows["quantity"] == name).any()][:4]
    if not names:
        return None
    figure, panels = style.panels(len(names), 2, 2.9)
    named = list(labels)[: _MOST_NAMED + 1]
    colours = dict(
        zip(named, [style.DATA, *colormaps["tab10"]([0, 1, 2, 3, 4, 5, 6, 8, 9])], strict=False)
    )
    for axes, name in zip(panels, names, strict=True):
        series = rows[rows["quantity"] == name]
        group = POOL if (series["group"] == POOL).any() else series["group"].iloc[-1]
        series = series[series["group"] == group]
        for at, (fit, own) in enumerate(series.groupby(key, sort=False)):
            x, y = own["year"].to_numpy(float), own[middle].to_numpy()
            if fit not in colours:
                axes.plot(x, y, color="#aaaaaa", lw=0.7, zorder=1, label="Other cases")
                continue
            if at == 0 and middle == "median":
                axes.fill_between(
                    x,
                    own["q025"],
                    own["q975"],
                    color="#e9e9e9",
                    lw=0,
                    zorder=0,
                    label=f"95% interval of {short(labels[fit])}",
                )
            axes.plot(
                x,
                y,
                color=colours[fit],
                lw=2 if at == 0 else 1.2,
                marker="o" if len(x) < 4 else "",
                label=f" {short(labels[fit])}",
            )
            if mark_ends:
                axes.plot(x[-1], y[-1], "o", color=colours[fit], ms=4)
        top = min(series[[middle, "q975"]].max(axis=None), 1.8 * series[middle].max())
        axes.set(
            ylabel=_SERIES[name].replace("{units}", style.literal(units)), ylim=(0, 1.05 * top or 1)
        )
        if "_over_" in name:
            axes.axhline(1, color=style.DATA, lw=0.6)
        style.title(axes, "" if group == POOL else group)
        style.year_axis(axes, series["year"].min() - 0.5, series["year"].max() + 0.5)
    style.legend(figure, columns=4)
    return figure


def tornado(rows: pd.DataFrame, key: str, middle: str, units: str, order: Sequence[str]) -> Figure:
    """Bars run from the first fit's estimate. With a posterior, the modes are marked too."""
    names = list(rows["quantity"].unique())
    figure, panels = style.panels(len(names), len(names), 0.9 + 0.27 * len(order), share_y=True)
    for axes, name in zip(panels, names, strict=True):
        own = rows[rows["quantity"] == name].set_index(key).reindex(order)
        at, base = np.arange(len(order)), own[middle].iloc[0]
        axes.barh(
            at,
            own[middle] - base,
            0.6,
            base,
            color=style.POSTERIOR if middle == "median" else style.MODE,
            alpha=0.6,
        )
        axes.plot(
            own[middle],
            at,
            "|",
            color=style.POSTERIOR if middle == "median" else style.MODE,
            ms=9,
            label="Posterior median" if middle == "median" else "Mode",
        )
        if middle == "median":
            axes.plot(own["mode"], at, "D", color=style.MODE, ms=3.5, label="Mode")
        axes.axvline(base, color=style.DATA, lw=0.8)
        axes.use_sticky_edges = False
        axes.margins(x=0.12)
        axes.locator_params("x", nbins=2)
        axes.set_xlabel(axis_label(name, units), fontsize=8)
        axes.tick_params(labelsize=8, labelleft=axes is panels[0])
    panels[0].set_yticks(range(len(order)), map(short, order))
    panels[0].set_ylim(len(order) - 0.4, -0.6)
    style.legend(figure)
    return figure
