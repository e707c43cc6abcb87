"""One quantity by group and year, with the textbook's estimates beside the posterior."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assessment.report import style

MOST_PANELS = 24


def by_group_and_year(rows: pd.DataFrame, classical: pd.DataFrame, label: str) -> Figure:
    """A panel for each group by year or, with no years, one panel of the groups."""
    textbook = classical.drop_duplicates(["group", "year"])
    by_year = rows["year"].notna().any()
    rows = rows[rows["year"].notna() == by_year].merge(textbook, "left", ["group", "year"])
    if not by_year:
        is_crowded = len(rows) * rows["group"].str.len().max() > 90
        figure, (axes,) = style.panels(1, 1, 4.2 if is_crowded else 3.0)
        _intervals(axes, np.arange(len(rows)), rows, label)
        axes.set_xticks(
            range(len(rows)),
            map(style.literal, rows["group"]),
            rotation=40 * is_crowded,
            ha="right" if is_crowded else "center",
        )
        axes.set(xlim=(-0.7, len(rows) - 0.3), xlabel="Group (area or stratum)")
        style.legend(figure)
        return figure
    groups = list(rows.groupby("group", sort=False))[-MOST_PANELS:]
    figure, panels = style.panels(len(groups), 2, 3.2 if len(groups) == 1 else 2.3)
    for axes, (group, own) in zip(panels, groups, strict=True):
        years = own["year"].to_numpy(float)
        _intervals(axes, years, own, label)
        style.year_axis(axes, years[0] - 1, years[-1] + 1)
        style.title(axes, group if len(groups) > 1 else "")
    style.legend(figure)
    return figure


def _intervals(axes: Axes, x: np.ndarray, rows: pd.DataFrame, label: str) -> None:
    if rows["median"].notna().any():
        axes.vlines(
            x,
            rows["q025"],
            rows["q975"],
            color=style.POSTERIOR,
            lw=2.5,
            alpha=0.4,
            label="95% interval",
        )
        axes.plot(x, rows["median"], "o", color=style.POSTERIOR, ms=4.5, label="Posterior median")
    else:
        axes.plot(x, rows["mode"], "D", color=style.MODE, ms=4.5, label="Mode")
    top = 1.1 * min(
        rows[["mode", "q975"]].max(axis=None), 6 * rows[["mode", "median"]].max(axis=None)
    )
    if rows["estimate"].notna().any():
        shifted = x + min(0.25, 0.012 * (np.ptp(x) + 3))
        axes.vlines(shifted, rows["lower"], rows["upper"], color=style.PRIOR, lw=0.7)
        axes.plot(
            shifted,
            rows["estimate"],
            "x",
            color=style.DATA,
            ms=4,
            label="Textbook estimate, with limits",
        )
        top = max(top, 1.05 * min(rows[["estimate", "upper"]].max(axis=None), 2 * top))
    axes.set(ylabel=label, ylim=(0, top or 1))
    axes.yaxis.label.set_fontsize(9)
