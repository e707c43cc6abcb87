"""Convergence checks, as rows of data. nutpie raises no warning, so these are all a user gets."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

from assessment.arrays import Floats
from assessment.inference.mode import GRADIENT_LIMIT, Mode
from assessment.models.base import Check, parameter_draws
from assessment.models.parameters import Parameter

_FAILING_DIVERGENCES = 0.01
_LEAST_BFMI = 0.3
_DISAGREEMENT = 0.2
_FAR_TAIL = 0.0005


@dataclass(frozen=True)
class _Diagnostic:
    compute: Callable[[Floats], Floats]
    warns_at: float
    fails_at: float
    advice: str

    def badness(self, value: Floats | float) -> Floats:
        """Zero at the warning limit and one at the failing limit; NaN counts as failing."""
        return np.nan_to_num((value - self.warns_at) / (self.fails_at - self.warns_at), nan=np.inf)


_AXES = {"chain_axis": 0, "draw_axis": 1}
_MORE_DRAWS = "Raise sampler.draws or sampler.extensions"
_DIAGNOSTICS = {
    "r_hat": _Diagnostic(
        partial(array_stats.rhat, **_AXES),
        1.01,
        1.05,
        f"The chains disagree about {{}}. {_MORE_DRAWS}, and sampler.tune. If that does not help, "
        "the posterior may have two peaks: look for {conflict}.",
    ),
    "ess_bulk": _Diagnostic(
        partial(array_stats.ess, method="bulk", **_AXES),
        400,
        100,
        f"Too few effective draws for the median of {{}}. {_MORE_DRAWS}.",
    ),
    "ess_tail": _Diagnostic(
        partial(array_stats.ess, method="tail", prob=(0.05, 0.95), **_AXES),
        400,
        100,
        f"Too few effective draws for the interval and risks of {{}}. {_MORE_DRAWS}.",
    ),
}


def mixing_checks(posterior: xr.Dataset, *, has_indices: bool = False) -> list[Check]:
    """R-hat and effective sample sizes, for the worst element of each quantity that varies."""
    rows: dict[str, list[Check]] = {name: [] for name in _DIAGNOSTICS}
    conflict = "data that conflict with each other or with a prior"
    if has_indices:
        conflict = "indices that conflict, with data.drop"
    for quantity in posterior.data_vars.values():
        draws, labels = _varying_elements(quantity)
        if not labels:
            continue
        for name, diagnostic in _DIAGNOSTICS.items():
            with np.errstate(all="ignore"):
                values = diagnostic.compute(draws)
            badness = diagnostic.badness(values)
            worst = int(badness.argmax())
            status = _status(warns=badness[worst] > 0, fails=badness[worst] > 1)
            advice = diagnostic.advice.format(labels[worst], conflict=conflict) * (status != "pass")
            limit = diagnostic.fails_at if status == "fail" else diagnostic.warns_at
            rows[name].append(
                Check(name, labels[worst], float(values[worst]), limit, status, advice)
            )
    return [row for found in rows.values() for row in found]


def trajectory_checks(
    statistics: Mapping[str, np.ndarray], parameters: Mapping[str, Floats]
) -> list[Check]:
    """Divergences and BFMI. `parameters` are scalars by chain and draw, to find a culprit in."""
    diverging, energy = statistics["diverging"], statistics["energy"]
    count, most = int(diverging.sum()), _FAILING_DIVERGENCES * diverging.size
    status = _status(warns=count > 0, fails=count > most)
    advice = ""
    if count:
        advice = (
            f"{count} of {diverging.size} draws diverged{_where(diverging, parameters)}, so part "
            "of the posterior may be missing. Raise sampler.target_accept, and check whether the "
            "prior there allows values that you believe impossible."
        )
    divergences = Check(
        "divergences", "all", count, most if status == "fail" else 0, status, advice
    )
    bfmi = float(np.min(np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1, ddof=1)))
    status = _status(warns=not bfmi >= _LEAST_BFMI)
    advice = (
        "The chains move slowly between energy levels, which heavy tails cause. Raise "
        "sampler.draws, and look for a very vague prior on a standard deviation."
    )
    return [
        divergences,
        Check("bfmi", "all", bfmi, _LEAST_BFMI, status, advice * (status != "pass")),
    ]


def mode_checks(mode: Mode, hint: str = "") -> list[Check]:
    advice = (
        f"The optimiser stopped while the density still rose along {mode.steepest}. Do not use "
        "this mode. Check that the data bear on that parameter, or give it a prior with a peak. "
        + hint
    ).strip()
    status = _status(fails=not mode.was_reached)
    reached = Check(
        "mode_reached",
        mode.steepest,
        mode.gradient,
        GRADIENT_LIMIT,
        status,
        advice * (status != "pass"),
    )
    edge = (
        "The mode of {} lies at an end of its range, so the data do not settle it. Prefer the "
        "posterior to this mode, or give it a prior with a peak inside the range."
    )
    edges = [Check("mode_at_edge", name, 1, 0, "warn", edge.format(name)) for name in mode.at_edge]
    return [reached, *edges]


def agreement_checks(
    mode: Mapping[str, xr.DataArray], posterior: Mapping[str, xr.DataArray]
) -> list[Check]:
    """The gap between mode and posterior median, as a share of the larger of the two."""
    rows = []
    for name, draws in posterior.items():
        smaller, larger = np.sort([mode[name].item(), float(np.median(draws))])
        gap = float(1 - smaller / larger) if larger else 0.0
        status = _status(warns=not gap <= _DISAGREEMENT)
        advice = (
            f"The mode and the posterior median of {name} differ by {gap:.0%} of the larger. Say "
            "which one the advice uses (rule.estimate), and refit with other priors."
        )
        rows.append(
            Check(
                "mode_vs_posterior", name, gap, _DISAGREEMENT, status, advice * (status != "pass")
            )
        )
    return rows


def conflict_checks(parameters: Iterable[Parameter], posterior: xr.Dataset) -> list[Check]:
    """A warning for each posterior median far out in a tail of its prior."""
    rows = []
    for own in parameters:
        if own.prior.is_fixed or not own.prior.is_proper or own.is_stand_in:
            continue
        median = float(np.median(parameter_draws(posterior, own)))
        low, high = own.prior.quantile([_FAR_TAIL, 1 - _FAR_TAIL])
        # A prior that is flat, or that has next to no scale, has no tail to be in.
        if not low <= median <= high and "uniform" not in own.prior.family and high < 1e6 * low:
            advice = (
                f"The posterior of {own.label}, around {median:.3g}, lies outside 99.9% of its "
                "prior. One of them may be wrong: check the prior's unit, and the data."
            )
            rows.append(
                Check(
                    "prior_conflict",
                    own.label,
                    median,
                    low if median < low else high,
                    "warn",
                    advice,
                )
            )
    return rows


def _status(*, warns: object = False, fails: object = False) -> Literal["pass", "warn", "fail"]:
    return "fail" if fails else "warn" if warns else "pass"


def _varying_elements(quantity: xr.DataArray) -> tuple[Floats, list[str]]:
    """Draws by chain, draw and element, less the elements that are fixed or do not apply."""
    draws = quantity.to_numpy().reshape(*quantity.shape[:2], -1)
    coords = [quantity[dim].to_numpy() for dim in quantity.dims[2:]]
    inner = (
        ", ".join(str(labels[at]) for labels, at in zip(coords, position, strict=True))
        for position in np.ndindex(quantity.shape[2:])
    )
    labels = [f"{quantity.name}[{text}]" if text else str(quantity.name) for text in inner]
    # A fixed value that is derived from free ones varies by rounding alone.
    is_fixed = np.isclose(draws, draws[:1, :1], rtol=1e-12, atol=0, equal_nan=True).all(axis=(0, 1))
    return draws[..., ~is_fixed], [labels[at] for at in np.flatnonzero(~is_fixed)]


def _where(diverging: np.ndarray, parameters: Mapping[str, Floats]) -> str:
    """The parameter whose divergent draws lie furthest from its median."""
    offsets = {
        name: np.mean(np.searchsorted(np.sort(draws, axis=None), draws[diverging])) / draws.size
        - 0.5
        for name, draws in parameters.items()
        if np.ptp(draws) > 1e-12 * np.abs(draws).max()
    }
    if not offsets:
        return ""
    name = max(offsets, key=lambda name: abs(offsets[name]))
    return f", mostly where {name} is {'high' if offsets[name] > 0 else 'low'}"
