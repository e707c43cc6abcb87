"""The tables that both the page and the terminal show, as rows of text."""

from dataclasses import dataclass

import pandas as pd

from assessment.advice.decide import stock_model
from assessment.inference.result import Fit
from assessment.inputs.priors import prior_text
from assessment.models.base import Model
from assessment.report.numbers import figure, percent

STATES = {
    "all": "All draws",
    "low": "Low state: the most depleted quarter of draws",
    "base": "Base state: the middle half of draws",
    "high": "High state: the least depleted quarter of draws",
}


@dataclass(frozen=True)
class TextTable:
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def option_label(option: str, units: str) -> str:
    setting, _, regulation = option.partition("/")
    kind, _, amount = setting.partition("=")
    label = f"Harvest rate {amount}" if amount else "Rule, if the stock were known"
    if kind == "catch":
        is_round = len(amount.replace(".", "").strip("0")) <= 6  # a default option is not
        shown = f"{float(amount):,.12g}" if is_round else figure(float(amount))
        label = f"Catch {shown} {units}"
    return f"{label}, {regulation}" if regulation else label


def priors_table(model: Model) -> TextTable:
    """A prior that every index shares takes one row."""
    rows = []
    for parameter in model.parameters:
        alike = [other for other in model.parameters if other.name == parameter.name]
        is_shared = len(alike) > 1 and all(other.written == parameter.written for other in alike)
        text, prior = prior_text(parameter.written), parameter.prior
        if not prior.is_proper:
            text += " (flat in the log)" if prior.family == "loguniform" else " (flat)"
        interval = ""
        if prior.is_proper and not (prior.is_fixed or parameter.is_stand_in):
            interval = " to ".join(map(figure, prior.quantile([0.025, 0.975])))
        label = parameter.name if is_shared else parameter.label
        rows.append((label, text, interval, "default" if parameter.is_default else "spec"))
    return TextTable(("Parameter", "Prior", "95% of it", "From"), list(dict.fromkeys(rows)))


def key_estimates(fit: Fit) -> TextTable:
    model = stock_model(fit)
    units, year, estimates = model.spec.units, model.advice_year, fit.estimates
    wanted = (
        ("quota", year, f"Quota {year} ({units})"),
        ("msy", None, f"MSY ({units} a year)"),
        ("u_msy", None, "U_MSY (share of biomass a year)"),
        ("b_msy", None, f"B_MSY ({units})"),
        ("b0", None, f"B0, unfished {model.biomass_name} ({units})"),
        ("biomass", year, f"{model.biomass_name.capitalize()} {year} ({units})"),
        ("legal_biomass", year, f"Legal biomass {year} ({units})"),
        ("b_over_b_msy", year, f"B/B_MSY {year}"),
        ("depletion", year, f"B/B0 {year}"),
        ("u_over_u_msy", year - 1, f"U/U_MSY {year - 1}"),
        ("f_msy", None, "F_MSY (per year)"),
        ("f_spr40", None, "F at 40% spawning per recruit (per year)"),
        ("dead_released", year - 1, f"Dead releases {year - 1} ({units})"),
        ("generation_time", None, "Generation time (years)"),
    )
    header = ("Quantity", "Mode", "Posterior median", "95% interval")
    rows: list[tuple[str, ...]] = []
    for name, when, label in wanted:
        found = estimates[estimates["quantity"] == name]
        if found.empty:  # another model's quantity
            continue
        row = (found if when is None else found[found["year"] == when]).iloc[-1]  # the fleets' sum
        interval = f"{figure(row['q025'])} to {figure(row['q975'])}"
        rows.append((label, figure(row["mode"]), figure(row["median"]), interval))
    width = 2 if fit.posterior is None else len(header)
    return TextTable(header[:width], [row[:width] for row in rows])


def risks_table(decision: pd.DataFrame, units: str, state: str) -> TextTable:
    """Each option's catch in the first year, and its outcome in the last."""
    table = decision[decision["state"] == state]
    first, last = table["year"].min(), table["year"].max()
    risks = {
        "p_above_limit": "Above limit",
        "p_healthy": "Healthy",
        "p_above_b_msy": "Above B_MSY",
        "p_decline": "Decline",
        "p_overfishing": "Overfishing",
        "p_catch_not_taken": "Catch not taken",
    }
    amounts = {"catch": f"Catch {first}"}
    if table.loc[table["quantity"] == "dead_released", "mean"].any():
        amounts["dead_released"] = "Dead releases"
    rows: list[tuple[str, ...]] = []
    for option, found in table.groupby("option", sort=False):
        cells: pd.DataFrame = found.set_index(["year", "quantity"])
        rows.append(
            (
                option_label(option, units),
                *(figure(cells.loc[(first, name), "median"]) for name in amounts),
                f"{cells.loc[(last, 'b_over_b_msy'), 'median']:.2f}",
                *(percent(cells.loc[(last, name), "mean"]) for name in risks),
            )
        )
    return TextTable(("Option", *amounts.values(), f"B/B_MSY {last}", *risks.values()), rows)
