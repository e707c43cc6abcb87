"""What a catch-at-age model understood from its spec, in sentences."""

from collections.abc import Iterator

import numpy as np

from assessment.arrays import Floats
from assessment.models.catch_at_age.fleets import Gear, allocation_years
from assessment.models.catch_at_age.layout import Layout


def describe(layout: Layout) -> list[str]:
    spec, data = layout.spec, layout.data
    first, last = allocation_years(spec, data.stock)
    by_fleet = zip(data.stock.fleets, data.allocation, strict=True)
    shares = ", ".join(f"{name} {share:.1%}" for name, share in by_fleet)
    limit = layout.legal_limits[-1]
    legal = f"fish of length {limit:g} or more" if limit else "all fish, as there is no size limit"
    return [
        *_stock(layout),
        *(_fleet(name, gear, layout) for name, gear in data.gear.items()),
        *_observations(layout),
        *data.notes,
        f"Reference points share the landings as in {first} to {last}: {shares}.",
        *_decision(layout),
        f"The harvest rate is landings over the biomass of {legal}.",
        "The mode integrates the recruitment deviations out (Laplace approximation)."
        if layout.integrates_deviations
        else "The mode is the joint mode of the parameters and the recruitment deviations.",
    ]


def _decision(layout: Layout) -> Iterator[str]:
    decision = layout.spec.decision
    if decision.allocation is not None:
        shares = ", ".join(f"{name} {share:.1%}" for name, share in decision.allocation.items())
        yield f"Projections share the landings differently: {shares}."
    if set(decision.regulations) != {"release"}:
        yield f"Projections compare the regulations {', '.join(decision.regulations)}."
    if "retain" in decision.regulations:
        yield f"Under retain, size limits fall to {decision.lowered_limit:g}."


def _stock(layout: Layout) -> Iterator[str]:
    spec, cells = layout.spec, layout.data.cells
    yield (
        f"Catch-at-age model with ages 1 to {cells.ages}+, {cells.groups} growth "
        f"group{'s' * (cells.groups > 1)} and {'two sexes' if cells.sexes == 2 else 'one sex'}, "
        f"from {'a fished' if layout.form.fished_start else 'an unfished'} start."
    )
    spawners = "mature females" if cells.sexes == 2 else "mature fish"
    if spec.biology.spawning_share is not None:
        spawners += f", times {spec.biology.spawning_share:g}"
    yield f"Spawning biomass is the weight of {spawners}."
    correction = "with" if spec.options.bias_correction else "without"
    yield f"Recruitment is Beverton-Holt, {correction} bias correction."
    if not layout.data.corrects_future:
        yield (
            "Future recruitment is above the curve on average, while the reference points are on "
            "it, so an unfished stock is projected to settle above B0."
        )
    elif not spec.options.bias_correction:
        yield "Future recruitment has the curve as its mean, as the reference points do."
    if cells.tabled:
        by_year = " by year; other years are ignored, and the latest holds for the future"
        ending = by_year if cells.biology_row.any() else ""
        yield f"The biology table gives {', '.join(cells.tabled)}{ending}."


def _observations(layout: Layout) -> Iterator[str]:
    data = layout.data
    for year, at in zip(*data.stock.observed, strict=True):
        name = data.stock.index_names[at]
        if year == len(data.stock.years) and data.gear[name].spec.timing:
            yield (
                f"The {data.stock.index_years[year]} value of {name} comes after the last "
                "landings, so fish are taken to die until then at the rates of the year before."
            )
    for name, years in data.releases.groupby("fleet", sort=False)["year"]:
        yield f"Releases of {name}: {len(years)} values from {years.min()} to {years.max()}."
    for samples in data.samples:
        for name, bins in samples.bins.items():
            is_own = np.array(samples.fleet) == name
            years = samples.year[is_own]
            ending = "+" * (data.gear[name].spec.oldest_is_plus is not False)
            if samples.kind == "length":
                ending = "+ (lower edges)"
            gear, of = data.gear[name], ""
            if gear.releases.any():
                is_whole = gear.samples_whole_catch(samples.kind)
                of = ", of the whole catch" if is_whole else ", of the landed fish"
            yield (
                f"{samples.kind.title()}s of {name}: {len(years)} samples from {years.min()} to "
                f"{years.max()}, {bins[0]:g} to {bins[-1]:g}{ending}, "
                f"{samples.family.replace('_', ' ')}{of}."
            )
            last = samples.shares[is_own, len(bins) - 1].mean()
            yield (
                f"  {_sizes(samples.size[is_own], samples.family)}; the "
                f"{'plus group' if ending else 'oldest age'} holds {last:.1%} of the fish."
            )
    for name, rows in data.tags.groupby("fleet", sort=False):
        recovered, released = rows["recovered"].sum(), rows["released"].sum()
        yield f"Tags of {name}: {recovered:,.0f} recovered of {released:,.0f}."


def _sizes(sizes: Floats, family: str) -> str:
    if family == "multivariate_logistic":
        return "No sample size is used"
    if np.ptp(sizes) == 0:
        return f"The sample size is {sizes[0]:,.6g}"
    return f"The sample sizes are {sizes.min():,.6g} to {sizes.max():,.6g}"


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
