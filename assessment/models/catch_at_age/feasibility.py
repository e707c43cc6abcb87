"""Observations that no value of the parameters could produce."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from assessment.dynamics.looks import BY_CELL
from assessment.errors import refusal
from assessment.inputs.records import RecordTable
from assessment.inputs.spec_files import Draft
from assessment.models.base import Check
from assessment.models.catch_at_age import equations
from assessment.models.catch_at_age.cells import SEXES, sex_codes
from assessment.models.catch_at_age.data import AgeData
from assessment.models.catch_at_age.equations import KEPT
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.samples import Samples

_MARGIN = 1.5  # how far beyond the mean lengths a length is still believed
_NO_FISH = 1e-30  # as a share of a cell
_SURVEY_SHARE = 0.01  # of all the landings


def refuse_impossible_data(layout: Layout, tables: Mapping[str, Any], draft: Draft) -> None:
    data, arrays = layout.data, dict(layout.arrays)
    if layout.form.biology is not None:
        arrays |= equations.biology(np.append(layout.medians, 1), arrays, layout.form.biology)
    if not (arrays["length"] > 0).all():
        cause = "the smallest growth group has no length left"
        raise refusal(draft.place("biology", "growth"), cause, "Lower l_inf_sd")
    keepable, first_year = arrays["keepable"], data.stock.years[0]
    lengths = f"mean lengths run from {arrays['length'].min():.3g} to {arrays['length'].max():.3g}"
    fix = "Check that the limit is in the unit of the lengths"
    for setting, at in layout.settings.items():
        if keepable[at].max() < 1e-6:
            place = draft.place("fleets", setting.fleet, "size_limit")
            raise refusal(place, f"no fish reaches {setting.size_limit:g} ({lengths})", fix)
    for year, name in zip(data.releases["year"], data.releases["fleet"], strict=True):
        at = layout.gear_row(0, name, year - first_year)
        if keepable[at].min() > 1 - 1e-9 and not arrays["high_grades"][at]:
            cause = f"there are releases in {year}, but no fish is under the limit ({lengths})"
            raise refusal(draft.place("fleets", name, "size_limit"), cause, fix)
    _refuse_impossible_bins(layout, arrays, tables)
    _refuse_wrong_scales(layout, arrays["length"], draft)
    _refuse_empty_gear(layout, arrays, draft)
    _refuse_idle_regulations(layout, draft)
    if layout.spec.options.heavily_fished and not layout.medians[layout.at("recruitment_sd")] > 0:
        cause = "this acts through recruitment, whose sd is 0"
        raise refusal(draft.place("options", "heavily_fished"), cause, "Remove it")


def _refuse_wrong_scales(layout: Layout, lengths: np.ndarray, draft: Draft) -> None:
    """Ages taken for lengths, and lengths in another unit."""
    data = layout.data
    tops = {"age": data.cells.ages, "length": _MARGIN * lengths.max()}
    midpoints: list[tuple[tuple[str, ...], str, int]] = [
        (("biology", "maturity"), "age", layout.at("maturity_at50", sex)) for sex in SEXES
    ]
    for name, gear in data.gear.items():
        midpoints.append(
            (("fleets", name, "high_grading"), "length", layout.at("high_grading_at50", name))
        )
        midpoints += [
            (
                ("fleets", name, "selectivity"),
                gear.selectivity.by,
                layout.at("selectivity_at50", block),
            )
            for block in gear.selectivity_blocks.labels
        ]
    for key, scale, at in midpoints:
        if at < len(layout.medians) and layout.medians[at] > tops[scale]:
            raise refusal(
                draft.place(*key, "at50"),
                f"{layout.medians[at]:.3g} is beyond any fish's {scale} (about {tops[scale]:.3g})",
                f"This curve is by {scale}: give at50 on that scale, and in the biology's unit",
            )
    for name, tagged in data.tags.groupby("fleet")["length"]:
        if not lengths.min() / _MARGIN < tagged.median() < tops["length"]:
            raise refusal(
                draft.place("data", "tags_at_length"),
                f"the lengths of {name}'s tags, around {tagged.median():g}, are unlike the "
                f"stock's, {lengths.min():.3g} to {lengths.max():.3g}",
                "Give them in the unit of the biology's lengths",
            )


def _refuse_empty_gear(layout: Layout, arrays: dict[str, np.ndarray], draft: Draft) -> None:
    """A curve so steep, and so placed, that it leaves a fleet no fish to catch or to keep."""
    data = layout.data
    with np.errstate(invalid="ignore"):  # a curve of zeros cannot be scaled to 1
        gear = equations.gear_table(np.append(layout.medians, 1), arrays, layout.form)
    fix = "Check at50 and width, and the unit that they are in"
    for setting, row in layout.settings.items():
        if not np.isfinite(gear[row]).all():
            place = draft.place("fleets", setting.fleet, "selectivity")
            raise refusal(place, "this curve selects no fish of any age or length", fix)
    for year, column in zip(*np.nonzero(data.landings), strict=True):
        fleet = data.stock.fleets[column]
        if gear[layout.gear_row(KEPT, fleet, year)].max() < _NO_FISH:
            cause = (
                f"the fleet has landings in {data.stock.years[year]}, but it would keep none of "
                "the fish that this curve selects"
            )
            fix = "Check the curve against the fleet's size_limit and high_grading"
            raise refusal(draft.place("fleets", fleet, "selectivity"), cause, fix)


def _refuse_idle_regulations(layout: Layout, draft: Draft) -> None:
    decision = layout.spec.decision
    highest = max(gear.size_limit[-1] for gear in layout.data.gear.values())
    place = draft.place("decision", "retain_limit")
    if "retain" not in decision.regulations and decision.retain_limit is not None:
        raise refusal(place, "this key is unused", 'Add "retain" to regulations, or remove it')
    if "retain" in decision.regulations and 0 < highest <= decision.lowered_limit:
        cause = f"{decision.lowered_limit:g} is not below any size limit"
        raise refusal(place, cause, "Give the lower limit, in the unit of the lengths")
    if set(decision.regulations) != {"release"} and not highest:
        cause = "no fleet has a size limit for a regulation to act on"
        raise refusal(draft.place("decision", "regulations"), cause, "Remove the key")


def _refuse_impossible_bins(
    layout: Layout, arrays: dict[str, np.ndarray], tables: Mapping[str, Any]
) -> None:
    rows = [look.gear_row for look in layout.looks if look.kind == BY_CELL]
    for samples in layout.data.samples:
        kind = samples.kind
        cells, keys, key_of, fold = (
            arrays[f"{kind}_{n}"] for n in ("cells", "keys", "key_of", "fold")
        )
        for at, fleet in enumerate(samples.fleet):
            part, setting = divmod(rows[cells[at]], len(layout.settings))
            present = arrays["keepable"][setting] if part == KEPT else np.ones(len(fold))
            key = keys[key_of[at], fold]
            for bad in np.flatnonzero((samples.shares[at] > 0) & ~(present @ key > _NO_FISH))[:1]:
                value = samples.bins[fleet][bad]
                if kind == "length":
                    is_sublegal = value < arrays["length_key_limit"][key_of[at]]
                else:
                    is_sublegal = key[:, bad].sum() > _NO_FISH
                reason, fix = _why_impossible(kind, fleet, is_sublegal)
                raise refusal(
                    _place_of_bin(tables[f"{kind}s"], samples, at, value),
                    f"the model cannot give this fleet fish of {kind} {value:g}: {reason}",
                    fix,
                )


def _why_impossible(kind: str, fleet: str, is_sublegal: bool) -> tuple[str, str]:
    """The reason and the fix."""
    if is_sublegal:
        return "they are under its size limit", (
            "Remove that bin, or check growth, biology.length_cv and the limit. If the sample "
            f'includes released fish, write fleets.{fleet}.{kind}s_of = "catch"'
        )
    if kind == "age":
        return "no fish is read as that age", "Check the row, and data.ageing_error"
    return "no fish of the stock has that length", (
        "Check the row and its unit. If it is right, raise biology.length_cv, check growth, or "
        "pool the bin with its neighbours"
    )


def _place_of_bin(table: RecordTable, samples: Samples, at: int, value: float) -> str:
    fleet, year, columns = samples.fleet[at], samples.year[at], table.columns
    is_row = (columns["fleet"] == fleet) & (columns["year"] == year)
    is_row &= (sex_codes(table) == samples.sex[at]) & (columns[samples.kind] == value)
    return f"{table.place(int(is_row.argmax()))} ({fleet}, {year})"


def unlanded_sample_checks(data: AgeData) -> Iterator[Check]:
    """Samples of a catch that the landings say was not taken. They can be fitted all the same."""
    stock = data.stock
    for samples in data.samples:
        table = f"{samples.kind}s"
        for fleet in (name for name in samples.bins if name in stock.fleets):
            gear, landings = data.gear[fleet], data.landings[:, stock.fleets.index(fleet)]
            is_of_landed = gear.releases.any() and not gear.samples_whole_catch(samples.kind)
            is_slight = landings.sum() < _SURVEY_SHARE * stock.landings.sum()
            if fleet in stock.index_names and is_slight and not is_of_landed:
                continue  # a survey, whose own catch often goes unrecorded
            sampled = samples.year[np.array(samples.fleet) == fleet]
            years = np.intersect1d(sampled, stock.years[landings == 0])
            advice = (
                f"There are {table} of {fleet} in {', '.join(map(str, years))}, when its landings "
                "are 0. If a missing catch was entered as 0, the stock was fished harder than the "
                "model knows: write your best estimate. If the fleet did not fish, correct the "
                "samples' year or fleet, or remove them."
            )
            yield Check.warning_if(
                len(years), "samples_without_landings", f"{table}.{fleet}", len(years), 0, advice
            )
