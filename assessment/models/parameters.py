"""A model's parameters, and how their priors enter a blueprint."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from assessment.errors import refusal, suggestion
from assessment.inputs.distributions import Distribution
from assessment.inputs.names import clean_name
from assessment.inputs.priors import Range, WrittenPrior, distribution
from assessment.inputs.spec_files import Draft

PRIOR_ROWS = ("a", "b", "lower", "upper", "span_lower", "span_upper", "log_mass", "origin")


@dataclass(frozen=True)
class Parameter:
    """One parameter and its prior, in the user's units. `group` is its fleet, index or area."""

    name: str
    group: str | None
    written: Any
    prior: Distribution
    is_default: bool
    year: int | None = None

    @property
    def is_stand_in(self) -> bool:
        """Whether it is a default that only stands in for an improper prior."""
        return self.is_default and isinstance(self.written, Mapping) and "source" in self.written

    @property
    def label(self) -> str:
        return _label(self.name, self.group, self.year)


def _label(name: str, group: str | None, year: int | None) -> str:
    within = ", ".join(str(part) for part in (group, year) if part is not None)
    return f"{name}[{within}]" if within else name


def parameter(
    name: str,
    group: str | None,
    written: Any,
    default: WrittenPrior | None,
    natural: Range,
    draft: Draft,
    key: Sequence[str],
    year: int | None = None,
) -> Parameter:
    """With the prior that the spec has at `key`, or else with the default."""
    chosen = written
    if written is None:
        chosen = draft.defaults.take(f"priors.{_label(name, group, year)}", default)
    prior = distribution(chosen, natural, draft.place(*key))
    return Parameter(name, group, chosen, prior, written is None, year)


def by_group(
    written: Any, key: tuple[str, ...], groups: Sequence[str], known: Sequence[str], draft: Draft
) -> Iterator[tuple[str, Any, tuple[str, ...]]]:
    """Each group, its prior (None for the default) and key: from one for all, or from names.

    `known` names the groups that were dropped too.
    """
    if not isinstance(written, Mapping) or "dist" in written:
        yield from ((name, written, key) for name in groups)
        return
    by_name = {clean_name(name): prior for name, prior in written.items()}
    for name in by_name:
        if name not in known:
            cause = (
                f"'{name}' names none of the series that this applies to, and has no dist beside it"
            )
            raise refusal(draft.place(*key, name), cause, suggestion(name, [*known, "dist"]))
    yield from ((name, by_name.get(name), (*key, name)) for name in groups)


@dataclass(frozen=True, order=True)
class PriorForm:
    """The part of a prior that is compiled. All its numbers are data."""

    family: str
    has_upper: bool


@dataclass(frozen=True)
class Block:
    """Parameters of one name. Those that share a form become one vector variable."""

    name: str
    forms: tuple[PriorForm, ...]
    dim: str | None = None

    def part(self, number: int) -> tuple[str, str | None]:
        """The variable's name and dimension for one of the forms."""
        if len(self.forms) == 1:
            return self.name, self.dim
        return f"{self.name}_{number}", f"{self.name}_{number}_{self.dim}"


def prior_form(prior: Distribution) -> PriorForm:
    return PriorForm(prior.family, math.isfinite(prior.upper))


def prior_rows(prior: Distribution, start: float) -> np.ndarray:
    """A prior's numbers, as `PRIOR_ROWS`. The origin is `start` on the unconstrained scale."""
    if prior.is_fixed:
        return np.array([prior.a], dtype=float)  # code compiled for a 1 must serve a 0.9 too
    origin = math.log(start - prior.lower)
    if math.isfinite(prior.upper):
        origin -= math.log(prior.upper - start)
    numbers = [getattr(prior, row) for row in PRIOR_ROWS[:-2]]
    return np.array([*numbers, math.log(prior.mass) if prior.is_proper else 0, origin])


def scalar_block(
    name: str, prior: Distribution, start: float, data: dict[str, np.ndarray]
) -> Block:
    """Put one parameter's numbers into `data`."""
    data[f"{name}_prior"] = prior_rows(prior, start)
    return Block(name, (prior_form(prior),))


def vector_block(
    name: str,
    dim: str,
    priors: Sequence[Distribution],
    starts: Sequence[float],
    data: dict[str, np.ndarray],
    coords: dict[str, list],
) -> Block:
    """Put the numbers of a parameter for each label of `dim` into `data` and `coords`."""
    forms = [prior_form(prior) for prior in priors]
    block = Block(name, tuple(sorted(set(forms))), dim)
    order = []
    for number, form in enumerate(block.forms):
        members = [at for at, other in enumerate(forms) if other == form]
        part, part_dim = block.part(number)
        rows = [prior_rows(priors[at], starts[at]) for at in members]
        data[f"{part}_prior"] = np.column_stack(rows)
        coords[str(part_dim)] = [coords[dim][at] for at in members]
        order += members
    if len(block.forms) > 1:
        data[f"{name}_order"] = np.argsort(order)
    return block
