"""A production stock's series as they come: with unknown catches, zeros, timed surveys or none."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from assessment.arrays import Floats, Integers, read_only
from assessment.errors import refusal, suggestion
from assessment.inputs.names import clean_name
from assessment.inputs.spec_files import Draft
from assessment.inputs.stock_data import StockData, stock_data
from assessment.inputs.yearly import YearlyTable, stored_table
from assessment.models.production.spec import ProductionSpec
from assessment.models.tags.joint import other_drops

_ESTIMATE = 'options.missing_landings = "estimate"'


def production_data(spec: ProductionSpec, tables: Mapping[str, Any], draft: Draft) -> StockData:
    drops = other_drops(spec, tables)
    indices, landings = _used_indices(spec, tables), whole_landings(spec, tables)
    if "indices" not in tables:
        _refuse_keys_of_indices(spec, draft)
    limits = detection_limits(spec, tables, draft)
    _check_zeros(indices, limits)
    if spec.options.missing_landings == "refuse":
        _refuse_unknown_landings(tables["landings"], indices)
    _refuse_blank_fleets(landings)

    all_indices = tables.get("indices", indices)
    at_limit = np.where(
        all_indices.values == 0,
        [limits.get(name, 0) for name in all_indices.columns],
        all_indices.values,
    )
    plain = {
        "landings": replace(landings, values=np.nan_to_num(landings.values)),
        "indices": replace(all_indices, values=at_limit, timing=None),
    }
    data = stock_data({**tables, **plain}, drops, draft.place("data", "drop"), to_advice_year=True)
    timing = _timing(spec, all_indices, data, draft)
    is_undetected = indices.on_years(data.index_years) == 0
    is_unknown = np.isnan(landings.values).any(axis=1)
    return replace(
        data,
        timing=read_only(timing) if timing.any() else None,
        is_undetected=read_only(is_undetected) if is_undetected.any() else None,
        is_unknown=read_only(is_unknown) if is_unknown.any() else None,
    )


def whole_landings(spec: ProductionSpec, tables: Mapping[str, Any]) -> YearlyTable:
    """The landings, with a blank row for each year whose catch is to be estimated."""
    table: YearlyTable = tables["landings"]
    if spec.options.missing_landings == "refuse" or not len(table.years):
        return table
    first = min([table.years[0], *_surveyed_years(_used_indices(spec, tables))[:1]])
    years = np.arange(first, table.years[-1] + 1)
    places = dict(zip(table.years, table.row_places, strict=True))
    return replace(
        table,
        years=read_only(years),
        values=read_only(table.on_years(years)),
        row_places=tuple(places.get(year, "no row") for year in years),
    )


def detection_limits(
    spec: ProductionSpec, tables: Mapping[str, Any], draft: Draft
) -> dict[str, float]:
    """By index, for those that have one."""
    return _by_index("detection_limit", spec, tables.get("indices", _NO_INDICES), draft)


_NO_INDICES = stored_table("", np.zeros(0, np.int64), (), np.zeros((0, 0)), ())


def _used_indices(spec: ProductionSpec, tables: Mapping[str, Any]) -> YearlyTable:
    table: YearlyTable = tables.get("indices", _NO_INDICES)
    dropped = [clean_name(name) for name in spec.data.drop]
    return table.select([name for name in table.columns if name not in dropped])


def _surveyed_years(indices: YearlyTable) -> Integers:
    return indices.years[~np.isnan(indices.values).all(axis=1)]


def _by_index(
    option: str, spec: ProductionSpec, indices: YearlyTable, draft: Draft
) -> dict[str, float]:
    """An option that is one number for every index, or a table of numbers by name."""
    written = getattr(spec.options, option)
    if not isinstance(written, Mapping):
        return {} if written is None else dict.fromkeys(indices.columns, written)
    for name in written:
        if clean_name(name) not in indices.columns:
            place, fix = draft.place("options", option, name), suggestion(name, indices.columns)
            raise refusal(place, f"'{name}' is not an index", fix)
    return {clean_name(name): value for name, value in written.items()}


def _timing(spec: ProductionSpec, indices: YearlyTable, data: StockData, draft: Draft) -> Floats:
    """By year and index: from the table's fractional years, or else from the spec."""
    timing = indices.select(data.index_names).timing_on_years(data.index_years).copy()
    given = _by_index("index_timing", spec, indices, draft)
    for at, name in enumerate(data.index_names):
        if name not in given:
            continue
        if timing[:, at].any():
            raise refusal(
                draft.place("options", "index_timing"),
                f"the years of '{name}' in {indices.source} already give its time of year",
                "Write whole years there, or leave that index out of this key",
            )
        timing[:, at] = given[name]
    return timing


