"""The closed loop's tables and findings, as text."""

from collections.abc import Iterator

import pandas as pd

from assessment.inputs.spec import OBJECTIVES
from assessment.report.numbers import figure
from assessment.report.tables import TextTable
from assessment.studies.mse.ranking import ALL_MET, standings
from assessment.studies.mse.statistics import CELL, MET
from assessment.studies.study import Study

MET_MARK, MISSED_MARK = "✓", "✗"
_AIMS = {
    "above_limit": "the objective of staying above the limit",
    "decline": "the objective of avoiding a decline",
    "above_bmsy": "the objective of staying above B_MSY",
    "aav_percent": "the cap on variability",
}
_CLOSE = 2  # standard errors


def performance_table(study: Study, scenario: str | None = None) -> TextTable:
    """As Cox, Kronlund and Lacko (2011, table 8). With no `scenario`, all of them."""
    cells = study.tables["performance"].set_index([*CELL, "statistic"]).to_dict("index")
    rows: list[tuple[str, ...]] = []
    for (own, procedure), aims in study.tables["objectives"].groupby(CELL, sort=False):
        if scenario not in (None, own):
            continue
        value = {key[2]: cell for key, cell in cells.items() if key[:2] == (own, procedure)}
        rows.append(
            (
                procedure if scenario else f"{own} {procedure}",
                *map(_marked, aims.itertuples()),
                f"{value['healthy']['value']:.2f}",
                _with_error(**value["mean_catch"]),
                *(figure(value[name]["value"]) for name in ("min_catch", "max_catch")),
                "{value:.1f} ± {mc_se:.1f}".format(**value["aav_percent"]),
                f"{value['failed_assessments']['value']:,.0f}",
            )
        )
    heads = (
        "1 Above limit",
        "2 Decline",
        "3 Above B_MSY",
        "Healthy",
        "Mean catch",
        "Least",
        "Most",
    )
    return TextTable(("Procedure", *heads, "AAV %", "Failed"), rows)


def _with_error(value: float, mc_se: float) -> str:
    return f"{figure(value)} ± {figure(mc_se, 2)}"


def _marked(row: tuple) -> str:
    *_, value, error, _, margin, verdict = row
    mark = MET_MARK if verdict == MET else MISSED_MARK
    return f"{value:.2f} {mark}" + "?" * bool(abs(margin) < _CLOSE * error)


def scenarios_table(study: Study) -> TextTable:
    names = {
        "b0": "B0",
        "msy": "MSY",
        "u_msy": "U_MSY",
        "b_msy": "B_MSY",
        "b_over_b_msy": "B/B_MSY",
    }
    table = study.tables["scenarios"]
    needed = (
        study.tables["objectives"]
        .query("statistic == 'decline'")
        .groupby("scenario")["needed"]
        .first()
    )
    rows = [
        (
            row["scenario"],
            *(figure(row.get(name, float("nan"))) for name in names),
            figure(needed.get(row["scenario"], float("nan")), 2),
            "" if pd.isna(row.get("recruitment_from")) else str(row["recruitment_from"]),
            row["status"],
        )
        for _, row in table.iterrows()
    ]
    return TextTable(
        ("Scenario", *names.values(), "Decline tolerated", "New recruits from", "Fit"), rows
    )


def tuning_table(table: pd.DataFrame, most: int = 8) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (
            row["procedure"],
            figure(row["mean_catch"]),
            f"{row['aav_percent']:.1f}",
            *(f"{row[f'{name}_margin']:+.2f}" for name in OBJECTIVES),
            row["first_missed"],
        )
        for _, row in table.head(most).iterrows()
    ]
    heads = ("Mean catch", "Worst AAV %", "Margin 1", "Margin 2", "Margin 3", "First missed")
    return TextTable(("Procedure", *heads), rows)


def loop_findings(study: Study) -> Iterator[str]:
    scores, aims = study.tables["performance"], study.tables["objectives"]
    if scores.empty:
        return
    table, count = standings(scores, aims), scores["scenario"].nunique()
    if table.empty:
        return
    best, scope = table.iloc[0], f"in all {count} scenarios" if count > 1 else "in the one scenario"
    passing = (table["first_missed"] == ALL_MET).sum()
    if passing:
        yield (
            f"In closed loop, {passing} of {len(table)} procedures meet all three objectives "
            f"{scope}. Of those, {best['procedure']} lands the most: {figure(best['mean_catch'])} "
            "a year in the short term."
        )
        return
    missed = aims[
        (aims["procedure"] == best["procedure"])
        & (aims["statistic"] == best["first_missed"])
        & (aims["margin"] < 0)
    ]
    yield (
        f"In closed loop, no procedure meets all three objectives {scope}. Taking them in order, "
        f"{best['procedure']} comes nearest: it misses {_AIMS[best['first_missed']]} in "
        f"{', '.join(missed['scenario'])}."
    )


def tuning_findings(study: Study) -> Iterator[str]:
    if "tuning_gain" not in study.tables:
        return
    tried, confirmed = study.tables["tuning"], study.tables["tuning_confirmation"]
    winner, baseline = tried["procedure"][0], tried.loc[tried["round"] == 0, "procedure"].item()
    missed = confirmed.set_index("procedure")["first_missed"]
    verdicts = {
        name: "meets all that was asked" if own == ALL_MET else f"misses {_AIMS[own]}"
        for name, own in missed.items()
    }
    challenger = next((name for name in verdicts if name != baseline), None)
    if winner == baseline:
        yield f"None of {len(tried) - 1} candidates beat {baseline}."
    if challenger is None:
        yield f"On fresh replicates it {verdicts[baseline]}."
        return
    gain = study.tables["tuning_gain"].set_index("statistic").loc["mean_catch"]
    best = "nearest" if winner == baseline else f"best of {len(tried) - 1} candidates"
    yield f"The {best} has {challenger}."
    yield (
        f"On fresh replicates it lands {_with_error(abs(gain['difference']), gain['mc_se'])} "
        f"a year {'more' if gain['difference'] >= 0 else 'less'} than {baseline}, and "
        f"{verdicts[challenger]}; {baseline} {verdicts[baseline]}."
    )
