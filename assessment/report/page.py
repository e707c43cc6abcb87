"""The report: one HTML page with its figures inside."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import tomli_w
from matplotlib.figure import Figure

from assessment.advice.decide import Advice, decide, uses_mode
from assessment.advice.projection import MOST_TAKEN
from assessment.errors import refusal
from assessment.inference.result import Fit
from assessment.inference.saving import write_of_fit, written_spec
from assessment.inputs.spec_files import STUDY_SECTIONS
from assessment.models.base import Model
from assessment.models.sampling.model import SampleModel
from assessment.models.stock import StockModel
from assessment.progress import stage
from assessment.report import (
    advice_figures,
    fit_figures,
    sample_figures,
    sample_text,
    stock_figures,
    tag_figures,
    tag_tables,
    tag_wording,
    wording,
)
from assessment.report.fonts import one_warning
from assessment.report.rendering import png, rendered
from assessment.report.study_figures import study_figures
from assessment.studies.study import Study


def figures(
    fit: Fit, advice: Advice | None = None, studies: Sequence[Study] = ()
) -> dict[str, Figure]:
    """The report's figures by name. Pass `advice` if you have it, to save computing it again."""
    return dict(_figures(fit, _advice(fit, advice), studies))


def write_report(
    fit: Fit,
    path: str | os.PathLike[str],
    advice: Advice | None = None,
    studies: Sequence[Study] = (),
) -> None:
    """Write the report as one self-contained HTML file, with any `studies` of this fit.

    As the `report.html` of a command's results folder, it is refused while a command writes there,
    and the results of a different fit move to `superseded/`, with a warning.
    """
    page, _ = report_files(fit, _advice(fit, advice), studies)
    write_of_fit(fit, Path(path), page)


def report_files(
    fit: Fit, advice: Advice | None, studies: Sequence[Study] = (), *, progress: bool = False
) -> tuple[bytes, dict[str, bytes]]:
    """The page, and each figure as PNG."""
    with stage("Drawing the report", shown=progress), one_warning():
        pictures = {name: png(figure) for name, figure in _figures(fit, advice, studies)}
    model, is_stock = fit.model, isinstance(fit.model, StockModel)
    page = rendered(
        _layout(model)[0],
        pictures,
        fit=fit,
        model=model,
        spec=model.spec,
        advice=advice,
        studies=studies,
        by_mode=is_stock and uses_mode(fit),
        most_taken=MOST_TAKEN,
        wording=wording,
        sample_text=sample_text,
        tag_parts=tag_figures.parts(model),
        tag_tables=tag_tables,
        tag_wording=tag_wording,
        spec_text=tomli_w.dumps(written_spec(model)),
    )
    return page, pictures


def _layout(model: Model) -> tuple[str, Callable[[Fit, Advice | None], dict[str, Figure | None]]]:
    """The page's template, and what draws its own figures."""
    if isinstance(model, StockModel):
        return "stock.html", _stock_figures
    if isinstance(model, SampleModel):
        return "samples.html", sample_figures.sample_figures
    return "tags.html", tag_figures.estimates


def _advice(fit: Fit, given: Advice | None) -> Advice | None:
    return given or (decide(fit) if fit.posterior is not None and fit.model.gives_advice else None)


def _figures(
    fit: Fit, advice: Advice | None, studies: Sequence[Study]
) -> Iterator[tuple[str, Figure]]:
    found = {
        **_layout(fit.model)[1](fit, advice),
        **tag_figures.count_fits(fit),
        "prior_and_posterior": fit_figures.prior_and_posterior(fit),
    }
    for study in studies:
        if study.kind not in STUDY_SECTIONS:
            raise refusal("studies", "a comparison has a page of its own", "Use write_comparison")
        found |= study_figures(fit, study)
    return ((name, figure) for name, figure in found.items() if figure is not None)


def _stock_figures(fit: Fit, advice: Advice | None) -> dict[str, Figure | None]:
    found = {
        "status": stock_figures.status(fit),
        "kobe": stock_figures.kobe(fit),
        "index_fits": fit_figures.index_fits(fit),
        "reporting_rate": tag_figures.quantity_figure(fit, "reporting_rate"),
        **_own_figures(fit),
    }
    if advice is not None:
        found["projections"] = advice_figures.projections(fit, advice)
        found["quota_by_survey"] = advice_figures.quota_by_survey(fit, advice)
    return found


def _own_figures(fit: Fit) -> dict[str, Figure | None]:
    if fit.model.spec.model == "production":
        return {"production_curve": stock_figures.production_curve(fit)}
    from assessment.report import age_figures, age_fit_figures  # these load the numba kernels

    return {
        "age_fits": age_fit_figures.composition_fits(fit, "age"),
        "length_fits": age_fit_figures.composition_fits(fit, "length"),
        "release_fits": age_fit_figures.release_fits(fit),
        "tag_fits": age_fit_figures.tag_fits(fit),
        "selectivity": age_figures.selectivity(fit),
        "catch_fate": age_figures.catch_fate(fit),
        "recruitment": age_figures.recruitment(fit),
        "yield_curve": age_figures.yield_curve(fit),
    }