def _check_zeros(indices: YearlyTable, limits: Mapping[str, float]) -> None:
    limit = np.array([limits.get(name, np.nan) for name in indices.columns])
    indices.refuse_where(
        (indices.values == 0) & np.isnan(limit),
        "the index is 0, but a lognormal index must be above zero",
        "If there was no survey, leave the cell blank. If the survey found nothing, give the "
        "least value that it could have shown as options.detection_limit",
    )
    indices.refuse_where(
        (indices.values > 0) & (indices.values < limit),
        "the index is {value}, which is below its options.detection_limit",
        "Lower the limit, or write 0. Each index can have its own: detection_limit.NAME = 0.1",
    )
    only_zeros = (indices.values == 0).any(axis=0) & ~(indices.values > 0).any(axis=0)
    indices.refuse_where(
        (indices.values == 0) & only_zeros,
        "every value of this index is 0, so it has no scale",
        "Name it in data.drop",
    )


def _refuse_unknown_landings(landings: YearlyTable, indices: YearlyTable) -> None:
    for gap in np.flatnonzero(np.diff(landings.years) > 1)[:1]:
        before, after = landings.years[gap : gap + 2]
        raise refusal(
            f"{landings.source}, {landings.row_places[gap + 1]}",
            f"the year {before + 1} is missing ({after} follows {before})",
            "Give every year a row, with 0 where nothing was landed. If its catch is unknown, "
            f"set {_ESTIMATE}",
        )
    landings.refuse_where(
        np.isnan(landings.values),
        "the catch is missing",
        "Write 0 if nothing was landed (reading.landings.blank = 0 does so for every blank). "
        f"If the catch is unknown, set {_ESTIMATE}",
    )
    for first in landings.years[:1]:
        indices.refuse_where(
            ~np.isnan(indices.values) & (indices.years < first)[:, None],
            f"the landings run from {first} to {landings.years[-1]}, and this value lies before "
            "them",
            f"Add the earlier landings, with 0 if there were none, or estimate them with "
            f"{_ESTIMATE}. Or leave the value out with reading.indices.first_year = {first}, and "
            "say with priors.initial_depletion how far the stock had been fished by then",
        )


def _refuse_blank_fleets(landings: YearlyTable) -> None:
    is_blank = np.isnan(landings.values)
    landings.refuse_where(
        is_blank & ~(landings.values > 0).any(axis=0),
        "the catch is unknown, and this column has no catch above zero to estimate it from",
        "Write 0 if nothing was landed, and otherwise your best estimate",
    )


def _refuse_keys_of_indices(spec: ProductionSpec, draft: Draft) -> None:
    for section, name in (
        ("data", "index_se"),
        *(("options", name) for name in ("index_sd_floor", "index_timing", "detection_limit")),
        *(("priors", name) for name in ("index_sd", "index_variance", "catchability")),
        ("rule", "surveys"),
    ):
        if getattr(getattr(spec, section), name) is not None:
            raise refusal(
                draft.place(section, name),
                "this key is unused without data.indices",
                f'Give the indices or remove the key; without = ["{section}.{name}"] removes an '
                "inherited one",
            )
