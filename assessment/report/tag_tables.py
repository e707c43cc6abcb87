"""A tag model's tables, as rows of text."""

import pandas as pd

from assessment.advice.decide import Advice
from assessment.inference.result import Fit
from assessment.models.base import POOL
from assessment.models.tags.abundance import AbundanceModel
from assessment.models.tags.reporting_rate import ReportingRate
from assessment.report.estimate_tables import (
    interval,
    summary_table,
    textbook_table,
    unit_of,
    words,
)
from assessment.report.numbers import figure, percent
from assessment.report.tables import TextTable, option_label

PLOTTED = {
    "abundance": "Abundance",
    "biomass": "Biomass",
    "fishing_mortality": "Fishing mortality",
    "exploitation_rate": "Exploitation rate",
    "reporting_rate": "Reporting rate",
}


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
    return summary_table(fit, shown)


def beside_textbook(fit: Fit) -> TextTable:
    classical = fit.classical.query("quantity != 'running_abundance'")
    estimates = fit.estimates
    if isinstance(fit.model, AbundanceModel):
        estimates = _bounds_alone(estimates, fit.model)
    return textbook_table(fit, classical, estimates)


def differences(fit: Fit) -> TextTable:
    """Between areas and tag types; those between years are a figure."""
    rows: list[tuple[str, ...]] = [
        (
            f"{words(row.quantity)}: {row.first} against {row.second}",
            percent(row.p_higher),
            figure(row.median, 2),
            interval(row.q025, row.q975, 2),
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
                interval(rate["q025"], rate["q975"], 2),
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
