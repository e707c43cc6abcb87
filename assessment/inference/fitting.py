"""Fitting a model: the mode, then NUTS until it has converged."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
import xarray as xr

from assessment import memory
from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inference import checks, cost
from assessment.inference.density import Density, Target, compiled
from assessment.inference.dimensions import dimensions
from assessment.inference.mode import Mode, find_mode
from assessment.inference.result import DEFAULT_SEED, Fit, Run, current_versions
from assessment.inference.start import refuse_non_finite_start
from assessment.inputs.spec import Sampler
from assessment.models.base import SAMPLE_DIMS, Check, Model
from assessment.models.blueprint import Blueprint
from assessment.models.plausibility import plausibility_checks
from assessment.models.stock import StockModel
from assessment.progress import say, stage

_SEEDS = range(2**32)
_MOST_TARGET_ACCEPT = 0.998


@dataclass(frozen=True, eq=False)
class _Sample:
    posterior: xr.Dataset
    statistics: xr.Dataset
    checks: list[Check]
    run: Run


def fit(
    model: Model, *, seed: int = DEFAULT_SEED, mode_only: bool = False, progress: bool = False
) -> Fit:
    """Find the model's mode and, unless `mode_only`, sample its posterior.

    A run that has not converged is repeated with more draws or smaller steps, up to
    `sampler.extensions` times. Nothing is raised if the last one fails too: see `Fit.converged`.
    A fit that would not fit in memory raises an InputError before it starts.
    """
    return _fit(model, seed, mode_only, progress, in_study=False)


def study_fit(model: Model, seed: int, mode_only: bool) -> Fit:
    """The same draws and checks as `fit`, on one core and with no predictive groups."""
    return _fit(model, seed, mode_only, False, in_study=True)


def quantities_at(model: Model, mode: Mode) -> xr.Dataset:
    """As one draw of one chain."""
    return _quantities(model, mode.values, chains=1)


def sampled_density(model: Model, blueprint: Blueprint, mode: Mode) -> Density:
    """The posterior, in the coordinates that the model chooses once it knows its mode."""

    def precision(name: str) -> Floats:
        plain = Density(blueprint, Target.POSTERIOR)
        return -plain.hessian(mode.point)[plain.slices[name], plain.slices[name]]

    return Density(model.around_mode(blueprint, mode.values, precision), Target.POSTERIOR)


def _fit(model: Model, seed: int, mode_only: bool, progress: bool, *, in_study: bool) -> Fit:
    if not isinstance(seed, Integral) or int(seed) not in _SEEDS:
        raise refusal("seed", f"{seed!r} is not allowed", f"Give a whole number, 0 to {_SEEDS[-1]}")
    seed = int(seed)
    sizes = dimensions(model)
    for need in cost.fit_needs(model, sizes, mode_only=mode_only, in_study=in_study):
        memory.require(need)
    if progress and (warning := cost.duration_warning(model, sizes, mode_only=mode_only)):
        say(warning)
    blueprint = model.blueprint()
    compiled(blueprint, progress=progress)
    with stage("Finding the mode", shown=progress):
        refuse_non_finite_start(model, blueprint)
        mode = find_mode(blueprint)
        at_mode = quantities_at(model, mode)
    groups = {"mode": at_mode.isel(chain=0, draw=0, drop=True)}
    rows = checks.mode_checks(mode, blueprint.if_stuck)
    runs: list[Run] = []
    if mode_only:
        rows += model.checks(at_mode)
    else:
        density, settings = sampled_density(model, blueprint, mode), model.spec.sampler
        if not density.size:
            cause = "every parameter is fixed, so there is nothing to sample"
            raise refusal(model.draft.place("priors"), cause, "Give one a prior, or use --mode")
        # Again, as compiling may have left the process larger than was foreseen.
        memory.require(cost.sampling_need(model, sizes, settings, in_study=in_study))
        while True:
            sample = _sample(
                model, density, mode.point, settings, seed, progress, 1 if in_study else None
            )
            runs.append(sample.run)
            if len(runs) > settings.extensions or not _is_worth_repeating(runs, settings):
                break
            settings = _extended(settings, sample.run)
            need = cost.sampling_need(model, sizes, settings, in_study=in_study)
            if cause := memory.shortfall(need):
                rows.append(_not_extended(settings, cause))
                break
        posterior = sample.posterior
        rows = [*sample.checks, *rows, *model.checks(posterior)]
        rows += checks.conflict_checks(model.parameters, posterior)
        if isinstance(model, StockModel):  # no other model can take its advice from the mode
            rows += checks.agreement_checks(model.headline(at_mode), model.headline(posterior))
        groups |= {"posterior": posterior, "sample_stats": sample.statistics}
        if not in_study:
            observations = model.observations(posterior, np.random.default_rng(seed))
            groups |= {name: _numbered(group) for name, group in observations.items()}
    if isinstance(model, StockModel):
        rows += plausibility_checks(model, at_mode, groups.get("posterior"))
    tree = xr.DataTree.from_dict(groups)
    return Fit(model, seed, tree, tuple(rows), tuple(runs), current_versions())


def _sample(
    model: Model,
    density: Density,
    mode: Floats,
    settings: Sampler,
    seed: int,
    progress: bool,
    cores: int | None,
) -> _Sample:
    from assessment.inference.sampling import run_chains  # nutpie is slow to import

    name = (
        f"Sampling {settings.chains} x {settings.draws} draws, acceptance {settings.target_accept}"
    )
    total = settings.chains * (settings.tune + settings.draws)
    with stage(name, shown=progress, total=total) as advance:
        chains = run_chains(density, settings, seed, advance, mode, cores)
    values = density.values(chains.points.reshape(-1, density.size))
    posterior = _quantities(model, values, settings.chains)
    scalars = {str(name): found.to_numpy() for name, found in posterior.items() if found.ndim == 2}
    rows = checks.mixing_checks(
        posterior.drop_vars(model.unmonitored, errors="ignore"),
        has_indices=isinstance(model, StockModel) and len(model.data.index_names) > 1,
    )
    rows += checks.trajectory_checks(chains.statistics, scalars)
    statistics = {name: (SAMPLE_DIMS, found) for name, found in chains.statistics.items()}
    run = Run(
        draws=settings.draws,
        tune=settings.tune,
        target_accept=settings.target_accept,
        divergences=int(chains.statistics["diverging"].sum()),
        unmet=tuple(dict.fromkeys(row.check for row in rows if row.status != "pass")),
    )
    return _Sample(posterior, _numbered(xr.Dataset(statistics)), rows, run)


def _is_worth_repeating(runs: list[Run], settings: Sampler) -> bool:
    """For divergences alone: if there are enough, and smaller steps have so far halved them."""
    if runs[-1].unmet != ("divergences",):
        return bool(runs[-1].unmet)
    before, now = [0, *(run.divergences / (settings.chains * run.draws) for run in runs)][-2:]
    return now > settings.repeat_for_divergences and not 0 < before < 2 * now


def _extended(settings: Sampler, run: Run) -> Sampler:
    """Smaller steps against divergences, and twice the length against everything else."""
    changes: dict[str, float] = {}
    if run.divergences > settings.repeat_for_divergences * settings.chains * run.draws:
        smaller_steps = min(round(1 - (1 - settings.target_accept) / 4, 4), _MOST_TARGET_ACCEPT)
        changes["target_accept"] = max(smaller_steps, settings.target_accept)
    if run.unmet != ("divergences",):
        changes |= {"draws": 2 * settings.draws, "tune": 2 * settings.tune}
    return settings.model_copy(update=changes)


def _not_extended(settings: Sampler, cause: str) -> Check:
    advice = (
        f"The sampler did not pass its checks and was not run again, as {cause}. Fit with more "
        "memory, or with fewer sampler.chains."
    )
    return Check("extension_memory", "all", settings.chains * settings.draws, 0, "warn", advice)


def _quantities(model: Model, values: dict[str, Floats], chains: int) -> xr.Dataset:
    by_chain = {
        name: found.reshape(chains, len(found) // chains, *found.shape[1:])
        for name, found in values.items()
    }
    return _numbered(model.quantities(by_chain))


def _numbered(group: xr.Dataset) -> xr.Dataset:
    return group.assign_coords(
        {d: np.arange(group.sizes[d]) for d in SAMPLE_DIMS if d in group.dims}
    )
