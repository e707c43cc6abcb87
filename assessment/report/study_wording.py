"""What the studies found, in plain words."""

from collections.abc import Iterable, Iterator

import pandas as pd

from assessment.report.mse_tables import loop_findings, tuning_findings
from assessment.report.numbers import figure, percent
from assessment.report.wording import NAMES
from assessment.studies import power_scaling as scaling
from assessment.studies.cases import BASE
from assessment.studies.study import CONVERGED, WARNED, Study

TITLES = {
    "sensitivity": "Sensitivity",
    "retrospective": "Retrospective",
    "selftest": "Self-test",
    "mse": "Closed loop",
}


def name_of(quantity: str) -> str:
    return NAMES.get(quantity, quantity.replace("_", " "))


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def heading(quantity: str) -> str:
    return capital(name_of(quantity).removeprefix("the "))


def foremost(headlines: pd.DataFrame) -> str:
    """The quota or, for a model that gives none, its first headline quantity."""
    names = headlines["quantity"].dropna()
    return "quota" if (names == "quota").any() else names.iloc[0]


def shown_column(rows: pd.DataFrame, middle: str) -> str:
    """The advised quota if every one of these fits gives it, and otherwise `middle`."""
    return "advised" if len(rows) and rows["advised"].notna().all() else middle


def sound(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["status"].isin([CONVERGED, WARNED])]


def findings(studies: Iterable[Study]) -> list[str]:
    """A paragraph for each thing that a study has to say."""
    tellers = {
        "sensitivity": (_power_scaling, _cases, _prior_predictive),
        "retrospective": (_retrospective,),
        "selftest": (_selftest,),
        "mse": (loop_findings, tuning_findings),
    }
    paragraphs = (" ".join(tell(study)) for study in studies for tell in tellers[study.kind])
    return [text for text in paragraphs if text]


def _power_scaling(study: Study) -> Iterator[str]:
    if "power_scaling" not in study.tables:
        return
    table = study.tables["power_scaling"]
    priors = table[(table["kind"] == "prior") & (table["component"] != scaling.ALL_PRIORS)]
    if priors.empty:
        yield "Every prior is flat or fixed, so there is none to power-scale."
        return
    if (priors["diagnosis"] == scaling.UNRELIABLE).any():
        yield "Some of the power-scaling is unreliable: draws are too few, or weights too wild."
    for diagnosis, sentence in (
        (scaling.RESTS, "{quantities} {rest} on the prior for {prior}."),
        (
            scaling.CONFLICT,
            "The prior for {prior} and the data pull {quantities} in opposite ways.",
        ),
        (scaling.SHARED, "The prior for {prior} and the data both shape {quantities}."),
    ):
        for prior, rows in priors[priors["diagnosis"] == diagnosis].groupby(
            "component", sort=False
        ):
            quantities, rest = (
                listed(map(name_of, rows["quantity"])),
                "rest" + "s" * (len(rows) == 1),
            )
            yield capital(sentence.format(quantities=quantities, rest=rest, prior=prior))
    yield from _contractions(table, priors)
    is_calm = (
        (priors["diagnosis"] == scaling.INSENSITIVE).groupby(priors["quantity"], sort=False).all()
    )
    if is_calm.any():
        calm = listed(map(name_of, is_calm.index[is_calm]))
        yield f"A small change in any one prior hardly moves {calm}."
    data = table[(table["diagnosis"] == scaling.INFORMS) & (table["component"] != scaling.ALL_DATA)]
    if len(data):
        top = data.loc[data["sensitivity"].idxmax()]
        yield f"Of the data, {top['component']} matters most, to {name_of(top['quantity'])}."


def _contractions(table: pd.DataFrame, priors: pd.DataFrame) -> Iterator[str]:
    """What the data did to the quantities that their weight does not move."""
    if "relative_width" not in table:
        if (priors["diagnosis"] == scaling.RESTS).any():
            yield "The release that ran this study did not count landings as data: run it again."
        return
    is_informed = (table["component"] == scaling.ALL_DATA) & (table["diagnosis"] == scaling.INFORMS)
    rows = priors[
        priors["diagnosis"].isin([scaling.RESTS, scaling.SHARED, scaling.CONFLICT])
        & ~priors["quantity"].isin(table.loc[is_informed, "quantity"])
        & (priors["relative_width"] > 0)
    ].drop_duplicates("quantity")
    if len(rows):
        if table["quantity"].isin(["msy", "b_msy", "b_over_b_msy"]).any():
            yield "The landings are data too: they rule out stocks that would have collapsed."
        widths = listed(
            f"{row['relative_width']:.0%} for {name_of(row['quantity'])}"
            for _, row in rows.iterrows()
        )
        yield f"The posterior's width, as a share of the width under the priors alone, is {widths}."


