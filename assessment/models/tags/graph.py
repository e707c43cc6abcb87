"""Tag data as observed variables, and the tag models as PyMC graphs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from assessment.models.tags import counts
from assessment.models.tags.counts import Expected
from assessment.models.tags.evidence import TagForm, section
from assessment.models.tags.mortality import Mortality
from assessment.models.tags.part import Arrays, Part, World
from assessment.models.unknown_variables import add_unknowns


def add_variables(form: TagForm, data: Mapping[str, Any]) -> None:
    values, noise = add_unknowns(data)
    own = section(data, "mortality")
    rates = Mortality.rates(values, noise, own, pt) if own else None
    add_counts(form, form.world(values, noise, data, pt, rates=rates), data)


def add_counts(form: TagForm, world: World, data: Mapping[str, Any]) -> None:
    for kind, is_overdispersed in form.parts:
        _add_part(kind, is_overdispersed, world, section(data, kind.name))


def biomass_sightings(
    form: TagForm, world: World, data: Mapping[str, Any]
) -> list[tuple[Any, Any, Any]]:
    """Rough views of log biomass over `world.size`: positions, values and precisions."""
    found = []
    for kind, _ in form.parts:
        arrays = section(data, kind.name)
        if "size_at" in arrays:
            size_at = arrays["size_at"][arrays.get("informative_at", slice(None))]
            count, own = arrays["count"] + 0.5, kind.expect(world, arrays, pt)
            precision = count / (1 + world.values[arrays["dispersion_at"]])
            found.append((size_at, pt.log(own.trials * own.hit / count), precision))
    return found


def _add_part(kind: type[Part], is_overdispersed: bool, world: World, arrays: Arrays) -> None:
    def log_likelihood(count: Any, left: Any, dispersion: Any, *found: Any) -> Any:
        # With known trials the orderings are data, which spares most of a gradient's time.
        orderings = (
            arrays["orderings"] if kind.has_known_trials else counts.log_orderings(count, left, pt)
        )
        spread = dispersion if is_overdispersed else None
        return orderings + counts.log_chance(count, left, Expected(*found), spread, pt)

    def draw(left: Any, dispersion: Any, *found: Any, rng: Any, size: Any) -> np.ndarray:
        left = left if size is None else np.broadcast_to(left, size)
        return counts.draw_given(
            left, Expected(*found), dispersion if is_overdispersed else None, rng
        )

    found = kind.expect(world, arrays, pt)
    pm.CustomDist(
        kind.name,
        found.trials - arrays["before"],
        world.values[arrays["dispersion_at"]],
        *found,
        class_name="BetaBinomialChain" if is_overdispersed else "BinomialChain",
        logp=log_likelihood,
        random=draw,
        dtype="int64",
        observed=arrays["count"],
        dims=f"{kind.name}_row",
    )
