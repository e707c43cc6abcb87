"""The memory and time that a fit will take, estimated before it starts."""

import os

from assessment.inference.dimensions import Dimensions
from assessment.inputs.spec import Sampler
from assessment.memory import MB, Need
from assessment.models.base import Model

NUMBER = 8  # bytes
_STATISTICS = 60  # numbers that nutpie keeps of each step, besides the point
_CHECKED_PER_CHAIN = 50  # draws whose histories the check of compositions holds, at most
_ANY_FIT = 100 * MB  # nutpie, its threads, and the netCDF library
_VERY_LONG = 3600  # seconds
_STEPS_TO_MODE, _GRADIENTS_PER_DRAW = 100, 50


def mode_need(model: Model, sizes: Dimensions) -> Need:
    """The Laplace approximation holds about a dozen matrices of states by coordinates."""
    laplace = sizes.coordinates * (sizes.coordinates + 12 * sizes.integrated)
    numbers = sizes.scratch_per_gradient + (laplace if sizes.integrated else 0)
    if sizes.resampling > numbers:
        fix = "Lower options.resamples or coverage.trials, or " + sizes.fix
        work = f"resampling {sizes.text}"
        return Need(NUMBER * sizes.resampling, model.draft.place("options"), work, fix)
    fix = sizes.fix[0].upper() + sizes.fix[1:]
    return Need(NUMBER * numbers, model.draft.name, f"the mode of {sizes.text}", fix)


def sampling_need(model: Model, sizes: Dimensions, settings: Sampler, *, in_study: bool) -> Need:
    """From the first step of warm-up to the bytes of fit.nc.

    A study's fit keeps neither predictive groups nor a file, and runs one chain at a time.
    """
    draws, size = settings.chains * settings.draws, sizes.coordinates
    at_once = 1 if in_study else min(settings.chains, os.cpu_count() or 1)
    trace = settings.chains * (settings.tune + settings.draws) * (2 * size + _STATISTICS)
    adapting = 4 * size * settings.tune
    sampling = trace + 2 * draws * size + at_once * (sizes.scratch_per_gradient + adapting)
    if sizes.has_hessian:
        sampling = max(sampling, 7 * size**2 + sizes.scratch_per_gradient)
    stored = sizes.quantities + (0 if in_study else 2 * sizes.observations)
    working = draws * (3 * size + sizes.quantities + sizes.scratch_per_draw)
    working += sizes.scratch_per_gradient
    if sizes.replayed_in_checks:
        working += settings.chains * min(settings.draws, _CHECKED_PER_CHAIN) * sizes.replay
    saving = 0 if in_study else 3 * draws * stored + sizes.resampling
    return Need(
        _ANY_FIT + NUMBER * max(sampling, working, saving),
        model.draft.place("sampler"),
        f"{_count_text(draws)} draws ({settings.chains} chains x {settings.draws:,}, after "
        f"{settings.tune:,} of warm-up) of {sizes.text}",
        f"Lower sampler.draws, sampler.chains or sampler.tune, or {sizes.fix}; or find the mode "
        "alone, with --mode",
    )


def fit_needs(model: Model, sizes: Dimensions, *, mode_only: bool, in_study: bool) -> list[Need]:
    """Of each stage in turn."""
    needs = [mode_need(model, sizes)]
    if not mode_only:
        needs.append(sampling_need(model, sizes, model.spec.sampler, in_study=in_study))
    return needs


def duration_warning(model: Model, sizes: Dimensions, *, mode_only: bool) -> str | None:
    """For a fit that may take over an hour. It is a rough figure, for one core."""
    steps = _STEPS_TO_MODE + 3 * (sizes.coordinates - sizes.integrated)
    gradients = steps * (1 + 4 * sizes.integrated)
    if not mode_only:
        settings = model.spec.sampler
        gradients += settings.chains * (settings.tune + settings.draws) * _GRADIENTS_PER_DRAW
    seconds = gradients * sizes.gradient_nanoseconds / 1e9
    if seconds < _VERY_LONG:
        return None
    hours = seconds / 3600
    duration = f"{hours / 24:,.0f} days" if hours >= 48 else f"{max(hours, 2):.0f} hours"
    work, fewer = "its mode", ""
    if not mode_only:
        work, fewer = "a fit", "lower sampler.draws or sampler.chains, or "
    return (
        f"Warning: with {sizes.text}, {work} will take very long, perhaps {duration} of processor "
        f"time. To shorten it, {fewer}{sizes.fix}."
    )


def _count_text(count: int) -> str:
    return f"{count / 1e6:.3g} million" if count >= 1e6 else f"{count:,}"