def _cases(study: Study) -> Iterator[str]:
    cases = sound(study.tables["cases"])
    rows = cases[cases["quantity"] == foremost(study.tables["cases"])].set_index("case")
    if len(rows) < 2 or BASE not in rows.index:
        return
    name = name_of(rows["quantity"].iloc[0])
    columns = {"advised": "the advised quota"} if rows["advised"].notna().any() else {}
    if not columns or not rows["advised"].equals(rows[study.middle]):
        columns[study.middle] = (
            f"the {'posterior ' * (study.middle == 'median')}{study.middle} of {name}"
        )
    for column, subject in columns.items():
        values = rows[column]
        if values.nunique() == 1:
            yield f"No case changes {subject}."
            continue
        yield (
            f"Across the cases, {subject} runs from {figure(values.min())} ({values.idxmin()}) to "
            f"{figure(values.max())} ({values.idxmax()}); the base case has {figure(values[BASE])}."
        )


def _prior_predictive(study: Study) -> Iterator[str]:
    if "prior_predictive" not in study.tables:
        return
    table = study.tables["prior_predictive"]
    latest = (
        table.sort_values("year").drop_duplicates("quantity", keep="last").set_index("quantity")
    )
    if "b_msy" in latest.index:
        b_msy, depletion = (
            f"{figure(latest.loc[name, 'q025'])} to {figure(latest.loc[name, 'q975'])}"
            for name in ("b_msy", "depletion")
        )
        yield (
            f"Given the landings alone, the priors put B_MSY at {b_msy} and today's depletion at "
            f"{depletion} (95%). They lose {percent(table['rejected_share'].iloc[0])} of their "
            "stocks, which could not have supplied the landings."
        )


def _retrospective(study: Study) -> Iterator[str]:
    by_check = {
        name: [row for row in study.check_rows if row.check == name]
        for name in ("mohn_rho", "mase", "runs_test")
    }
    peels = study.tables["peels"].iloc[1:]
    # A study stored by an earlier release counted every peel, and has no such column.
    idle = (
        peels[peels["observations_removed"] == 0] if "observations_removed" in peels else peels[:0]
    )
    if len(idle) == len(peels):
        yield "No peel removes an observation of abundance, so there is no Mohn's rho."
        by_check["mohn_rho"] = []
    elif study.tables["mohn_rho"]["relative_error"].abs().max() < 1e-4:
        yield "Later years do not change earlier estimates here, so Mohn's rho tests nothing."
        by_check["mohn_rho"] = []
    for row in by_check["mohn_rho"][:1]:
        verdict = "within the usual limits" if row.status == "pass" else "a retrospective pattern"
        yield f"Mohn's rho for {name_of(row.target)} is {row.value:.2f}, {verdict}."
    if beyond := [name_of(row.target) for row in by_check["mohn_rho"][1:] if row.status != "pass"]:
        yield f"It is beyond the limits for {listed(beyond)}."
    if len(idle) and by_check["mohn_rho"]:
        years = listed(map(str, idle["last_year"]))
        subject = (
            f"peel to {years}, which removes"
            if len(idle) == 1
            else f"peels to {years}, which remove"
        )
        yield f"Rho leaves out the {subject} no observation of abundance."
    if by_check["mase"]:
        better = [row.target for row in by_check["mase"] if row.status == "pass"]
        yield f"A year ahead, the model beats the last value for {listed(better or ['no index'])}."
    if runs := [row.target for row in by_check["runs_test"] if row.status != "pass"]:
        yield f"The residuals of {listed(runs)} have runs that chance does not explain."


def _selftest(study: Study) -> Iterator[str]:
    table = study.tables["selftest"]
    if table.empty:
        return
    count = table["replicates"].max()
    if table["calibration_p"].notna().any():
        off = [
            row.target
            for row in study.check_rows
            if (row.check, row.status) == ("calibration", "fail")
        ]
        verdict = f"is NOT calibrated for {listed(off)}" if off else "is calibrated"
        yield f"Over {count} data sets simulated from the priors, the posterior {verdict}."
        return
    first = table.iloc[0]
    if pd.notna(first["bias"]):
        yield (
            f"Over {count} data sets simulated from the mode, the median error of "
            f"{name_of(first['quantity'])} is {first['bias']:+.0%}."
        )
    if table["coverage"].notna().any():
        low, high = table["coverage"].agg(["min", "max"])
        yield f"The 95% intervals hold the truth {low:.0%} to {high:.0%} of the time."
