"""From a template and its figures to one self-contained page."""

import base64
import io
import re
from collections.abc import Mapping
from typing import Any

import jinja2
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from assessment.folders.layout import DOTS_PER_INCH
from assessment.report import mse_figures, mse_tables, numbers, study_tables, study_wording, tables


def png(figure: Figure) -> bytes:
    """Its resolution and lack of metadata tell it from a user's pictures in a results folder."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    return file.getvalue()


def rendered(template: str, pictures: Mapping[str, bytes], **names: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("assessment.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "symbols": _symbols,
        "percent": numbers.percent,
        "figure": numbers.figure,
    }
    page = environment.get_template(template).render(
        pictures={name: base64.b64encode(own).decode() for name, own in pictures.items()},
        tables=tables,
        mse_tables=mse_tables,
        shown_scenarios=mse_figures.shown_scenarios,
        study_tables=study_tables,
        study_wording=study_wording,
        **names,
    )
    return page.encode()


def _symbols(text: str) -> Markup:
    """Escaped text, with B_MSY, U_MSY and F_MSY set as subscripts."""
    return Markup(re.sub(r"\b([BUF])_MSY\b", r"\1<sub>MSY</sub>", str(escape(text))))
