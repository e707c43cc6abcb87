"""What the figures share: colours, panels, bands and safe labels."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from assessment import memory
from assessment.arrays import Floats
from assessment.inputs.spec import Decision
from assessment.report.fonts import LegibleFigure

POSTERIOR, MODE, DATA, PRIOR = "#1f5f9f", "#c8500a", "#222222", "#777777"
RED, YELLOW, ORANGE, GREEN = "#f4c7c3", "#fcf0c0", "#fadcb4", "#cfe8cf"
WIDTH = 9.0  # inches
_FEW_PANELS = 60
_BYTES_PER_PANEL, _BYTES_PER_SQUARE_INCH = 1_000_000, 250_000

B_RATIO = r"$B/B_\mathrm{MSY}$ (ratio)"
U_RATIO = r"$U/U_\mathrm{MSY}$ (ratio)"


def literal(text: str) -> str:
    """A user's text, kept from being read as matplotlib's mathematics."""
    return text.replace("$", r"\$")


def legend_label(name: str) -> str:
    return literal(f" {name}" if name.startswith("_") else name)  # matplotlib hides "_name"


def panels(
    count: int, columns: int, height: float, *, width: float = WIDTH, share_y: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes, each row `height` inches high."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    size = count * _BYTES_PER_PANEL + width * rows * height * _BYTES_PER_SQUARE_INCH
    if count > _FEW_PANELS:
        fix = "Leave some series out with data.drop, or read the CSV files in place of the report"
        memory.require(memory.Need(size, "the report", f"a figure of {count:,} panels", fix))
    figure = LegibleFigure(figsize=(width, rows * height + 0.4), layout="constrained")
    axes: list[Axes] = []
    for number in range(1, count + 1):
        shared = axes[0] if share_y and axes else None
        panel = figure.add_subplot(rows, columns, number, sharey=shared)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=9)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(FuncFormatter(tick_label))
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axes.append(panel)
    return figure, axes


def tick_label(value: float, _: object = None) -> str:
    return f"{value:,.10g}" if abs(value) >= 1e-4 else f"{value:.4g}"


def year_axis(axes: Axes, first: float, last: float, ticks: int = 6) -> None:
    axes.set(xlabel="Year", xlim=(first, last))
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.0f}")


def log_axis(axis: Axis) -> None:
    """Plain numbers on an axis whose scale is logarithmic."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,), numticks=6))
    axis.set_major_formatter(FuncFormatter(tick_label))
    axis.set_minor_formatter(NullFormatter())


def title(axes: Axes, text: str) -> None:
    axes.set_title(literal(text), loc="left", fontsize=10)


def fan(axes: Axes, x: np.ndarray, draws: Floats) -> None:
    """The median with 50% and 95% bands, from draws by `x`. A lone draw is the mode: no fan."""
    if len(draws) == 1:
        return
    bands(axes, x, np.quantile(draws, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0), "Posterior median")


def bands(axes: Axes, x: np.ndarray, quantiles: Floats, middle: str) -> None:
    low, lower_half, median, upper_half, high = quantiles
    axes.fill_between(x, low, high, color=POSTERIOR, alpha=0.18, lw=0, label="95% interval")
    axes.fill_between(
        x, lower_half, upper_half, color=POSTERIOR, alpha=0.3, lw=0, label="50% interval"
    )
    axes.plot(x, median, color=POSTERIOR, label=middle)


def predictive_band(axes: Axes, x: np.ndarray, draws: Floats) -> None:
    band = np.quantile(draws, [0.025, 0.975], axis=0)
    axes.vlines(x, *band, color="#d5d5d5", lw=4, zorder=0, label="95% predictive band")


def observed(axes: Axes, x: np.ndarray, values: np.ndarray) -> None:
    axes.plot(x, values, "o", color=DATA, ms=3.5, label="Observed")


def mode_line(axes: Axes, x: np.ndarray, values: np.ndarray) -> None:
    axes.plot(x, values, color=MODE, ls="--", label="Mode")


def shade_zones(axes: Axes, zones: Decision) -> None:
    """Call after plotting: the zones fill the axes from zero to the top of the data."""
    top = max(axes.get_ylim()[1], 1.1 * zones.healthy, 1.1)
    for low, high, colour, name in (
        (0, zones.limit, RED, "Critical zone"),
        (zones.limit, zones.healthy, YELLOW, "Cautious zone"),
        (zones.healthy, 1000 * top, GREEN, "Healthy zone"),
    ):
        axes.axhspan(low, high, color=colour, alpha=0.7, lw=0, zorder=0, label=name)
    axes.axhline(1, color=DATA, lw=0.6)
    axes.set_ylim(0, top)


def legend(figure: Figure, columns: int = 7) -> None:
    """One legend for all panels, below them."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(
        entries.values(),
        entries.keys(),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
        handlelength=1.6,
    )
