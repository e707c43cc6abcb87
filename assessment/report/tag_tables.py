"""A tag model's tables, as rows of text."""

from typing import Any

import pandas as pd

from assessment.advice.decide import Advice
from assessment.inference.result import Fit
from assessment.models.base import POOL
from assessment.models.tags.abundance import AbundanceModel
from assessment.models.tags.reporting_rate import ReportingRate
from assessment.report.numbers import figure, percent
from assessment.report.tables import TextTable, option_label

PLOTTED = {
    "abundance": "Abundance",
    "biomass": "Biomass",
    "fishing_mortality": "Fishing mortality",
    "exploitation_rate": "Exploitation rate",
    "reporting_rate": "Reporting rate",
}
_UNITS = {
    "abundance": "fish",
    "running_abundance": "fish",
    "sample_size_needed": "fish",
    "biomass": "{units}",
    "mean_weight": "{units}",
    "catchability": "per unit of effort",
    **dict.fromkeys(("fishing_mortality", "natural_mortality", "total_mortality"), "per year"),
    **dict.fromkeys(("release_rate", "shedding", "reporting_rate_trend"), "per year"),
}
_KEYS = ["quantity", "group", "year"]


def unit_of(quantity: str, fit: Fit) -> str:
    if quantity == "quota" and isinstance(fit.model, AbundanceModel):
        return fit.model.quota_units
    return _UNITS.get(quantity, "").replace("{units}", fit.model.spec.units)


def key_estimates(fit: Fit) -> TextTable:
    """Each estimated quantity: pooled over the years, and in the last year with data."""
    estimates, model = fit.estimates, fit.model
    if isinstance(model, ReportingRate) and len(model.surface.years) > 1:
        is_wanted = estimates["year"].isna() | (estimates["year"] == model.surface.data_years[-1])
        estimates = estimates[
            is_wanted
            & (
                estimates["group"].fillna(POOL).eq(POOL)
                | estimates["year"].isna() & estimates["quantity"].eq("reporting_rate")
            )
        ]
    last = estimates.groupby("quantity")["year"].transform("max")
    shown = estimates[
        (estimates["year"].isna() | (estimates["year"] == last))
        & ~(estimates["sd"] <= 1e-12 * estimates["mode"].abs())
    ]
    if isinstance(model, AbundanceModel):
        shown = _bounds_alone(shown, model)
    rows = [
        (_label(row, fit), figure(row.mode), figure(row.median), _interval(row.q025, row.q975))
        for row in shown.itertuples()
    ]
    width = 2 if fit.posterior is None else 4
    header = ("Quantity", "Mode", "Posterior median", "95% interval")
    return TextTable(header[:width], [row[:width] for row in rows])


def beside_textbook(fit: Fit) -> TextTable:
    classical = fit.classical.query("quantity != 'running_abundance'")
    estimates = fit.estimates
    if isinstance(fit.model, AbundanceModel):
        estimates = _bounds_alone(estimates, fit.model)
    both = classical.merge(estimates, "left", _KEYS)
    middle = "mode" if fit.posterior is None else "median"
    rows: list[tuple[str, ...]] = [
        (
            _label(row, fit),
            row.method.replace("_", " "),
            figure(row.estimate),
            _interval(row.lower, row.upper),
            figure(getattr(row, middle)),
            _interval(row.q025, row.q975),
        )
        for row in both.itertuples()
    ]
    return TextTable(
        ("Quantity", "Method", "Estimate", "95% limits", f"Posterior {middle}", "95% interval"),
        rows,
    )


def differences(fit: Fit) -> TextTable:
    """Between areas and tag types; those between years are a figure."""
    rows: list[tuple[str, ...]] = [
        (
            f"{_words(row.quantity)}: {row.first} against {row.second}",
            percent(row.p_higher),
            figure(row.median, 2),
            _interval(row.q025, row.q975, 2),
        )
        for row in fit.differences.query("by != 'year'").itertuples()
    ]
    return TextTable(
        ("Pair", "Chance that the first is higher", "Difference", "95% interval"), rows
    )


def risks_table(fit: Fit, advice: Advice) -> TextTable:
    units, rows = unit_of("quota", fit), list[tuple[str, ...]]()
    for option, found in advice.decision.query("state == 'all'").groupby("option", sort=False):
        cells = found.set_index("quantity")
        rate = cells.loc["exploitation_rate"]
        rows.append(
            (
                "The rule's quota" if option == "rule" else option_label(option, units),
                figure(cells.loc["catch", "q975"]),
                figure(rate["median"], 2),
                _interval(rate["q025"], rate["q975"], 2),
                percent(cells.loc["p_overfishing", "mean"]),
            )
        )
    return TextTable(
        ("Option", f"Catch ({units})", "Harvest rate", "95% interval", "Above target"), rows
    )


def _bounds_alone(rows: pd.DataFrame, model: AbundanceModel) -> pd.DataFrame:
    """Blank what comes from the prior where there were no recaptures."""
    rows, is_quota = rows.copy(), rows["quantity"] == "quota"
    for stratum, year in model.populations.unbounded:
        own = (rows["year"].fillna(-1) == (-1 if year is None else year)) & rows["group"].isin(
            [stratum or POOL, POOL]
        )
        own = own.mask(is_quota, year == model.populations.last_year).astype(bool)
        is_size = rows["quantity"].isin(["abundance", "biomass", "quota", "sample_size_needed"])
        rows.loc[own & is_size, ["mode", "median", "q975"]] = float("nan")
        rows.loc[own & (rows["quantity"] == "exploitation_rate"), ["mode", "median", "q025"]] = (
            float("nan")
        )
    return rows


def _words(quantity: str) -> str:
    return quantity.replace("_", " ").capitalize()


def _label(row: Any, fit: Fit) -> str:
    within = [str(part) for part in (row.group, row.year) if not pd.isna(part) and part != POOL]
    if row.quantity == "total_mortality" and pd.isna(row.year):
        within.append("over the years")
    unit = unit_of(row.quantity, fit)
    return ", ".join([_words(row.quantity), *within]) + (f" ({unit})" if unit else "")


def _interval(low: float, high: float, digits: int = 3) -> str:
    if pd.isna(high):
        return "" if pd.isna(low) else f"at least {figure(low, digits)}"
    if pd.isna(low):
        return f"at most {figure(high, digits)}"
    return f"{figure(low, digits)} to {figure(high, digits)}"
