"""Likelihood profiles: the mode with one parameter held, and what each source says of it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize

from assessment.errors import refusal, suggestion
from assessment.inference.density import Density, Target
from assessment.inference.fitting import quantities_at
from assessment.inference.mode import find_mode
from assessment.inference.result import Fit, draws_or_mode
from assessment.inputs.spec import Sensitivity
from assessment.models.base import Model, parameter_draws
from assessment.models.parameters import Parameter
from assessment.studies.sources import log_likelihoods, log_priors
from assessment.studies.study import CONVERGED, NOT_CONVERGED, WARNED, Outcome

TOTAL, PRIORS, PROCESS = "total", "priors", "process errors"
_USUAL = ("msy", "u_msy", "b0", "r", "steepness", "natural_mortality")
_DEPENDENT = (
    *("catchability", "depletion", "initial_depletion"),
    *("fishing_mortality", "release_rate", "effort_catchability"),
)
_POINTS = 9
_REACH = 30  # on the sampler's log or logit scale


def wanted_profiles(model: Model, settings: Sensitivity) -> dict[str, Sequence[float]]:
    """By parameter, its values; none means a range around its posterior."""
    free = _free(model)
    if settings.profiles is None:
        return {label: () for label, own in free.items() if own.name in _USUAL}
    wanted = settings.profiles
    for label, values in wanted.items():
        place = model.draft.place("sensitivity", "profiles")
        if label not in free:
            raise refusal(
                place, f"'{label}' is not a parameter that can be profiled", suggestion(label, free)
            )
        prior = free[label].prior
        for value in values:
            if not prior.lower < value < prior.upper:
                raise refusal(
                    f"{place}.{label}", f"{value:g} is outside its prior's range", "Remove it"
                )
    return dict(wanted)


def usual_values(fit: Fit, label: str) -> list[float]:
    """Over the posterior's 95% interval and the mode or, with no posterior, a factor of 2."""
    own = _free(fit.model)[label]
    draws = parameter_draws(draws_or_mode(fit), own)
    mode = parameter_draws(fit.mode.expand_dims(["chain", "draw"]), own).item()
    low, high = np.quantile(draws, [0.025, 0.975]) if len(draws) > 1 else (mode / 2, mode * 2)
    ends = [own.prior.plausible(min(low, mode)), own.prior.plausible(max(high, mode))]
    ends = [min(low, ends[0]), max(high, ends[1])] if len(draws) > 1 else ends
    values = (np.geomspace if ends[0] > 0 else np.linspace)(ends[0], ends[1], _POINTS)
    rounded = dict.fromkeys(float(f"{value:.3g}") for value in values)
    return [value for value in rounded if own.prior.lower < value < own.prior.upper]


def profile_piece(model: Model, seed: int, *, label: str, values: Sequence[float]) -> Outcome:
    """Holding a coordinate, and not fixing the parameter, spares compiling another model."""
    own, blueprint = _free(model)[label], model.blueprint()
    density, best = Density(blueprint, Target.JOINT_MODE), find_mode(blueprint)
    at = density.labels().index(label)
    name, span = next((name, span) for name, span in density.slices.items() if at < span.stop)

    def scaled(coordinate: float) -> float:
        point = best.point.copy()
        point[at] = coordinate
        return float(density.values(point[None])[name].ravel()[at - span.start])

    unit = parameter_draws(quantities_at(model, best), own).item() / scaled(best.point[at])
    rows, missed = [], []
    for value in values:
        coordinate = optimize.brentq(
            lambda x, value=value: unit * scaled(x) - value, -_REACH, _REACH
        )
        # Far from the best fit, another peak may be the higher.
        modes = (
            find_mode(blueprint, held=(at, coordinate), near=own) for own in (best.point, None)
        )
        mode = max(modes, key=lambda own: (own.was_reached, own.log_density))
        if not mode.was_reached:
            missed.append(f"{value:g}")
            continue
        found = quantities_at(model, mode)
        pointwise = model.observations(found, np.random.default_rng(seed)).get(
            "log_likelihood", xr.Dataset()
        )
        parts = {name: own.item() for name, own in log_likelihoods(pointwise).items()}
        parts[PRIORS] = float(np.sum(list(log_priors(model, found).values())))
        parts |= {PROCESS: mode.log_density - sum(parts.values()), TOTAL: mode.log_density}
        rows += [(value, component, -density) for component, density in parts.items()]
    table = pd.DataFrame(rows, columns=["value", "component", "change"]).astype(
        {"value": float, "change": float}
    )
    table["change"] -= table.groupby("component")["change"].transform("min")
    status = CONVERGED if not missed else WARNED if rows else NOT_CONVERGED
    note = f"The mode was not reached at {label} = {', '.join(missed)}." * bool(missed)
    return Outcome(status, note, {"profiles": table})


def _free(model: Model) -> dict[str, Parameter]:
    """Less those that have no coordinate of their own, as others move it."""
    return {
        own.label: own
        for own in model.parameters
        if not own.prior.is_fixed and own.name not in _DEPENDENT
    }
