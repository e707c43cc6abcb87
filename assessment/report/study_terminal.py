"""What the study commands print."""

from assessment.report import study_tables, study_wording
from assessment.report.tables import risks_table
from assessment.report.terminal import aligned, wrapped
from assessment.studies.study import Study

_MOST_ROWS = 60


def study_lines(study: Study) -> list[str]:
    table = study_tables.summary_table(study)
    rows = aligned(table)
    basis = " (simulated)" if study.kind == "mse" else f", by {study.estimate}"
    lines = ["", f"{study_wording.TITLES[study.kind]}{basis}:", *rows[: _MOST_ROWS + 1]]
    if len(table.rows) > _MOST_ROWS:
        lines.append(f"... and {len(table.rows) - _MOST_ROWS} more rows.")
    for paragraph in study_wording.findings([study]):
        lines += ["", wrapped(paragraph)]
    return [*lines, *_problems(study)]


def comparison_lines(study: Study, findings: list[str], units: str) -> list[str]:
    tables = study.tables
    lines = [
        "",
        *aligned(
            study_tables.side_by_side(tables["headlines"], "fit", study.middle, with_years=True)
        ),
        "",
    ]
    lines += map(wrapped, findings)
    if "ensemble_decision" in tables:
        lines += ["", *aligned(risks_table(tables["ensemble_decision"], units, "all"))]
    return [*lines, *_problems(study)]


def _problems(study: Study) -> list[str]:
    words = {"fail": "FAILED", "warn": "Warning"}
    first = {row.check: row for row in study.check_rows[::-1] if row.status != "pass"}
    return [wrapped(f"{words[row.status]}, {name}: {row.advice}") for name, row in first.items()][
        ::-1
    ]
