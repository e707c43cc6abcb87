"""What a production model understood from its spec, in sentences."""

import numpy as np

from assessment.models.production.scaled import Scaled
from assessment.models.production.spec import ProductionSpec
from assessment.models.production.structure import integrates_states

_SHAPES = {"schaefer": "Schaefer", "fox": "Fox", "pella": "Pella-Tomlinson"}


def describe(spec: ProductionSpec, scaled: Scaled) -> list[str]:
    data, options = scaled.data, spec.options
    lines = [
        f"{_SHAPES[options.shape]} production model with {options.errors} errors.",
        f"Landings: {data.years[0]} to {data.years[-1]}, the sum of {', '.join(data.fleets)}; "
        f"{data.landings.sum():,.10g} {spec.units} in all, and {data.landings[-1]:,.10g} "
        "in the last year.",
    ]
    for name, series in zip(data.index_names, data.indices.T, strict=True):
        seen = ~np.isnan(series)
        years, values = data.years[seen], series[seen]
        lines.append(
            f"Index {name}: {len(years)} values from {years[0]} to {years[-1]}, "
            f"between {values.min():,.6g} and {values.max():,.6g}."
        )
    lines += data.notes
    if options.index_sd_floor:
        lines.append(
            f"Each index's variance includes a floor of {options.index_sd_floor:g} squared."
        )
    if options.catch_cv:
        lines.append(f"Each year's catch has lognormal error, with a CV of {options.catch_cv:g}.")
    if options.depletion_year is not None:
        lines.append(f"The prior on depletion applies at the start of {options.depletion_year}.")
    lines.append(
        "The mode integrates the yearly biomass out (Laplace approximation)."
        if integrates_states(scaled)
        else "The mode is the joint mode of the parameters and the process errors."
    )
    rule = spec.rule
    source = "the mode" if rule.estimate == "mode" else "the posterior median"
    return [
        *lines,
        f"Without process error, {scaled.prior_stocks.collapsed.mean():.0%} of the stocks that the "
        "priors allow collapse before the last landings.",
        f"Harvest rule: no catch below {rule.lower:g} B_MSY, rising to U_MSY at {rule.upper:g} "
        f"B_MSY. The advised quota is that of {source}.",
    ]
