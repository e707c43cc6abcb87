"""From a spec, in a file or in memory, to its model."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from assessment.errors import refusal, suggestion
from assessment.inputs.posterior_priors import with_posterior_priors
from assessment.inputs.reading import Simulated, is_source, read_tables
from assessment.inputs.records import RecordTable
from assessment.inputs.spec import validated
from assessment.inputs.spec_files import Draft, nested, read_draft
from assessment.inputs.yearly import YearlyTable
from assessment.models.base import Model
from assessment.models.catch_at_age.model import CatchAtAge
from assessment.models.production.model import Production
from assessment.models.sampling.discards import Discards
from assessment.models.sampling.growth import Growth
from assessment.models.sampling.survey import SurveyIndex
from assessment.models.tags.abundance import MarkRecapture, TagBiomass
from assessment.models.tags.reporting_rate import ReportingRate
from assessment.models.tags.tag_recovery import TagRecovery

MODELS: dict[str, type[Model]] = {
    "production": Production,
    "catch_at_age": CatchAtAge,
    "reporting_rate": ReportingRate,
    "mark_recapture": MarkRecapture,
    "tag_biomass": TagBiomass,
    "tag_recovery": TagRecovery,
    "discards": Discards,
    "survey_index": SurveyIndex,
    "growth": Growth,
}


def read_model(spec: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Model:
    """Read and check a spec file and its tables.

    `changes` maps dotted keys to values, as `--set` does: `{"priors.u_msy.sd": 0.02}`.
    """
    path = Path(spec)
    return from_draft(changed(read_draft(path), changes), path.parent)


def production_model(
    landings: pd.DataFrame,
    indices: pd.DataFrame | None = None,
    index_se: pd.DataFrame | None = None,
    *,
    tags: Mapping[str, pd.DataFrame] | None = None,
    title: str | None = None,
    units: str | None = None,
    options: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    rule: Mapping[str, Any] | None = None,
    decision: Mapping[str, Any] | None = None,
    sampler: Mapping[str, Any] | None = None,
    reading: Mapping[str, Any] | None = None,
) -> Model:
    """A surplus production model, from tables with `year` as a column or as the index.

    Each keyword takes what the spec key or section of that name takes; `tags` holds tables of
    tag data by their key in [data]. With no `indices` and no `tags`, the fit is catch-only.
    """
    return _from_arguments("production", locals())


def catch_at_age_model(
    landings: pd.DataFrame,
    indices: pd.DataFrame,
    index_se: pd.DataFrame | None = None,
    *,
    releases: pd.DataFrame | None = None,
    release_se: pd.DataFrame | None = None,
    ages: pd.DataFrame | None = None,
    lengths: pd.DataFrame | None = None,
    tags_at_length: pd.DataFrame | None = None,
    ageing_error: pd.DataFrame | None = None,
    biology_table: pd.DataFrame | None = None,
    tags: Mapping[str, pd.DataFrame] | None = None,
    biology: Mapping[str, Any] | None = None,
    fleets: Mapping[str, Any] | None = None,
    title: str | None = None,
    units: str | None = None,
    options: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    rule: Mapping[str, Any] | None = None,
    decision: Mapping[str, Any] | None = None,
    sampler: Mapping[str, Any] | None = None,
    reading: Mapping[str, Any] | None = None,
) -> Model:
    """A catch-at-age model, from tables in the layouts that a spec reads.

    Each keyword takes what the spec key or section of that name takes; `biology_table` is
    `data.biology`, and `tags` holds the other tables of tag data by their key in [data].
    """
    return _from_arguments("catch_at_age", locals())


def make_model(model: str, data: Mapping[str, Any], **sections: Any) -> Model:
    """Any model, with no spec file.

    `data` is the spec's [data], with DataFrames or paths, and each keyword is a spec key or
    section: `make_model("mark_recapture", {"samples": table}, rule={"harvest_rate": 0.1})`.
    """
    spec = {"model": model, "data": data, **sections}
    return from_draft(Draft("make_model()").under(spec, "make_model()"))


def _from_arguments(model: str, arguments: Mapping[str, Any]) -> Model:
    spec: dict[str, Any] = {"model": model, "data": dict(arguments["tags"] or {})}
    for name, value in arguments.items():
        if value is not None and name in MODELS[model].spec_type.model_fields:
            spec[name] = value
        elif value is not None and name != "tags":
            spec["data"][name.removesuffix("_table")] = value
    return from_draft(Draft(f"{model}_model()").under(spec, f"{model}_model()"))


def changed(draft: Draft, changes: Mapping[str, Any] | None) -> Draft:
    return draft.under(nested(changes), "--set") if changes else draft


def from_draft(draft: Draft, folder: Path = Path()) -> Model:
    """Under [data], the draft may hold paths, DataFrames, or tables that were read before."""
    draft = with_posterior_priors(draft.with_prior_set())
    name = draft.tree.get("model", "production")
    if not isinstance(name, str) or name not in MODELS:
        raise refusal(draft.place("model"), f"{name!r} is unknown", suggestion(str(name), MODELS))
    tree = dict(draft.tree)
    sources = {}
    if isinstance(tree.get("data"), dict):
        sources = {key: value for key, value in tree["data"].items() if is_source(value)}
        tree["data"] = tree["data"] | {key: _label(value, folder) for key, value in sources.items()}
    spec = validated(MODELS[name].spec_type, tree, draft)
    tables = read_tables(sources, spec, MODELS[name].layouts(spec), draft)
    if derived := {key: "the errors beside the series" for key in tables if key not in sources}:
        spec = spec.model_copy(update={"data": spec.data.model_copy(update=derived)})
    return MODELS[name].create(spec, tables, draft)


def _label(source: Any, folder: Path) -> str:
    """How the stored spec names a table: from the spec's folder, wherever that is."""
    if isinstance(source, Mapping):
        return " and ".join(dict.fromkeys(_label(own, folder) for own in source.values()))
    if isinstance(source, pd.DataFrame | Simulated):
        return "DataFrame"
    if isinstance(source, YearlyTable | RecordTable):
        return source.source
    with suppress(ValueError):  # on another drive
        source = Path(os.path.relpath(source, folder))
    return source.as_posix()
