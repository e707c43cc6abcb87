"""The age-structured stock as tags see it.

Tagged fish are a sample of those that `options.tagging_fleet` selects at the start of the year.
They then grow older and meet each fleet's F as untagged fish of their age and size do.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from assessment.errors import refusal, suggestion
from assessment.inputs.names import clean_name
from assessment.inputs.spec_files import Draft
from assessment.models.catch_at_age.data import AgeData
from assessment.models.catch_at_age.equations import DYING, KEPT, RELEASED, SELECTED, Arrays, Stock
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.spec import CatchAtAgeSpec
from assessment.models.tags.evidence import in_section, section
from assessment.models.tags.joint import JOINT_LAYOUTS, JointTags, joint_tags, tagged_biomass
from assessment.models.tags.part import Rates
from assessment.models.tags.recovery_table import Channel, RecoveryTable


def age_tags(
    spec: CatchAtAgeSpec, data: AgeData, tables: Mapping[str, Any], draft: Draft
) -> JointTags | None:
    tags = joint_tags(spec, tables, draft, data.stock.years, partial(_possible, data, draft))
    name, place = spec.options.tagging_fleet, draft.place("options", "tagging_fleet")
    if name is not None and not tables.keys() & JOINT_LAYOUTS:
        raise refusal(place, "this key is unused without tag data", "Remove it")
    if name is None and tags and len(data.gear) > 1:
        fix = f"Name the fleet or survey that caught them: {', '.join(data.gear)}"
        raise refusal(place, "the sizes of the tagged fish are unknown", fix)
    if name is not None and clean_name(name) not in data.gear:
        raise refusal(place, f"'{name}' is no fleet or survey", suggestion(name, data.gear))
    return tags


def tag_arrays(layout: Layout, tags: JointTags) -> dict[str, np.ndarray]:
    data, years = layout.data, list(range(len(layout.data.stock.years)))
    arrays: dict[str, Any] = {
        "biology_at": data.cells.biology_row[years],
        "gear_at": [layout.gear_row(SELECTED, _tagging_fleet(layout), year) for year in years],
    }
    if recoveries := tags.recoveries:
        fleets, followed = data.stock.fleets, np.array(recoveries.years) - data.stock.years[0]
        channels = [(_fleet(own, data), own.is_released) for own in recoveries.channels]
        cells = np.arange(len(data.cells.age))
        arrays |= {
            "year_at": followed,
            "release_at": recoveries.releases["release_year"] - data.stock.years[0],
            "fleet_at": [fleets.index(name) for name, _ in channels],
            "catching_at": [
                [
                    layout.gear_row(RELEASED if lives else KEPT, name, year)
                    for name, lives in channels
                ]
                for year in followed
            ],
            # A fleet that returns tags from released fish takes the tag off every fish it meets.
            "removing_at": [
                [
                    layout.gear_row(SELECTED if (name, True) in channels else DYING, name, year)
                    for name in fleets
                ]
                for year in followed
            ],
            "edges": np.column_stack([cells, cells + (data.cells.age < data.cells.ages)]),
            "shares": np.ones(len(cells)),
        }
    own = in_section("tagged", {name: np.array(found) for name, found in arrays.items()})
    return own | tags.arrays(layout.unit)


def size_and_rates(
    stock: Stock, numbers: Any, f: Any, values: Any, arrays: Arrays
) -> tuple[Any, Rates | None]:
    """For one draw, in the graph or in numpy."""
    own = section(arrays, "tagged")
    selected = numbers[:-1] * stock.gear[own["gear_at"]]
    size = tagged_biomass((selected * stock.weight[own["biology_at"]]).sum(axis=-1), values, arrays)
    if "year_at" not in own:
        return size, None
    released, f = selected[own["release_at"]], f[own["year_at"]]
    return size, Rates(
        start=released / released.sum(axis=-1, keepdims=True),
        natural=stock.natural[own["biology_at"][own["year_at"]]],
        removing=(f[..., None] * stock.gear[own["removing_at"]]).sum(axis=1),
        catching=f[:, own["fleet_at"]][..., None] * stock.gear[own["catching_at"]],
        shares=own["shares"],
        edges=own["edges"],
    )


def describe_tags(layout: Layout, tags: JointTags) -> Iterator[str]:
    yield f"Tagged fish are a sample of those that {_tagging_fleet(layout)} selects."
    if tags.recoveries:
        seen = {_fleet(own, layout.data) for own in tags.recoveries.channels}
        if blind := [name for name in layout.data.stock.fleets if name not in seen]:
            yield f"The recoveries have no rows for {', '.join(blind)}, whose tags count as lost."


def _tagging_fleet(layout: Layout) -> str:
    return clean_name(layout.spec.options.tagging_fleet or next(iter(layout.data.gear)))


def _fleet(channel: Channel, data: AgeData) -> str:
    return channel.fleet or data.stock.fleets[0]


def _possible(data: AgeData, draft: Draft, recoveries: RecoveryTable) -> np.ndarray:
    table, stock = recoveries.table, data.stock
    if recoveries.areas != [None]:
        raise refusal(
            table.source, "a catch-at-age model has one area", "Sum the tables over areas"
        )
    if recoveries.years[-1] > stock.years[-1]:
        place = draft.place("options", "last_recovery_year")
        raise refusal(place, f"the landings end in {stock.years[-1]}", "Name no later year")
    if "fleet" in table.columns:
        cause = f"{{value}} is not a fleet of the landings ({', '.join(stock.fleets)})"
        table.refuse_where(
            ~np.isin(table.columns["fleet"], stock.fleets), "fleet", cause, "Correct it"
        )
    elif len(stock.fleets) > 1:
        raise refusal(table.source, "no column is named 'fleet'", "Give the fleet of each recovery")
    fished = []
    for own in recoveries.channels:
        name = _fleet(own, data)
        releases = data.gear[name].releases[:-1] if own.is_released else True
        fished.append((data.landings[:, stock.fleets.index(name)] > 0) & releases)
    cells = recoveries.cells
    return np.array(fished)[cells["channel"], cells["year"] - stock.years[0]]
