"""One run of NUTS."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import nutpie
import pyarrow
from nutpie.compile_pymc import CompiledPyMCModel

from assessment.arrays import Floats
from assessment.inference.density import Density
from assessment.inference.waiting import finished_trace
from assessment.inputs.spec import Sampler

_START_JITTER = 0.5
_FURTHEST_START = 4.0  # a mode at the end of a range lies far out on the unconstrained scale
# nutpie's names for the statistics that are kept, and ArviZ's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "step_size": "step_size",
}


@dataclass(frozen=True, eq=False)
class Chains:
    """Unconstrained points and sampler statistics, by chain and draw."""

    points: Floats
    statistics: dict[str, np.ndarray]


def run_chains(
    density: Density,
    settings: Sampler,
    seed: int,
    on_progress: Callable[[int], None],
    mode: Floats | None = None,
    cores: int | None = None,
) -> Chains:
    # Not blocking, because nutpie would answer Ctrl-C by returning the unfinished chains.
    start_chains = partial(
        nutpie.sample,
        chains=settings.chains,
        draws=settings.draws,
        tune=settings.tune,
        target_accept=settings.target_accept,
        seed=seed,
        cores=cores,
        adaptation="diag" if density.blueprint.is_uncorrelated else "low_rank",
        progress_bar=False,
        progress_callback=lambda chains: on_progress(sum(c.finished_draws for c in chains)),
        return_raw_trace=True,
        blocking=False,
    )
    model = _for_nutpie(density, _starts(density, mode))
    draws, statistics = finished_trace(start_chains, model).get_arrow_trace()

    def kept(batches: list, name: str) -> np.ndarray:
        columns = [pyarrow.array(batch.column(name))[settings.tune :] for batch in batches]
        flat = [column.flatten() if name == "point" else column for column in columns]
        return np.stack([column.to_numpy(zero_copy_only=False) for column in flat])

    return Chains(
        points=kept(draws, "point").reshape(settings.chains, settings.draws, density.size),
        statistics={ours: kept(statistics, theirs) for theirs, ours in _STATISTICS.items()},
    )


def _starts(density: Density, mode: Floats | None) -> Callable[[int], Floats]:
    """Scattered about the origin, or about the mode as widely as the curvature there suggests."""

    def jitter(seed: int) -> Floats:
        return np.random.default_rng(seed).uniform(-1, 1, density.size)

    if mode is None or not density.blueprint.starts_at_mode:
        return lambda seed: _START_JITTER * jitter(seed)
    centre = np.clip(mode, -_FURTHEST_START, _FURTHEST_START)
    curvature, directions = np.linalg.eigh(-density.hessian(centre))
    spread = 2 * directions / np.sqrt(np.maximum(curvature, 4))
    return lambda seed: centre + spread @ jitter(seed)


def _for_nutpie(density: Density, start: Callable[[int], Floats]) -> CompiledPyMCModel:
    shape = (density.size,)
    return CompiledPyMCModel(
        compiled_logp_func=density.function,
        compiled_expand_func=density.store,
        initial_point_func=start,
        user_data=density.table,
        n_expanded=density.size,
        shape_info=(["point"], [slice(None)], [shape]),
        _n_dim=density.size,
        _shapes={"point": shape},
        _coords={},
        dims={},
        shared_data={},
        shared_var_keys={},
        logp_func=density,  # keeps the data alive while the chains run
        expand_func=None,
    )
