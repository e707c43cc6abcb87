"""A catch-at-age model's tables and fleets, checked against each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.errors import refusal, suggestion
from assessment.inputs.names import clean_name
from assessment.inputs.records import Layout, RecordTable
from assessment.inputs.spec_files import Draft
from assessment.inputs.stock_data import StockData, standard_errors, stock_data
from assessment.inputs.yearly import YearlyTable
from assessment.models.catch_at_age import samples
from assessment.models.catch_at_age.cells import BIOLOGY_LAYOUT, Cells, stock_cells
from assessment.models.catch_at_age.fleets import Gear, allocation, fleet_gear
from assessment.models.catch_at_age.samples import Samples
from assessment.models.catch_at_age.spec import CatchAtAgeSpec
from assessment.models.tags.joint import JOINT_LAYOUTS, other_drops

LAYOUTS = JOINT_LAYOUTS | {
    "ages": samples.AGES_LAYOUT,
    "lengths": samples.LENGTHS_LAYOUT,
    "tags_at_length": Layout(("fleet", "length", "released", "recovered")),
    "ageing_error": samples.AGEING_ERROR_LAYOUT,
    "biology": BIOLOGY_LAYOUT,
}
_DROPPABLE = ("releases", "ages", "lengths", "tags_at_length")


@dataclass(frozen=True, eq=False)
class AgeData:
    """`landings` is year by fleet. `gear` has those fleets first, and then the other surveys.

    `releases` has the columns year, fleet and weight. `sampled` names the fleets in each table of
    observations, the dropped ones included. With `corrects_future`, the stock-recruit curve is the
    mean of the recruitments that are drawn anew, as the reference points take it to be.
    """

    stock: StockData
    landings: Floats
    cells: Cells
    gear: Mapping[str, Gear]
    allocation: Floats
    releases: pd.DataFrame
    samples: tuple[Samples, ...]
    ageing: Floats
    tags: pd.DataFrame
    sampled: Mapping[str, list[str]]
    corrects_future: bool
    notes: tuple[str, ...]


def age_data(spec: CatchAtAgeSpec, tables: Mapping[str, Any], draft: Draft) -> AgeData:
    sampled = {key: _fleets_in(tables[key]) for key in ("indices", *_DROPPABLE) if key in tables}
    dropped = _dropped(other_drops(spec, tables), sampled, draft)
    index_names = [name for name in spec.data.drop if clean_name(name) in sampled["indices"]]
    stock = stock_data(tables, index_names, draft.place("data", "drop"), to_advice_year=True)
    cells = stock_cells(spec.biology, tables.get("biology"), stock.years, draft)
    landings = tables["landings"].values
    gear = fleet_gear(spec, stock, cells, sampled, tables, draft)
    notes = [
        f"data.drop leaves out the {key} of {', '.join(names)}." for key, names in dropped.items()
    ]

    kept = {
        key: table.select(~np.isin(table.columns["fleet"], dropped.get(key, [])))
        for key, table in tables.items()
        if key in _DROPPABLE and isinstance(table, RecordTable)
    }
    kept = {key: table for key, table in kept.items() if table.row_places}
    fleets, found = {name: own.spec for name, own in gear.items()}, []
    for kind in ("age", "length"):
        if f"{kind}s" in kept:
            _check_years(kept[f"{kind}s"], stock)
            table = kept[f"{kind}s"]
            found.append(
                samples.read_samples(kind, table, cells, fleets, spec.options, draft.defaults)
            )
            notes += found[-1].notes
    ageing, ageing_notes = samples.ageing_matrix(tables.get("ageing_error"), cells.ages)
    tags = pd.DataFrame(columns=["fleet", "length", "released", "recovered"])
    if "tags_at_length" in kept:
        tags = _tags(kept["tags_at_length"], gear)
    releases = pd.DataFrame(columns=["year", "fleet", "weight", "se"])
    if "releases" in tables:
        releases = _releases(tables, dropped.get("releases", []), gear)
    _refuse_unused_keys(spec, tables, found, cells, draft)
    return AgeData(
        stock=stock,
        landings=landings,
        cells=cells,
        gear=gear,
        allocation=allocation(spec, stock, landings, draft),
        releases=releases,
        samples=tuple(found),
        ageing=ageing,
        tags=tags,
        sampled=sampled,
        corrects_future=spec.options.bias_correction
        or draft.defaults.option(
            "future_bias_correction", spec.options.future_bias_correction, True
        ),
        notes=(*notes, *ageing_notes),
    )


def _fleets_in(table: YearlyTable | RecordTable) -> list[str]:
    if isinstance(table, YearlyTable):
        return list(table.columns)
    return list(dict.fromkeys(map(str, table.columns["fleet"])))


def _dropped(
    drop: list[str], sampled: Mapping[str, list[str]], draft: Draft
) -> dict[str, list[str]]:
    """By table, the fleets that `data.drop` names as "ages" (all of them) or "ages.trap"."""
    known = {key: (key, names) for key, names in sampled.items() if key in _DROPPABLE}
    known |= {f"{key}.{name}": (key, [name]) for key, names in known.values() for name in names}
    dropped: dict[str, list[str]] = {}
    for entry in map(clean_name, drop):
        if entry in sampled["indices"]:
            continue
        if entry not in known:
            cause = f"'{entry}' names no observations, and landings cannot be dropped"
            fix = suggestion(entry, [*sampled["indices"], *known])
            raise refusal(draft.place("data", "drop"), cause, fix)
        dropped.setdefault(known[entry][0], []).extend(known[entry][1])
    return dropped


def _check_years(table: RecordTable, stock: StockData) -> None:
    table.refuse_where(
        ~np.isin(table.columns["year"], stock.years),
        "year",
        f"{{value}} is outside the years of the landings, {stock.years[0]} to {stock.years[-1]}",
        "Add that year's landings, or remove the sample",
    )


def _tags(table: RecordTable, gear: Mapping[str, Gear]) -> pd.DataFrame:
    frame = table.frame()
    table.refuse_repeats(frame[["fleet", "length"]])
    for column in ("released", "recovered"):
        table.refuse_where(
            frame[column] % 1 != 0, column, "{value} is not a whole number", "Count tags"
        )
    cause = "{value} tags were recovered, which is more than were released"
    table.refuse_where(
        frame["recovered"] > frame["released"], "recovered", cause, "Correct the row"
    )
    table.refuse_where(
        [gear[name].selectivity.by == "age" for name in frame["fleet"]],
        "fleet",
        "{value} selects by age, which tags by length cannot inform",
        'Give it selectivity.by = "length", or drop its tags',
    )
    return frame


def _releases(
    tables: Mapping[str, YearlyTable], dropped: list[str], gear: Mapping[str, Gear]
) -> pd.DataFrame:
    table, landings = tables["releases"], tables["landings"]
    table = table.select([name for name in table.columns if name not in dropped])
    has_value = ~np.isnan(table.values)
    table.refuse_where(
        has_value & ~np.isin(table.years, landings.years)[:, None],
        "this year has no landings",
        "Add that year's landings, or remove the value",
    )
    at = np.clip(table.years - landings.years[0], 0, len(landings.years) - 1)
    releasing = np.zeros_like(has_value)
    for column, name in enumerate(table.columns):
        releasing[:, column] = gear[name].releases[at]
    table.refuse_where(
        has_value & ~releasing,
        "this fleet releases nothing in this year",
        "Give it a size_limit or high_grading in [fleets], or drop its releases",
    )
    table.refuse_where(
        table.values <= 0,
        "the releases are {value}, but lognormal releases must be above zero",
        "If they are unknown or nil, leave the cell blank",
    )
    landed = landings.to_frame().reindex(index=table.years, columns=list(table.columns))
    table.refuse_where(
        has_value & ~(landed.to_numpy() > 0),
        "the fleet landed nothing in this year, so the model has it release nothing",
        "Leave the cell blank, or correct the landings",
    )
    columns, rows = np.nonzero(has_value.T)
    fleets = [table.columns[at] for at in columns]
    errors = np.zeros_like(table.values)
    if "release_se" in tables:
        errors = standard_errors(tables["release_se"], table).on_years(table.years)
    found = {"weight": table.values[rows, columns], "se": errors[rows, columns]}
    return pd.DataFrame({"year": table.years[rows], "fleet": fleets, **found})


def _refuse_unused_keys(
    spec: CatchAtAgeSpec,
    tables: Mapping[str, Any],
    found: list[Samples],
    cells: Cells,
    draft: Draft,
) -> None:
    needs = {
        ("options", "age_likelihood"): ("ages" in tables, "data.ages"),
        ("options", "length_likelihood"): ("lengths" in tables, "data.lengths"),
        ("data", "release_se"): ("releases" in tables, "data.releases"),
        ("data", "ageing_error"): ("ages" in tables, "data.ages"),
        ("data", "lengths"): (cells.has_lengths, "lengths at age, from biology.growth or a table"),
        ("biology", "length_cv"): (cells.has_lengths, "lengths at age"),
        ("options", "future_bias_correction"): (
            not spec.options.bias_correction,
            "options.bias_correction = false",
        ),
        ("options", "zeros"): (
            bool(spec.data.drop) or any(own.family == "multivariate_logistic" for own in found),
            "a multivariate logistic likelihood",
        ),
    }
    for (section, key), (is_met, need) in needs.items():
        if not is_met and getattr(getattr(spec, section), key) is not None:
            raise refusal(
                draft.place(section, key), f"this key needs {need}", "Add that, or remove it"
            )
