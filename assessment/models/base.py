"""What every model offers to the code that fits, checks and reports it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal, Protocol, Self

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.inputs.spec import Spec, StockSpec
from assessment.inputs.spec_files import Draft
from assessment.inputs.stock_data import StockData
from assessment.inputs.yearly import YearlyTable
from assessment.models.blueprint import Blueprint
from assessment.models.parameters import Parameter

if TYPE_CHECKING:
    import pymc as pm

SAMPLE_DIMS = ("chain", "draw")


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
    # Series that rank the draws as another quantity does, and so need no convergence check.
    unmonitored: ClassVar[tuple[str, ...]] = ()

    spec: Spec
    tables: Mapping[str, YearlyTable]
    parameters: tuple[Parameter, ...]
    draft: Draft

    def __repr__(self) -> str:
        return f"<{self.spec.model} model: {self.spec.title}>"

    def build(self) -> "pm.Model":
        """An ordinary PyMC model, to inspect, extend or sample."""
        return self.blueprint().build()

    @classmethod
    @abstractmethod
    def create(cls, spec: Spec, tables: Mapping[str, YearlyTable], draft: Draft) -> Self:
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
    def checks(self, quantities: xr.Dataset) -> list[Check]:
        """Checks that only this model needs."""


class Stock(Protocol):
    """A stock at the start of a year, with one value for each draw."""

    @property
    def biomass(self) -> Floats: ...

    def after_year(self, catch: Floats, rng: np.random.Generator) -> Self: ...


@dataclass(frozen=True)
class NextSurvey:
    """The next value of an index. After the last landings, that year's catch must be assumed."""

    index: str
    year: int
    last_value: float
    last_se: float
    assumed_catch: float | None


@dataclass(frozen=True, eq=False, repr=False)
class StockModel(Model):
    """A model of a fished stock, which can be projected."""

    spec: StockSpec
    data: StockData

    @property
    def advice_year(self) -> int:
        return int(self.data.years[-1]) + 1

    @abstractmethod
    def stock(self, quantities: xr.Dataset) -> Stock:
        """The stock at the start of the advice year."""

    @abstractmethod
    def with_survey(self, survey: NextSurvey, value: float) -> Self:
        """This model, as it will be once the survey has given `value`."""

    @abstractmethod
    def survey_outlook(
        self, posterior: xr.Dataset, survey: NextSurvey, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """For each draw: the survey's expected log value, its sd, and the quota after it."""


def flat(quantity: xr.DataArray) -> Floats:
    """The values with chains and draws as one leading axis."""
    return quantity.to_numpy().reshape(-1, *quantity.shape[2:])
