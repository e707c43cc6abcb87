"""The closed loop's figures."""

from itertools import combinations, cycle

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from assessment.inputs.spec import Decision
from assessment.report import style
from assessment.studies.mse.ranking import ALL_MET
from assessment.studies.mse.statistics import CELL
from assessment.studies.study import Study

_MOST_PANELS, _MOST_TRACES = 12, 3
_MARKERS = "os^vDP*X<>"
_ERRORS = {
    "biomass_error": "Biomass",
    "status_error": "$B/B_\\mathrm{MSY}$",
    "u_msy_error": "$U_\\mathrm{MSY}$",
}


def shown_scenarios(study: Study) -> list[str]:
    """The first, and the one whose stock spends the least time healthy."""
    healthy = study.tables["performance"].query("statistic == 'healthy'")
    by_scenario = healthy.groupby("scenario", sort=False)["value"].mean()
    return list(dict.fromkeys([by_scenario.index[0], by_scenario.idxmin()])) if len(healthy) else []


def mse_figures(study: Study, units: str, zones: Decision) -> dict[str, Figure | None]:
    if study.tables["performance"].empty:
        return {}
    found = {
        "tradeoff_stock": _tradeoff(
            study, "above_bmsy", "Years above $B_\\mathrm{MSY}$ (share)", units
        ),
        "tradeoff_variability": _tradeoff(study, "aav_percent", "AAV (%)", units),
        "tuning_surface": _surface(study, units),
    }
    for number, scenario in enumerate(shown_scenarios(study), 1):
        found[f"loop_biomass_{number}"] = _fans(
            study, scenario, "b_over_b_msy", style.B_RATIO, zones
        )
        found[f"loop_catch_{number}"] = _fans(
            study, scenario, "catch", f"Catch ({style.literal(units)})", None
        )
    return found | {"assessment_error": _errors(study, shown_scenarios(study)[0])}


def _tradeoff(study: Study, statistic: str, label: str, units: str) -> Figure:
    scores = study.tables["performance"]
    cells = scores.set_index([*CELL, "statistic"]).unstack("statistic", sort=False)
    names = scores["scenario"].unique()[:_MOST_PANELS]
    looks = zip(cycle(colormaps["tab10"](range(9))), cycle(_MARKERS))
    by_procedure = dict(zip(scores["procedure"].unique(), looks, strict=False))
    figure, panels = style.panels(len(names), 4, 2.4 if len(names) > 2 else 3.4, share_y=True)
    for axes, scenario in zip(panels, names, strict=True):
        for procedure, row in cells.loc[scenario].iterrows():
            colour, marker = by_procedure[procedure]
            axes.errorbar(
                row["value", statistic],
                row["value", "mean_catch"],
                2 * row["mc_se", "mean_catch"],
                2 * row["mc_se", statistic],
                fmt=marker,
                color=colour,
                ms=5,
                elinewidth=0.8,
                label=style.legend_label(procedure),
            )
        axes.set_xlabel(label, fontsize=9)
        axes.locator_params("x", nbins=4)
        axes.set_ylabel(f"Mean catch ({style.literal(units)})", fontsize=9)
        style.title(axes, scenario)
    style.legend(figure, 4)
    return figure


def _fans(study: Study, scenario: str, quantity: str, label: str, zones: Decision | None) -> Figure:
    groups = _by_procedure(study, scenario, quantity)
    traces = study.tables["traces"]
    figure, panels = style.panels(len(groups), 4, 2.2 if len(groups) > 2 else 3.2, share_y=True)
    for axes, (procedure, rows) in zip(panels, groups.items(), strict=True):
        _fan(axes, rows)
        own = traces[(traces["scenario"] == scenario) & (traces["procedure"] == procedure)]
        for _, trace in list(own.groupby("replicate"))[:_MOST_TRACES] if len(own) else ():
            axes.plot(
                trace["year"], trace[quantity], color=style.DATA, lw=0.5, label="Single replicates"
            )
        axes.set_ylabel(label, fontsize=9)
        style.title(axes, procedure)
    panels[0].set_ylim(0, panels[0].get_ylim()[1])
    for axes in panels if zones else ():
        assert zones is not None
        style.shade_zones(axes, zones)
    style.legend(figure)
    return figure


