"""The catch-at-age model's blueprint, and the point that it starts from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from assessment.arrays import Floats, in_units_of
from assessment.dynamics.age_year import HIGHEST_F
from assessment.inputs.distributions import Distribution
from assessment.models.blueprint import Blueprint
from assessment.models.catch_at_age import replacement, steering
from assessment.models.catch_at_age.equations import Form
from assessment.models.catch_at_age.layout import Layout
from assessment.models.catch_at_age.replay import Replay, best_log_catchability
from assessment.models.catch_at_age.tagged import tag_arrays
from assessment.models.compositions import Family
from assessment.models.parameters import Block, vector_block
from assessment.models.tags.evidence import TagForm
from assessment.models.tags.joint import JointTags

_TYPICAL_SD = 0.3
_GENTLE_F = HIGHEST_F / 8
_IF_STUCK = "If F has long been high, set options.heavily_fished = true."


@dataclass(frozen=True)
class Structure:
    parameters: Block
    catchability: Block
    form: Form
    has_releases: bool
    has_tags: bool
    samples: tuple[tuple[str, Family], ...]
    tags: TagForm | None
    is_steered: bool
    replaces_releases: bool


def blueprint(layout: Layout, tags: JointTags | None = None) -> Blueprint:
    data, arrays = layout.data, dict(layout.arrays)
    coords: dict[str, list] = {
        "parameter": [own.label for own in layout.parameters],
        "index_block": [own.group for own in layout.catchabilities],
        "cohort": layout.cohorts.tolist(),
        "landings_year": data.stock.years.tolist(),
        "fleet": list(data.stock.fleets),
    }
    sizes = {
        "observation": len(arrays["catchability_of"]),
        "release": len(data.releases),
        "tag": len(data.tags),
    }
    for own in data.samples:
        sizes[f"{own.kind}_sample"], sizes[f"{own.kind}_class"] = own.observed.shape
    coords |= {name: list(range(size)) for name, size in sizes.items() if size}
    start = _start(layout)
    priors = [
        own.prior.in_units_of(unit)
        for own, unit in zip(layout.catchabilities, layout.catchability_units, strict=True)
    ]
    best = best_log_catchability(layout, start)
    catchability = [
        prior.plausible(np.exp(level)) for prior, level in zip(priors, best, strict=True)
    ]
    arrays["log_catchability_start"] = best
    arrays["catchability_count"] = np.bincount(arrays["catchability_of"]).astype(float)
    arrays["catchability_follows"] = _following(
        priors, arrays["catchability_count"] / _TYPICAL_SD**2
    )
    values = start.values[:-1].tolist()
    structure = Structure(
        vector_block("parameters", "parameter", layout.priors, values, arrays, coords),
        vector_block("catchability_scaled", "index_block", priors, catchability, arrays, coords),
        layout.form,
        has_releases=len(data.releases) > 0,
        has_tags=len(data.tags) > 0,
        samples=tuple((own.kind, own.family) for own in data.samples),
        tags=tags.evidence.form if tags else None,
        is_steered=layout.spec.options.heavily_fished,
        replaces_releases=not layout.spec.options.heavily_fished
        and any(gear.releases.any() for gear in data.gear.values()),
    )
    states = steering.COORDINATES if structure.is_steered else "recruitment_noise"
    if structure.is_steered:
        arrays |= steering.steering_arrays(start.stock)
    if structure.replaces_releases:
        arrays |= replacement.no_shift(layout)
    integrated: tuple[str, ...] = (states,) if layout.integrates_deviations else ()
    if tags:
        arrays |= tag_arrays(layout, tags)
        coords |= tags.evidence.coords()
        integrated += tags.evidence.unknowns.integrated
    hint = "" if structure.is_steered else _IF_STUCK
    graph = "assessment.models.catch_at_age.graph"
    return Blueprint(
        graph, structure, arrays, coords, integrated, starts_at_mode=True, if_stuck=hint
    )


def around_mode(
    layout: Layout, plain: Blueprint, mode: Mapping[str, Floats], precision: Callable[[str], Floats]
) -> Blueprint:
    if not cast(Structure, plain.structure).replaces_releases:
        return plain
    replay = Replay(layout, mode["parameters"][0], mode["recruitment_noise"][0])
    arrays = replacement.shift_arrays(replay, precision("recruitment_noise"))
    return replace(plain, data={**plain.data, **arrays})


def _following(priors: list[Distribution], information: Floats) -> Floats:
    """How far each parameter follows its best fit: the data's share of the precision of its log."""
    with np.errstate(all="ignore"):
        widths = [
            np.ptp(np.log(own.quantile([0.16, 0.84]))) / 2 if own.is_proper else np.inf
            for own in priors
        ]
        return information / (
            information + np.nan_to_num(widths, nan=np.inf, posinf=np.inf) ** -2.0
        )


def _start(layout: Layout) -> Replay:
    """The priors' medians, with B0 raised until the stock bears its landings with ease."""
    # The median of a vague prior on a spread can be absurd.
    values: Floats = np.array(
        [
            prior.plausible(_TYPICAL_SD)
            if own.name.endswith("_sd") and "growth" not in own.name
            else median
            for own, prior, median in zip(
                layout.parameters, layout.priors, layout.medians, strict=True
            )
        ]
    )
    at = layout.at("b0")
    while True:
        replay = Replay(layout, values, np.zeros(len(layout.cohorts)))
        larger = layout.priors[at].plausible(float(in_units_of(1.25 * values[at], 1)))
        if replay.f.sum(axis=1).max() < _GENTLE_F or larger <= values[at]:
            return replay
        values[at] = larger
