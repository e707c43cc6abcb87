"""What a model of raw samples found, in sentences and tables."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from assessment.inference.result import Fit, draws_or_mode
from assessment.models.base import HANDED_ON, POOL
from assessment.models.sampling.discards import Discards
from assessment.models.sampling.handing_on import GAPS
from assessment.models.sampling.observed_sets import group_label
from assessment.models.sampling.survey import SurveyIndex
from assessment.report.estimate_tables import summary_table, textbook_table
from assessment.report.numbers import figure, percent, summary
from assessment.report.tables import TextTable

_MOST_ROWS = 300
_GROWTH_WORDS = {
    "l_inf": ("the asymptotic length", ""),
    "k": ("k", "a year"),
    "weight_b": ("the exponent of weight on length", ""),
    "maturity_at50": ("the age at which half are mature", "years"),
}


def findings(fit: Fit) -> list[str]:
    """The headline, then paragraphs."""
    leading = fit.model.headline(draws_or_mode(fit))
    if isinstance(fit.model, Discards):
        found = list(_discards(fit, fit.model, leading))
    else:
        found = list((_survey if isinstance(fit.model, SurveyIndex) else _growth)(fit, leading))
    if files := [name for name in fit.outputs if name.startswith(HANDED_ON)]:
        names = ", ".join(files[:4]) + " and more" * (len(files) > 4)
        if any(row.check == GAPS and row.status != "pass" for row in fit.check_rows):
            found.append(f"Read the warning {GAPS} before an assessment uses {names}.")
        else:
            found.append(f"An assessment can read {names}.")
    return found


def whole_groups(fit: Fit) -> list[str]:
    """Those that are pooled over strata."""
    if not isinstance(fit.model, Discards):
        return [POOL]
    data = fit.model.data
    fleets = [*data.cells["fleet"].unique(), None]
    return list(
        dict.fromkeys(group_label(own, fleet, None) for own in data.species for fleet in fleets)
    )


def key_estimates(fit: Fit) -> TextTable:
    rows = fit.estimates
    if isinstance(fit.model, Discards | SurveyIndex):
        rows = rows[
            rows["group"].isin(whole_groups(fit))
            & ~rows["quantity"].isin({own.name for own in fit.model.parameters})
        ]
    return summary_table(fit, _latest(rows))


def beside_textbook(fit: Fit) -> TextTable:
    """Every year of the pools, and the last of each stratum."""
    rows = fit.classical
    rows = rows[rows.index.isin(_latest(rows).index) | rows["group"].isin(whole_groups(fit))]
    return textbook_table(fit, rows.head(_MOST_ROWS), fit.estimates)


def coverage_table(fit: Fit) -> TextTable:
    needed, curves = (
        pd.DataFrame(fit.outputs[f"{name}.csv"]) for name in ("coverage_needed", "coverage")
    )
    missed = curves[curves["coverage"].isin([0.05, 0.2])].groupby("group")["p_missed"]
    rows = [
        (
            group,
            *(
                "" if pd.isna(row.coverage) else f"{_coverage(row.coverage)} ({row.sets:,.0f})"
                for row in own.itertuples()
            ),
            *("" if pd.isna(chance) else percent(chance) for chance in missed.get_group(group)),
        )
        for group, own in needed.groupby("group", sort=False)
    ]
    targets = (f"CV {own:g}" for own in needed["target_cv"].unique())
    return TextTable(("Group", *targets, "None seen at 5%", "at 20%"), rows[:_MOST_ROWS])


def _coverage(share: float) -> str:
    return "under 1%" if share < 0.01 else f"{share:.0%}"


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["year"].isna() | rows["year"].eq(rows["year"].max()).fillna(False)]


def _when(draws: xr.DataArray) -> str:
    return f" in {draws['year'].item()}" if "year" in draws.coords else ""


def _textbook(fit: Fit, quantity: str, group: str, method: str) -> str:
    rows = _latest(fit.classical)
    row = rows[
        (rows["quantity"] == quantity) & (rows["group"] == group) & (rows["method"] == method)
    ].iloc[0]
    if pd.isna(row["estimate"]):
        return "no estimate, as a stratum has no sets"
    return figure(row["estimate"]) + (
        "" if pd.isna(row["se"]) else f", with a standard error of {figure(row['se'])}"
    )


def _discards(fit: Fit, model: Discards, leading: dict[str, xr.DataArray]) -> Iterator[str]:
    species, units, total = model.leading_species, model.spec.units, leading["total_catch"]
    group = group_label(species, None, None)
    yield (
        f"Discards{f' of {species}' * bool(species)}{_when(total)} are "
        f"{summary(leading['discarded'], units)}."
    )
    rate = leading["discard_rate"]
    yield (
        f"The total catch is {summary(total, units)}"
        + (f", and the discard rate {summary(rate)}" if rate.notnull().all() else "")
        + ". Expanding the observed sets gives "
        f"{_textbook(fit, 'total_catch', group, 'expansion')}."
    )
    needed = (
        pd.DataFrame(fit.outputs["coverage_needed.csv"])
        .query("group == @group")
        .dropna(subset="coverage")
    )
    if len(needed):
        parts = (
            f"{_coverage(row.coverage)} for a CV of {row.target_cv:g}"
            for row in needed.itertuples()
        )
        of = "sets" if model.spec.coverage.population == "fishery" else "sets that were observed"
        yield (
            f"For that total, the share of the {of} that observers would need is "
            f"{', '.join(parts)}."
        )


def _survey(fit: Fit, leading: dict[str, xr.DataArray]) -> Iterator[str]:
    index = leading["index"]
    yield f"The index{_when(index)} is {summary(index)}."
    yield f"The stratified mean gives {_textbook(fit, 'index', POOL, 'stratified')}."
    series = draws_or_mode(fit)["index"].sel(group=POOL)
    if series.sizes.get("year", 1) > 1:
        first = series.isel(year=0)
        yield f"Against {first['year'].item()}, the index stands at {summary(index / first)}."


def _growth(fit: Fit, leading: dict[str, xr.DataArray]) -> Iterator[str]:
    for name, draws in leading.items():
        words, unit = _GROWTH_WORDS[name]
        sex = f"For {draws[f'{name}_of'].item()} fish, " if f"{name}_of" in draws.coords else ""
        sentence = f"{sex}{words} is {summary(draws, unit)}."
        yield sentence if name == "k" else sentence[0].upper() + sentence[1:]
