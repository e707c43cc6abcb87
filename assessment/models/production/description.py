"""What a production model understood from its spec, in sentences."""

from assessment.models.production.scaled import Scaled
from assessment.models.production.structure import integrates_states

_SHAPES = {"schaefer": "Schaefer", "fox": "Fox", "pella": "Pella-Tomlinson"}


def describe(scaled: Scaled) -> list[str]:
    options = scaled.options
    lines = [f"{_SHAPES[options.shape]} production model with {options.errors} errors."]
    if options.catch_cv:
        lines.append(f"Each year's catch has lognormal error, with a CV of {options.catch_cv:g}.")
    if options.depletion_year is not None:
        lines.append(f"The prior on depletion applies at the start of {options.depletion_year}.")
    return [
        *lines,
        "The mode integrates the yearly biomass out (Laplace approximation)."
        if integrates_states(scaled)
        else "The mode is the joint mode of the parameters and the process errors.",
        f"Without process error, {scaled.prior_stocks.collapsed.mean():.0%} of the stocks that the "
        "priors allow collapse before the last landings.",
    ]
