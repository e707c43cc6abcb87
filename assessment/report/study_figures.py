"""Each study's figures: here those of retrospectives and self-tests."""

import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from assessment.inference.result import Fit
from assessment.models.stock import StockModel
from assessment.report import overlays, style
from assessment.report.mse_figures import mse_figures
from assessment.report.sensitivity_figures import sensitivity_figures
from assessment.report.study_wording import heading, sound
from assessment.studies.study import Study

_YEARS_BEFORE_PEELS = 20
_MOST_PANELS = 12
_RANK_BINS = 10


def study_figures(fit: Fit, study: Study) -> dict[str, Figure | None]:
    if study.kind == "sensitivity":
        return sensitivity_figures(fit, study)
    if study.kind == "mse":
        assert isinstance(fit.model, StockModel)
        return mse_figures(study, fit.model.spec.units, fit.model.spec.decision)
    if study.kind == "selftest":
        return {"selftest": _selftest(study)}
    peels, estimates = sound(study.tables["peels"]), study.tables["retrospective"]
    first = study.tables["peels"]["last_year"].min() - _YEARS_BEFORE_PEELS
    ends = estimates["peel"].map(peels.set_index("peel")["last_year"])
    shown = estimates[estimates["year"].between(first, ends).fillna(False)]
    labels = {row.peel: f"data to {row.last_year}" for row in peels.itertuples()}
    units = fit.model.spec.units
    found = {
        "retrospective": overlays.trajectories(
            shown, "peel", study.middle, units, labels, mark_ends=True
        )
    }
    if isinstance(fit.model, StockModel) and len(study.tables["hindcast"]):
        found["hindcast"] = _hindcast(fit.model, study)
    return found


def _hindcast(model: StockModel, study: Study) -> Figure:
    table, data = study.tables["hindcast"], model.data
    mase = {
        row.target: f": MASE {row.value:.2f}" for row in study.check_rows if row.check == "mase"
    }
    figure, panels = style.panels(table["index"].nunique(), 3, 2.8)
    first = table["year"].min() - 6
    for axes, (name, rows) in zip(panels, table.groupby("index", sort=False), strict=True):
        is_shown = data.index_years >= first
        style.observed(
            axes, data.index_years[is_shown], data.indices[is_shown, data.index_names.index(name)]
        )
        years = rows["year"].to_numpy(float)
        axes.vlines(years, rows["observed"], rows["predicted"], color=style.POSTERIOR, lw=0.8)
        axes.plot(
            years,
            rows["predicted"],
            "D",
            color=style.POSTERIOR,
            ms=4.5,
            label="Predicted from the years before",
        )
        axes.plot(
            years, rows["naive"], "_", color=style.MODE, ms=9, mew=1.5, label="The last value"
        )
        axes.set(ylabel="Index (its own unit)", ylim=(0, 1.05 * axes.get_ylim()[1]))
        style.year_axis(axes, first - 0.5, data.index_years[-1] + 0.5, ticks=4)
        style.title(axes, name + mase.get(name, ""))
    style.legend(figure)
    return figure


def _selftest(study: Study) -> Figure | None:
    scores = sound(study.tables["selftest_replicates"])
    groups = list(scores.groupby(["quantity", "group"], sort=False, dropna=False))[:_MOST_PANELS]
    if not groups:
        return None
    is_calibration = study.tables["selftest"]["calibration_p"].notna().any()
    figure, panels = style.panels(len(groups), 3, 2.1)
    for axes, ((name, group), rows) in zip(panels, groups, strict=True):
        if is_calibration:
            axes.hist(
                rows["rank"],
                _RANK_BINS,
                range=(0, 1),
                color=style.POSTERIOR,
                alpha=0.6,
                label="Replicates",
            )
            band = stats.binom.interval(0.99, len(rows), 1 / _RANK_BINS)
            axes.axhspan(*band, color="#dddddd", zorder=0, label="99% of bars, if calibrated")
            axes.set(xlabel="Rank of the truth (share of draws)", xlim=(0, 1))
        else:
            axes.hist(rows["estimate"], 15, color=style.POSTERIOR, alpha=0.6, label="Estimates")
            axes.axvline(rows["truth"].iloc[0], color=style.MODE, ls="--", label="Truth")
            axes.set_xlabel("Estimate (its own unit)")
            axes.locator_params("x", nbins=3)
        axes.set_ylabel("Replicates (count)")
        axes.locator_params("y", integer=True)
        style.title(axes, heading(name) + ("" if pd.isna(group) else f", {group}"))
    style.legend(figure)
    return figure