def _errors(study: Study, scenario: str) -> Figure | None:
    found = {name: _by_procedure(study, scenario, name) for name in _ERRORS}
    procedures = list(found["biomass_error"])[: _MOST_PANELS // 2]
    if not procedures:
        return None
    figure, panels = style.panels(len(procedures) * len(_ERRORS), len(_ERRORS), 1.7)
    for procedure, row in zip(
        procedures, np.reshape(np.array(panels), (-1, len(_ERRORS))), strict=True
    ):
        for axes, first, (name, label) in zip(row, panels, _ERRORS.items(), strict=False):
            _fan(axes, found[name][procedure], 100)
            axes.axhline(0, color=style.DATA, lw=0.6)
            axes.set_ylabel(f"{label} error (%)", fontsize=9)
            if axes is not first:
                axes.sharey(first)
        style.title(row[0], procedure)
    for axes in panels:
        axes.autoscale(axis="y")
    style.legend(figure)
    return figure


def _by_procedure(study: Study, scenario: str, quantity: str) -> dict[str, pd.DataFrame]:
    table = study.tables["trajectories"]
    rows = table[(table["scenario"] == scenario) & (table["quantity"] == quantity)]
    return dict(list(rows.groupby("procedure", sort=False))[:_MOST_PANELS])


def _fan(axes: Axes, rows: pd.DataFrame, scale: float = 1) -> None:
    years = rows["year"].to_numpy(float)
    bands = scale * rows[["q025", "q25", "median", "q75", "q975"]].to_numpy(float).T
    style.bands(axes, years, bands, "Median")
    style.year_axis(axes, years[0], max(years[-1], years[0] + 1), ticks=4)


def _surface(study: Study, units: str) -> Figure | None:
    """Each candidate, over each pair of the tuned keys."""
    if "tuning_values" not in study.tables or study.tables["tuning_values"].empty:
        return None
    written = study.tables["tuning_values"].pivot(index="procedure", columns="key", values="value")
    table = study.tables["tuning"][["procedure", "first_missed", "mean_catch"]]
    table = table.join(written, "procedure", "inner")
    keys = list(study.tables["tuning_values"]["key"].unique())
    pairs = list(combinations(keys, 2))[:_MOST_PANELS] or [(keys[0], "mean_catch")]
    figure, panels = style.panels(len(pairs), 3, 2.7 if len(pairs) > 1 else 4)
    passes = (table["first_missed"] == ALL_MET).to_numpy()
    colours = {
        "vmin": table["mean_catch"].min(),
        "vmax": table["mean_catch"].max(),
        "cmap": "viridis",
    }
    for axes, pair in zip(panels, pairs, strict=True):
        x, y = (
            _positions(table[key], axis)
            for key, axis in zip(pair, (axes.xaxis, axes.yaxis), strict=True)
        )
        for taken, marker, label in (
            (passes, "o", "Meets all that was asked"),
            (~passes, "x", "Misses something"),
        ):
            dots = axes.scatter(
                x[taken], y[taken], c=table["mean_catch"][taken], marker=marker, s=34, **colours
            )
            axes.plot([], [], marker, color=style.PRIOR, label=label)
        if table.index[0] == 0:
            axes.plot(x[0], y[0], "o", ms=13, mfc="none", mec=style.MODE, mew=1.5, label="The best")
        axes.set(xlabel=style.literal(pair[0]), ylabel=style.literal(pair[1]))
    figure.colorbar(dots, ax=panels, label=f"Mean catch ({style.literal(units)})", aspect=30)
    style.legend(figure)
    return figure


def _positions(values: pd.Series, axis: Axis) -> np.ndarray:
    """Numbers as they are, and anything else evenly spaced under its label."""
    numbers = pd.to_numeric(values, errors="coerce")
    if numbers.notna().all():
        return numbers.to_numpy(float)
    codes, labels = pd.factorize(values, sort=True)
    axis.set_ticks(range(len(labels)), [style.literal(own) for own in labels])
    return codes
