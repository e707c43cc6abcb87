"""The studies' tables, as rows of text."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from assessment.models.base import POOL
from assessment.report.mse_tables import performance_table
from assessment.report.numbers import figure, percent
from assessment.report.study_wording import capital, heading, name_of, shown_column
from assessment.report.tables import TextTable
from assessment.studies.cases import BASE
from assessment.studies.study import Study

_RISKS = {
    "p_above_limit": "Above limit",
    "p_healthy": "Healthy",
    "p_decline": "Decline",
    "p_overfishing": "Overfishing",
}


def side_by_side(
    rows: pd.DataFrame, key: str, middle: str, *, with_years: bool = False
) -> TextTable:
    """A row for each case, fit or step. Years are shown also where they differ."""
    names = list(rows["quantity"].dropna().unique())
    quota = shown_column(rows[rows["quantity"] == "quota"], middle)
    years = rows.groupby(key, sort=False)["year"].max()
    with_years = with_years or years.nunique() > 1
    table = []
    for label, own in rows.groupby(key, sort=False):
        by_name = own.dropna(subset="quantity").set_index("quantity").reindex(names)
        values = [by_name.loc[name, quota if name == "quota" else middle] for name in names]
        year = ["" if pd.isna(years[label]) else str(years[label])] * with_years
        table.append((str(label), *year, *map(figure, values), *list(own.get("status", ()))[:1]))
    groups = rows[rows["group"].fillna(POOL) != POOL].groupby("quantity")["group"].first()
    heads = [
        "Advised quota"
        if (name, quota) == ("quota", "advised")
        else ", ".join(filter(None, (heading(name), groups.get(name))))
        for name in names
    ]
    return TextTable(
        (key.title(), *["Year"] * with_years, *heads, *["Fit"] * ("status" in rows)), table
    )


def shown_option(study: Study) -> str | None:
    """The constant catch nearest to the base case's quota."""
    if "case_risks" not in study.tables:
        return None
    risks = study.tables["case_risks"]
    options = [
        own
        for own in risks.loc[risks["case"] == BASE, "option"].unique()
        if own.startswith("catch=") and "/" not in own
    ]
    quota = study.tables["cases"]["advised"].dropna().iloc[0]
    return min(options, key=lambda own: abs(float(own.partition("=")[2]) - quota), default=None)


def case_risks(study: Study, option: str) -> TextTable:
    rows = study.tables["case_risks"]
    chances = rows[rows["option"] == option].pivot_table("mean", "case", "quantity", sort=False)
    names = [name for name in _RISKS if name in chances]
    table = [
        (case, *(_or_blank(percent, own[name]) for name in names))
        for case, own in chances.iterrows()
    ]
    return TextTable(("Case", *(_RISKS[name] for name in names)), table)


def study_checks(study: Study) -> TextTable:
    names = {"mohn_rho": "Mohn's rho", "mase": "MASE", "runs_test": "Runs test, p"}
    rows: list[tuple[str, ...]] = [
        (
            f"{names[row.check]}: {name_of(row.target) if row.check == 'mohn_rho' else row.target}",
            f"{row.value:.3f}",
            f"{row.limit:.3g}",
            row.status,
        )
        for row in study.check_rows
        if row.check in names and pd.notna(row.value)
    ]
    return TextTable(("Statistic", "Value", "Limit", "Status"), rows)


def selftest_table(study: Study) -> TextTable:
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "truth": ("Truth", figure),
        "bias": ("Median error", "{:+.1%}".format),
        "bias_se": ("Its standard error", "{:.1%}".format),
        "coverage": ("Held by the 95% interval", "{:.0%}".format),
        "calibration_p": ("Calibration, p", "{:.3f}".format),
    }
    table = study.tables["selftest"]
    shown = {name: own for name, own in columns.items() if table[name].notna().any()}
    rows = [
        (
            heading(row["quantity"]) + ("" if pd.isna(row["group"]) else f", {row['group']}"),
            *(_or_blank(write, row[name]) for name, (_, write) in shown.items()),
        )
        for _, row in table.iterrows()
    ]
    return TextTable(("Quantity", *(head for head, _ in shown.values())), rows)


def summary_table(study: Study) -> TextTable:
    if study.kind == "mse":
        return performance_table(study)
    if study.kind == "sensitivity":
        return side_by_side(study.tables["cases"], "case", study.middle)
    return study_checks(study) if study.kind == "retrospective" else selftest_table(study)


def troubles(study: Study) -> TextTable:
    """The pieces that have a note: those that warned, did not converge or failed."""
    name = {
        "sensitivity": "cases",
        "retrospective": "peels",
        "selftest": "selftest_replicates",
        "comparison": "fits",
    }[study.kind]
    table = study.tables[name]
    key = table.columns[0]
    rows = table[table["note"] != ""].drop_duplicates(key)
    return TextTable(
        (key.title(), "Fit", "Why"),
        [(str(own[key]), own["status"], own["note"]) for _, own in rows.iterrows()],
    )


def loo_table(study: Study) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (
            row.fit,
            f"{row.elpd:.1f}",
            f"{row.difference:.1f}",
            f"{row.difference_se:.1f}",
            f"{row.stacking_weight:.2f}",
            f"{row.unreliable} of {row.observations}",
        )
        for row in study.tables["loo"].itertuples()
    ]
    return TextTable(
        (
            "Fit",
            "Expected log density",
            "Against the best",
            "Its standard error",
            "Stacking weight",
            "Unreliable",
        ),
        rows,
    )


def changes_table(study: Study) -> TextTable:
    """Each key of the spec, and for the data a count by column and kind of change."""
    changes = study.tables["changes"].fillna({"before": "", "after": ""})
    rows: list[tuple[str, ...]] = []
    for (kind, item, change), own in changes.groupby(["kind", "item", "change"], sort=False):
        first = own.iloc[0]
        where = (
            ""
            if kind != "data"
            else first["where"]
            if len(own) == 1
            else f"{len(own)} values, {first['where']} to {own['where'].iloc[-1]}"
        )
        values = (first["before"], first["after"]) if len(own) == 1 else ("", "")
        rows.append((f"{capital(kind)}: {item}", change, where, *values))
    return TextTable(("What", "Change", "Where", "First fit", "Second fit"), rows)


def _or_blank(write: Callable[[Any], str], value: float) -> str:
    return "" if pd.isna(value) else write(value)
