"""What every model offers to the code that fits, checks and reports it."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import Floats
from assessment.inputs.distributions import Distribution
from assessment.inputs.priors import prior_text
from assessment.inputs.records import AnyTable, Layout
from assessment.inputs.spec import Spec
from assessment.inputs.spec_files import Draft
from assessment.models.blueprint import Blueprint
from assessment.models.parameters import Parameter

if TYPE_CHECKING:
    import pymc as pm

SAMPLE_DIMS = ("chain", "draw")
POOL = "all"  # the group of a total over fleets, areas or strata
HANDED_ON = "for_assessment"  # the subfolder for results that another spec reads
VECTOR, VECTOR_DIM = "unknowns", "unknown_parameter"  # see `unknowns`

type Outputs = dict[str, pd.DataFrame | str]


@dataclass(frozen=True)
class Check:
    """One row of checks.csv. `advice` says what to try, and is empty for a pass."""

    check: str
    target: str
    value: float
    limit: float
    status: Literal["pass", "warn", "fail"]
    advice: str = ""

    @classmethod
    def warning_if(
        cls, warns: object, check: str, target: str, value: float, limit: float, advice: str
    ) -> "Check":
        if warns:
            return cls(check, target, float(value), limit, "warn", advice)
        return cls(check, target, float(value), limit, "pass")


class Classical(NamedTuple):
    """One row of classical.csv: a textbook estimate, with 95% limits."""

    quantity: str
    group: str | None
    year: int | None
    method: str
    estimate: float
    se: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


class Contrast(NamedTuple):
    """Draws of a quantity for each of its areas, years or types, to compare pair by pair."""

    quantity: str
    by: str
    draws: Mapping[str, Floats]


@dataclass(frozen=True, eq=False, repr=False)
class Model(ABC):
    """A checked spec with its tables. It is immutable, and a fit is a separate object."""

    spec_type: ClassVar[type[Spec]]
    record_layouts: ClassVar[Mapping[str, Layout]] = {}  # the other tables are yearly series
    options_name_columns: ClassVar[bool] = False  # so that a change of them reads the tables again
    # Series that follow from monitored ones, and so get no convergence check of their own.
    unmonitored: ClassVar[tuple[str, ...]] = ()

    spec: Spec
    tables: Mapping[str, AnyTable]
    parameters: tuple[Parameter, ...]
    draft: Draft

    def __repr__(self) -> str:
        return f"<{self.spec.model} model: {self.spec.title}>"

    @property
    def gives_advice(self) -> bool:
        """Whether `decide` has anything to work out."""
        return False

    def build(self) -> "pm.Model":
        """An ordinary PyMC model, to inspect, extend or sample."""
        return self.blueprint().build()

    def describe_kept_defaults(self) -> list[str]:
        """A sentence for each default of a saved fit that a new spec would not get."""
        return [
            f"{key} is {prior_text(value) if key.startswith('priors.') else json.dumps(value)}, "
            "the default of the saved fit. A new fit from the spec file takes another default."
            for key, value in self.draft.defaults.kept.items()
        ]

    @classmethod
    def layouts(cls, spec: Spec) -> Mapping[str, Layout]:
        return cls.record_layouts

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

    def around_mode(
        self, plain: Blueprint, mode: Mapping[str, Floats], precision: Callable[[str], Floats]
    ) -> Blueprint:
        """The blueprint to sample: the same posterior and mode, in coordinates that may suit more.

        `precision` gives that of a free variable at the mode, with all others held there.
        """
        return plain

    @abstractmethod
    def checks(self, quantities: xr.Dataset) -> list[Check]:
        """Checks that only this model needs."""

    def classical(self, rng: np.random.Generator) -> list[Classical]:
        """The textbook estimates from the same data."""
        return []

    def simulated(
        self, truth: xr.Dataset, rng: np.random.Generator
    ) -> tuple[dict[str, pd.DataFrame], xr.Dataset]:
        """With the truth that goes with them, for a model whose observations are part of it."""
        return self.simulated_tables(truth, rng), truth

    def outputs(self, posterior: xr.Dataset | None, rng: np.random.Generator) -> Outputs:
        """Further results, by the name of their file."""
        return {}

    def contrasts(self, posterior: xr.Dataset) -> list[Contrast]:
        return []


def flat(quantity: xr.DataArray) -> Floats:
    """The values with chains and draws as one leading axis."""
    return quantity.to_numpy().astype(float, copy=False).reshape(-1, *quantity.shape[2:])


def parameter_draws(quantities: xr.Dataset, parameter: Parameter) -> Floats:
    if VECTOR in quantities and parameter.label in quantities.indexes[VECTOR_DIM]:
        return flat(quantities[VECTOR].sel({VECTOR_DIM: parameter.label}))
    draws = quantities[parameter.name]
    if parameter.year is not None:
        draws = draws.sel(year=parameter.year)
    return flat(draws if parameter.group is None else draws.sel({draws.dims[2]: parameter.group}))


def prior_draw(prior: Distribution, otherwise: float, rng: np.random.Generator) -> float:
    """A draw from the prior; a flat one has none, and gives `otherwise`."""
    return float(prior.quantile(rng.uniform())) if prior.is_proper else prior.plausible(otherwise)
