"""What a production model understood from its spec, in sentences."""

from collections.abc import Iterator

import numpy as np

from assessment.inputs.priors import prior_text
from assessment.models.production.priors import starts_unfished
from assessment.models.production.scaled import Scaled
from assessment.models.production.structure import integrates_states

_SHAPES = {"schaefer": "Schaefer", "fox": "Fox", "pella": "Pella-Tomlinson"}


def describe(scaled: Scaled) -> list[str]:
    options = scaled.options
    lines = [f"{_SHAPES[options.shape]} production model with {options.errors} errors."]
    lines += [*_surveys(scaled), *_unknown_catches(scaled), first_year(scaled)]
    if options.catch_cv:
        lines.append(f"Each year's catch has lognormal error, with a CV of {options.catch_cv:g}.")
    if scaled.depletion_year is not None:
        lines.append(f"The prior on depletion applies at the start of {scaled.depletion_year}.")
    if not scaled.advice_year_error:
        lines.append(
            "The year of the advice has no process error, so its intervals are too narrow."
        )
    return [
        *lines,
        "The mode integrates the yearly biomass out (Laplace approximation)."
        if integrates_states(scaled)
        else "The mode is the joint mode of the parameters and the process errors.",
        f"Without process error, {scaled.prior_stocks.collapsed.mean():.0%} of the stocks that the "
        "priors allow collapse before the last landings.",
    ]


def first_year(scaled: Scaled) -> str:
    """Where the stock is taken to start, and why."""
    data, year = scaled.data, scaled.data.years[0]
    (start,) = (own for own in scaled.parameters if own.name == "initial_depletion")
    is_unfished = start.prior.is_fixed and start.prior.a == 1
    if not start.is_default:
        return f"Depletion in {year} (initial_depletion) is {prior_text(start.written)}, as given."
    if is_unfished != starts_unfished(data):
        return f"Depletion in {year} (initial_depletion) is {prior_text(start.written)}."
    share = f"its landings are {data.landings[0] / data.landings.max():.1%} of the largest"
    if is_unfished:
        return (
            f"The stock is taken to be unfished in {year} (initial_depletion is 1), because "
            f"{share}, which is under a tenth. If it was fished before, set "
            "priors.initial_depletion."
        )
    reason = f"{share}, which is not under a tenth" if data.is_known[0] else "its catch is unknown"
    return (
        f"The stock may have been fished before {year}, because {reason}. So initial_depletion has "
        f"a wide prior, {prior_text(start.written)}. If it was unfished, set "
        "priors.initial_depletion = 1."
    )


def _surveys(scaled: Scaled) -> Iterator[str]:
    data = scaled.data
    if not data.index_names:
        rests = "" if scaled.tags else " This is a catch-only fit, which rests on its priors."
        yield f"There is no index.{rests}"
    years, index = data.observed
    for at, name in enumerate(data.index_names):
        timing, is_zero = data.observed_timing[index == at], data.observed_as_zero[index == at]
        if timing.any():
            span = " to ".join(dict.fromkeys(f"{own:g}" for own in (timing.min(), timing.max())))
            yield f"Index {name} is fitted to the biomass at {span} of the way through the year."
        if is_zero.any():
            zeros = years[index == at][is_zero]
            yield (
                f"Index {name} is 0 in {_listed(data.index_years[zeros])}, which is fitted as any "
                f"value below the detection limit of {data.indices[zeros[0], at]:g}."
            )
    if scaled.path_length > len(data.years) + 1:
        yield (
            f"A survey falls within {data.years[-1] + 1}. Until then, that year is taken to be "
            f"fished as {data.years[-1]} was, and the advice is for its start."
        )


def _unknown_catches(scaled: Scaled) -> Iterator[str]:
    data = scaled.data
    if not data.is_known.all():
        yield (
            f"The catch is unknown, in whole or in part, in {_listed(data.years[~data.is_known])}. "
            "What is unknown is estimated as unknown_catch."
        )


def _listed(years: np.ndarray) -> str:
    spells = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{own[0]}" + f" to {own[-1]}" * (len(own) > 1) for own in spells)
