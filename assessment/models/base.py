"""What every model offers to the code that fits, checks and reports it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import Floats
from assessment.inputs.distributions import Distribution
from assessment.inputs.records import Layout, RecordTable
from assessment.inputs.spec import Spec
from assessment.inputs.spec_files import Draft
from assessment.inputs.yearly import YearlyTable
from assessment.models.blueprint import Blueprint
from assessment.models.parameters import Parameter

if TYPE_CHECKING:
    import pymc as pm

SAMPLE_DIMS = ("chain", "draw")

type AnyTable = YearlyTable | RecordTable


@dataclass(frozen=True)
class Check:
    """One row of checks.csv. `advice` says what to try, and is empty for a pass."""

    check: str
    target: str
    value: float
    limit: float
    status: Literal["pass", "warn", "fail"]
    advice: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Model(ABC):
    """A checked spec with its tables. It is immutable, and a fit is a separate object."""

    spec_type: ClassVar[type[Spec]]
    record_layouts: ClassVar[Mapping[str, Layout]] = {}  # the other tables are yearly series
    # Series that follow from monitored ones, and so get no convergence check of their own.
    unmonitored: ClassVar[tuple[str, ...]] = ()

    spec: Spec
    tables: Mapping[str, AnyTable]
    parameters: tuple[Parameter, ...]
    draft: Draft

    def __repr__(self) -> str:
        return f"<{self.spec.model} model: {self.spec.title}>"

    def build(self) -> "pm.Model":
        """An ordinary PyMC model, to inspect, extend or sample."""
        return self.blueprint().build()

    @classmethod
    @abstractmethod
    def create(cls, spec: Spec, tables: Mapping[str, AnyTable], draft: Draft) -> Self:
        """The model, or an InputError if the spec and the tables do not fit together."""

    @abstractmethod
    def describe(self) -> list[str]:
        """What was understood and assumed, in sentences."""

    @abstractmethod
    def blueprint(self) -> Blueprint: ...

    @abstractmethod
    def quantities(self, values: Mapping[str, Floats]) -> xr.Dataset:
        """Results in the user's units, from the graph's variables by chain and draw."""

    @abstractmethod
    def headline(self, quantities: xr.Dataset) -> dict[str, xr.DataArray]:
        """The few positive scalars that the advice rests on."""

    @abstractmethod
    def observations(
        self, posterior: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        """ArviZ's groups observed_data, log_likelihood and posterior_predictive."""

    @abstractmethod
    def stock_from_priors(self, rng: np.random.Generator) -> xr.Dataset | None:
        """The quantities of one draw from the priors; None if it cannot supply the landings."""

    @abstractmethod
    def simulated_tables(
        self, truth: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        """New observations of one draw's quantities, in the layout that a spec reads."""

    @abstractmethod
    def checks(self, quantities: xr.Dataset) -> list[Check]:
        """Checks that only this model needs."""


def flat(quantity: xr.DataArray) -> Floats:
    """The values with chains and draws as one leading axis."""
    return quantity.to_numpy().astype(float, copy=False).reshape(-1, *quantity.shape[2:])


def parameter_draws(quantities: xr.Dataset, parameter: Parameter) -> Floats:
    draws = quantities[parameter.name]
    return flat(draws if parameter.group is None else draws.sel({draws.dims[2]: parameter.group}))


def prior_draw(prior: Distribution, otherwise: float, rng: np.random.Generator) -> float:
    """A draw from the prior; a flat one has none, and gives `otherwise`."""
    return float(prior.quantile(rng.uniform())) if prior.is_proper else prior.plausible(otherwise)
