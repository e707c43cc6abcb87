"""The page that sets fits side by side."""

import os
from collections.abc import Iterator
from pathlib import Path

from assessment.report import overlays
from assessment.report.fonts import one_warning
from assessment.report.numbers import figure
from assessment.report.rendering import png, rendered
from assessment.report.study_wording import foremost, name_of, shown_column, sound
from assessment.storage import write_files
from assessment.studies.study import Study


def write_comparison(study: Study, path: str | os.PathLike[str]) -> None:
    """Write the result of `compare` as one self-contained HTML file."""
    target = Path(path)
    write_files(target.parent, {target.name: comparison_files(study)[0]})


def comparison_files(study: Study) -> tuple[bytes, dict[str, bytes]]:
    headlines, units = study.tables["headlines"], units_of(study)
    names = list(headlines["fit"].unique())
    figures = {
        "headlines": overlays.tornado(headlines, "fit", study.middle, units, names),
        "trajectories": overlays.trajectories(
            study.tables["comparison"],
            "fit",
            study.middle,
            units,
            dict(zip(names, names, strict=True)),
        ),
    }
    with one_warning():
        pictures = {name: png(own) for name, own in figures.items() if own is not None}
    page = rendered(
        "comparison.html", pictures, study=study, units=units, findings=list(findings(study))
    )
    return page, pictures


def units_of(study: Study) -> str:
    return " or ".join(study.tables["fits"]["units"].unique())


def findings(study: Study) -> Iterator[str]:
    tables = study.tables
    if "bridge" in tables:
        steps, name = tables["bridge"], foremost(tables["headlines"])
        own = steps[steps["quantity"] == name].set_index("step")
        column = shown_column(own, study.middle)
        values = own[column]
        moves = [f"to {figure(after)} with the {step}" for step, after in values.iloc[1:].items()]
        if len(sound(steps)) < len(steps):
            yield "The change cannot be traced, as a step failed or did not converge."
        elif moves:
            subject = "advised quota" if column == "advised" else f"{column} of {name_of(name)}"
            yield f"The {subject} goes from {figure(values.iloc[0])} {', then '.join(moves)}."
        else:
            yield "The two fits have the same data and spec."
    if "loo" in tables:
        ranked = tables["loo"].sort_values("elpd", ascending=False)
        best, second = ranked.iloc[0], ranked.iloc[1]
        # Under 4, the difference and its standard error are too small to go by.
        is_clear = -second["difference"] > max(4, 2 * second["difference_se"])
        yield (
            f"By leave-one-out prediction, {best['fit']} is clearly the best."
            if is_clear
            else f"Leave-one-out prediction cannot tell {best['fit']} from {second['fit']}."
        )
    else:
        yield "There is no LOO, as that needs converged posteriors of the same observations."
    if "ensemble_decision" in tables:
        shares = ", ".join(f"{row.fit} {row.weight:.0%}" for row in tables["fits"].itertuples())
        quota = tables["headlines"].dropna(subset="advised").iloc[-1]
        units, basis = units_of(study), "the median of its draws"
        if quota["advised"] != quota["median"]:
            basis = f"the weighted mean of their advice; its median is {figure(quota['median'])}"
        yield f"The ensemble ({shares}) advises {figure(quota['advised'])} {units}, {basis}."
