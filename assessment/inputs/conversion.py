"""Catches whose stated units differ from each other's or from the spec's."""

from collections.abc import Mapping, Sequence

from assessment.errors import refusal
from assessment.inputs.grids import Source
from assessment.inputs.names import listed, toml_text
from assessment.inputs.units import Unit, whole_unit


def conversion_factors(
    source: Source, stated: Sequence[tuple[str, Unit]], in_use: Sequence[str], notes: list[str]
) -> Mapping[Unit, float]:
    """What turns each column's `stated` unit into the spec's.

    Nothing is converted until `reading.TABLE.use` is given; `in_use` is what it would list.
    """
    wanted = whole_unit(source.units or "")
    usual = wanted or next((unit for _, unit in stated), None)
    unlike = [(name, unit) for name, unit in stated if usual and not unit.is_like(usual)]
    if len(stated) + bool(wanted) > 1:  # a unit matters only beside another
        _settle_uncertain_units(source, stated, in_use, notes)
    if usual is None or not unlike:
        if usual and not wanted:
            notes.append(
                f"{source.short} is in {usual.written}, which the spec's units do not say."
            )
        return {unit: 1 for _, unit in stated}
    described = listed(
        [f"'{name}' is in {unit.written}" for name, unit in (unlike if wanted else stated)]
    )
    cause = described + (f", and the spec's units are {wanted.written}" if wanted else "")
    place = source.place_of(list(dict.fromkeys(name for name, _ in unlike)))
    if any(unit.measures != usual.measures for _, unit in unlike):
        fix = "These cannot be converted: give every catch in the spec's units, and head it so"
        raise refusal(place, cause, fix)
    if not wanted or source.reading.use is None:
        lines = [f"units = {toml_text(usual.written)}"] * (not wanted)
        lines += [f"{source.setting('use')} = {toml_text(in_use)}"] * (source.reading.use is None)
        fix = (
            f"To have them converted to {usual.written}, add {' and '.join(lines)} at the top of "
            "the spec; or correct the unit that is wrong"
        )
        raise refusal(place, cause, fix)
    notes += [
        f"In {source.short}, '{name}' is converted from {unit.written} to {wanted.written}: it is "
        f"multiplied by {unit.size / wanted.size:.6g}."
        for name, unit in unlike
    ]
    return {unit: unit.size / wanted.size for _, unit in stated}


def _settle_uncertain_units(
    source: Source, stated: Sequence[tuple[str, Unit]], in_use: Sequence[str], notes: list[str]
) -> None:
    for name, unit in stated:
        if unit.is_certain or unit.measures != "weight":
            continue
        cause = f"its unit, {unit.written}, is only partly understood"
        if source.reading.use is None:
            fix = (
                f"Head it with a plain unit, such as t or 1000 lb; or, if it means {unit.size:g} "
                f"kg, add {source.setting('use')} = {toml_text(in_use)} at the top of the spec"
            )
            raise refusal(f"{source}, column '{name}'", cause, fix)
        notes.append(f"In {source.short}, '{name}': {cause}, and is taken as {unit.size:g} kg.")
