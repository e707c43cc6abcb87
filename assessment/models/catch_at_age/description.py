"""What a catch-at-age model understood from its spec, in sentences."""

import numpy as np

from assessment.models.catch_at_age.fleets import Gear, allocation_years
from assessment.models.catch_at_age.layout import Layout


def describe(layout: Layout) -> list[str]:
    spec, data, cells = layout.spec, layout.data, layout.data.cells
    spawners = "mature females" if cells.sexes == 2 else "mature fish"
    if spec.biology.spawning_share is not None:
        spawners += f", times {spec.biology.spawning_share:g}"
    lines = [
        f"Catch-at-age model with ages 1 to {cells.ages}+, {cells.groups} growth "
        f"group{'s' * (cells.groups > 1)} and {'two sexes' if cells.sexes == 2 else 'one sex'}, "
        f"from {'a fished' if layout.form.fished_start else 'an unfished'} start.",
        f"Spawning biomass is the weight of {spawners}.",
        f"Recruitment is Beverton-Holt, with{'' if spec.options.bias_correction else 'out'} bias correction.",
    ]
    if cells.tabled:
        by_year = cells.biology_row.any()
        lines.append(
            f"The biology table gives {', '.join(cells.tabled)}"
            + (
                " by year; other years are ignored, and the latest holds for the future."
                if by_year
                else "."
            )
        )
    lines += [_fleet(name, gear, layout) for name, gear in data.gear.items()]
    for name, rows in data.releases.groupby("fleet", sort=False):
        lines.append(
            f"Releases of {name}: {len(rows)} values from {rows['year'].min()} to {rows['year'].max()}."
        )
    for samples in data.samples:
        for name, bins in samples.bins.items():
            years = samples.year[np.array(samples.fleet) == name]
            is_plus = samples.kind == "length" or data.gear[name].spec.oldest_is_plus is not False
            edges = " (lower edges)" if samples.kind == "length" else ""
            lines.append(
                f"{samples.kind.title()}s of {name}: {len(years)} samples from {years.min()} to {years.max()}, "
                f"{bins[0]:g} to {bins[-1]:g}{'+' * is_plus}{edges}, {samples.family.replace('_', ' ')}."
            )
    for name, rows in data.tags.groupby("fleet", sort=False):
        lines.append(
            f"Tags of {name}: {rows['recovered'].sum():,.0f} recovered of {rows['released'].sum():,.0f}."
        )
    first, last = allocation_years(spec, data.stock)
    shares = ", ".join(
        f"{name} {share:.1%}"
        for name, share in zip(data.stock.fleets, data.allocation, strict=True)
    )
    limit = layout.legal_limits[-1]
    return [
        *lines,
        *data.notes,
        f"Reference points share the landings as in {first} to {last}: {shares}.",
        "The harvest rate is landings over "
        + (
            f"the biomass of fish of length {limit:g} or more."
            if limit
            else "the biomass of all fish, as there is no size limit."
        ),
        "The mode integrates the recruitment deviations out (Laplace approximation)."
        if layout.integrates_deviations
        else "The mode is the joint mode of the parameters and the recruitment deviations.",
    ]


def _fleet(name: str, gear: Gear, layout: Layout) -> str:
    selectivity, years = gear.selectivity, layout.data.stock.years
    parts = [f"{selectivity.shape} selectivity by {selectivity.by}"]
    if selectivity.blocks:
        parts[0] += f", changing in {', '.join(map(str, selectivity.blocks))}"
    for at in np.flatnonzero(np.diff(gear.size_limit, prepend=0)):
        limit = f"size limit {gear.size_limit[at]:g}" if gear.size_limit[at] else "no size limit"
        parts.append(f"{limit} from {years[0] + at}")
    parts += ["high-grading"] if gear.spec.high_grading else []
    if name in layout.data.stock.index_names:
        when = f"{gear.spec.timing:g} through" if gear.spec.timing else "at the start of"
        parts.append(f"index in {gear.spec.index_in or 'weight'}, {when} the year")
    return (
        f"{'Fleet' if name in layout.data.stock.fleets else 'Survey'} {name}: {'; '.join(parts)}."
    )
