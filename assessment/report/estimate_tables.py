"""Estimates by group and year as rows of text, alone or beside the textbook's."""

from typing import Any

import pandas as pd

from assessment.inference.result import Fit
from assessment.models.base import POOL
from assessment.models.tags.abundance import AbundanceModel
from assessment.report.numbers import figure
from assessment.report.tables import TextTable

_UNITS = {
    "abundance": "fish",
    "running_abundance": "fish",
    "sample_size_needed": "fish",
    **dict.fromkeys(("biomass", "mean_weight", "total_catch", "discarded"), "{units}"),
    "discarded_from_landings": "{units}",
    "bycatch_ratio": "{units} per unit of target",
    "k": "per year",
    **dict.fromkeys(("maturity_at50", "maturity_width"), "years"),
    "catchability": "per unit of effort",
    **dict.fromkeys(("fishing_mortality", "natural_mortality", "total_mortality"), "per year"),
    **dict.fromkeys(("release_rate", "shedding", "reporting_rate_trend"), "per year"),
}
_KEYS = ["quantity", "group", "year"]


def unit_of(quantity: str, fit: Fit) -> str:
    if quantity == "quota" and isinstance(fit.model, AbundanceModel):
        return fit.model.quota_units
    return _UNITS.get(quantity, "").replace("{units}", fit.model.spec.units)


def summary_table(fit: Fit, shown: pd.DataFrame) -> TextTable:
    rows = [
        (_label(row, fit), figure(row.mode), figure(row.median), interval(row.q025, row.q975))
        for row in shown.itertuples()
    ]
    width = 2 if fit.posterior is None else 4
    header = ("Quantity", "Mode", "Posterior median", "95% interval")
    return TextTable(header[:width], [row[:width] for row in rows])


def textbook_table(fit: Fit, classical: pd.DataFrame, estimates: pd.DataFrame) -> TextTable:
    both = classical.merge(estimates, "left", _KEYS)
    middle = "mode" if fit.posterior is None else "median"
    rows: list[tuple[str, ...]] = [
        (
            _label(row, fit),
            row.method.replace("_", " "),
            figure(row.estimate),
            interval(row.lower, row.upper),
            figure(getattr(row, middle)),
            interval(row.q025, row.q975),
        )
        for row in both.itertuples()
    ]
    return TextTable(
        ("Quantity", "Method", "Estimate", "95% limits", f"Posterior {middle}", "95% interval"),
        rows,
    )


def words(quantity: str) -> str:
    return quantity if quantity in ("k", "l1", "l_inf") else quantity.replace("_", " ").capitalize()


def _label(row: Any, fit: Fit) -> str:
    within = [str(part) for part in (row.group, row.year) if not pd.isna(part) and part != POOL]
    if row.quantity == "total_mortality" and pd.isna(row.year):
        within.append("over the years")
    unit = unit_of(row.quantity, fit)
    return ", ".join([words(row.quantity), *within]) + (f" ({unit})" if unit else "")


def interval(low: float, high: float, digits: int = 3) -> str:
    if pd.isna(high):
        return "" if pd.isna(low) else f"at least {figure(low, digits)}"
    if pd.isna(low):
        return f"at most {figure(high, digits)}"
    return f"{figure(low, digits)} to {figure(high, digits)}"
