"""The result of a fit."""

import platform
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from assessment.inference.estimates import classical_table, differences_table, estimates_table
from assessment.models.base import SAMPLE_DIMS, Check, Model, Outputs
from assessment.models.plausibility import plausibility_checks
from assessment.models.stock import StockModel

DEFAULT_SEED = 1
_LIBRARIES = ("assessment", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy")


@dataclass(frozen=True)
class Run:
    """One run of the sampler. `unmet` names the convergence checks that it did not pass."""

    draws: int
    tune: int
    target_accept: float
    divergences: int
    unmet: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model's mode and posterior, with their checks.

    `tree` is an ArviZ DataTree, with the mode as the extra group `mode`.
    """

    model: Model
    seed: int
    tree: xr.DataTree
    check_rows: tuple[Check, ...]
    runs: tuple[Run, ...]
    versions: Mapping[str, str]

    def __repr__(self) -> str:
        kind = "posterior and mode" if self.posterior is not None else "mode"
        return f"<{kind} of {self.model.spec.title}{'' if self.converged else ', NOT converged'}>"

    @property
    def mode(self) -> xr.Dataset:
        return self.tree["mode"].to_dataset()

    @property
    def posterior(self) -> xr.Dataset | None:
        """The draws; None for a fit of the mode alone."""
        return self.tree["posterior"].to_dataset() if "posterior" in self.tree else None

    def mode_alone(self) -> "Fit":
        """This fit without its posterior, and with only the checks of its mode."""
        rows = tuple(
            row for row in self.check_rows if row.check in ("mode_reached", "mode_at_edge")
        )
        tree = xr.DataTree.from_dict({"mode": self.mode})
        return (
            self if self.posterior is None else replace(self, tree=tree, check_rows=rows, runs=())
        )

    @property
    def estimates(self) -> pd.DataFrame:
        """The contents of estimates.csv."""
        return self._estimates.copy()

    @property
    def classical(self) -> pd.DataFrame:
        """The contents of classical.csv; empty for a model with no textbook estimator."""
        return self._classical.copy()

    @property
    def outputs(self) -> Outputs:
        """A model's further tables and texts, by the name of their file."""
        return {name: copy(own) for name, own in self._outputs.items()}

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        return estimates_table(self.mode, self.posterior)

    @cached_property
    def _classical(self) -> pd.DataFrame:
        return classical_table(self.model.classical(np.random.default_rng([self.seed, 3])))

    @cached_property
    def _outputs(self) -> Outputs:
        return self.model.outputs(self.posterior, np.random.default_rng([self.seed, 6]))

    @property
    def differences(self) -> pd.DataFrame:
        """The contents of differences.csv; empty if there is nothing to compare."""
        posterior = self.posterior
        return differences_table([] if posterior is None else self.model.contrasts(posterior))

    @property
    def checks(self) -> pd.DataFrame:
        """The contents of checks.csv."""
        return pd.DataFrame(self.check_rows)

    @property
    def converged(self) -> bool:
        """Whether no check failed. There may still be warnings."""
        return all(row.status != "fail" for row in self.check_rows)


def draws_or_mode(fit: Fit) -> xr.Dataset:
    """The posterior, or else the mode as a single draw."""
    return fit.mode.expand_dims(SAMPLE_DIMS) if fit.posterior is None else fit.posterior


def reused_for(fit: Fit, model: Model) -> Fit:
    """The same draws for a model that they serve, with checks that follow its labels and rule."""
    again = {}
    if isinstance(model, StockModel):
        at_mode = fit.mode.expand_dims(SAMPLE_DIMS)
        again = {row.check: row for row in plausibility_checks(model, at_mode, fit.posterior)}

    def renamed(row: Check) -> Check:
        if row.target not in model.tables:
            return row
        old, new = (Path(own.tables[row.target].source).name for own in (fit.model, model))
        return replace(row, advice=row.advice.replace(f" {old} ", f" {new} "))

    rows = tuple(again.get(row.check) or renamed(row) for row in fit.check_rows)
    return replace(fit, model=model, check_rows=rows)


def identity_of(fit: Fit) -> str:
    """What a stored study knows its fit by. No label, and no later release, changes it."""
    digest = sha256(f"{fit.seed} {fit.posterior is None}".encode())
    for _, values in sorted(fit.mode.data_vars.items(), key=lambda pair: str(pair[0])):
        # Saving may change the sign of a NaN.
        digest.update(np.nan_to_num(values.to_numpy().astype("<f8")).tobytes())
    return digest.hexdigest()[:32]


def current_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}
