"""What the commands print."""

import textwrap
from collections.abc import Iterable

from assessment.advice.decide import Advice
from assessment.inference.result import Fit
from assessment.models.base import Check, Model
from assessment.models.sampling.model import SampleModel
from assessment.models.stock import StockModel
from assessment.report import sample_text, tag_tables, tag_wording, wording
from assessment.report.tables import TextTable, key_estimates, priors_table, risks_table

_WIDTH = 100
_WORDS = {"fail": "FAILED", "warn": "Warning"}


def model_lines(model: Model, studies: Iterable[str] = ()) -> list[str]:
    return [
        model.spec.title,
        "",
        *model.describe(),
        *model.describe_kept_defaults(),
        *studies,
        "",
        *aligned(priors_table(model)),
        "",
        "The spec and its tables are in order. Nothing was fitted.",
    ]


def result_lines(fit: Fit, advice: Advice | None) -> list[str]:
    lines = ["", fit.model.spec.title, ""]
    if not fit.converged:
        lines += ["NOT CONVERGED: do not base advice on these results.", ""]
    paragraphs, key_table, risks = _findings(fit, advice)
    for paragraph in filter(None, paragraphs):
        lines += [wrapped(paragraph), ""]
    lines += [*aligned(key_table), "", *risks]
    defaults = dict.fromkeys(found.name for found in fit.model.parameters if found.is_default)
    if defaults:
        lines.append(wrapped(f"Defaults were used for {', '.join(defaults)}; see assess check."))
    lines.append(wrapped(wording.convergence(fit)))
    for status in _WORDS:
        later = [_problem(row) for row in wording.problems(fit, status)]
        lines += [wrapped(text) for text in later if text not in paragraphs]
    return lines


def _problem(row: Check) -> str:
    return f"{_WORDS[row.status]}, {row.check}: {row.advice}"


def _findings(fit: Fit, advice: Advice | None) -> tuple[list, TextTable, list[str]]:
    if isinstance(fit.model, SampleModel):
        return sample_text.findings(fit), sample_text.key_estimates(fit), []
    if not isinstance(fit.model, StockModel):
        risks = [*aligned(tag_tables.risks_table(fit, advice)), ""] if advice else []
        return (
            [*tag_wording.findings(fit), tag_wording.assumed(fit.model)],
            tag_tables.key_estimates(fit),
            risks,
        )
    paragraphs = [
        wording.headline(fit),
        *map(_problem, wording.quota_warnings(fit)),
        *wording.advice_paragraphs(fit),
        wording.disagreement(fit),
    ]
    risks = []
    if advice is not None:
        risks.append(f"Medians, and chances in {advice.decision['year'].max()}:")
        risks += [*aligned(risks_table(advice.decision, fit.model.spec.units, "all")), ""]
    return paragraphs, key_estimates(fit), risks


def wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def aligned(table: TextTable) -> list[str]:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
