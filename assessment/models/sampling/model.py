"""What the models of raw samples share of a model's life."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.names import natural_order
from assessment.inputs.spec_files import Draft
from assessment.models.base import SAMPLE_DIMS, Model
from assessment.models.labelled import labelled
from assessment.models.setup import Known, Setup
from assessment.models.unknowns import Unknowns

_MOST_OBSERVATIONS = 1000  # of one kind in fit.nc; more are summed in blocks
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class SampleModel(Model):
    """Its methods hold draws as one leading axis of `values` and `noise`."""

    unknowns: Unknowns

    @abstractmethod
    def derived(
        self, values: Floats, noise: Floats, rng: np.random.Generator | None
    ) -> dict[str, tuple[Floats, list]]:
        """Each quantity with its groups and years. With no `rng`, what is random is averaged."""

    @abstractmethod
    def observed(self) -> dict[str, Floats]:
        """By the name of their likelihood."""

    @abstractmethod
    def likelihood(self, name: str, values: Floats, noise: Floats, rows: slice) -> Any:
        """A frozen scipy distribution of these observations, by draw and row."""

    def quantities(self, values: Mapping[str, Floats]) -> xr.Dataset:
        vector, noise = self.unknowns.from_graph(values)
        # The draws follow from the fit's seed, and so then does what is predicted from them.
        bits = np.frombuffer(vector[0, -1].tobytes(), np.uint32)
        return self.dataset(
            vector, noise, np.random.default_rng(bits) if vector.shape[1] > 1 else None
        )

    def dataset(self, values: Floats, noise: Floats, rng: np.random.Generator | None) -> xr.Dataset:
        found = self.as_quantities(self.derived(_flat(values), _flat(noise), rng), values.shape[:2])
        for name in dict.fromkeys(own.name for own in self.parameters):
            members = {
                at: (own.parameter.group, None)
                for at, own in enumerate(self.unknowns.members)
                if own.parameter and own.parameter.name == name
            }
            found[name] = labelled(values[..., list(members)], list(members.values()), f"{name}_of")
        return xr.Dataset(found).merge(self.unknowns.stored(values, noise))

    @staticmethod
    def as_quantities(
        derived: Mapping[str, tuple[Floats, list]], shape: tuple[int, ...]
    ) -> dict[str, xr.DataArray]:
        dims: dict[tuple, str] = {}
        found = {}
        for name, (draws, keys) in derived.items():
            dim = dims.setdefault(tuple(keys), f"{name}_of" if dims else "group")
            found[name] = labelled(draws.reshape(*shape, -1), keys, dim)
        return found

    def vectors(self, quantities: xr.Dataset) -> tuple[Floats, Floats]:
        values, noise = self.unknowns.restored(quantities)
        return _flat(values), _flat(noise)

    def stock_from_priors(self, rng: np.random.Generator) -> xr.Dataset | None:
        drawn = {name: own[None, None] for name, own in self.unknowns.from_priors(rng).items()}
        return self.dataset(*self.unknowns.from_graph(drawn), rng)

    def observations(
        self, posterior: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        values, noise = self.vectors(posterior)
        shape = [posterior.sizes[dim] for dim in SAMPLE_DIMS]
        groups: dict[str, dict] = {
            "observed_data": {},
            "log_likelihood": {},
            "posterior_predictive": {},
        }
        for name, observed in self.observed().items():
            block = -(-len(observed) // _MOST_OBSERVATIONS)
            densities, draws = [], []
            for rows in row_chunks(len(observed), len(values), block):
                found = self.likelihood(name, values, noise, rows)
                density = found.logpmf if hasattr(found.dist, "logpmf") else found.logpdf
                densities.append(_in_blocks(density(observed[rows]), block))
                draws.append(
                    _in_blocks(
                        found.rvs(densities[-1].shape[:1] + observed[rows].shape, rng), block
                    )
                )
            dims = (*SAMPLE_DIMS, f"{name}_row")
            groups["observed_data"][name] = (dims[-1], _in_blocks(observed, block))
            for group, parts in (("log_likelihood", densities), ("posterior_predictive", draws)):
                groups[group][name] = (
                    dims,
                    np.hstack(parts).reshape(*shape, -1).astype(np.float32),
                )
        return {name: xr.Dataset(own) for name, own in groups.items()}

    def table_notes(self) -> list[str]:
        return [note for table in self.tables.values() for note in table.notes]


def row_chunks(rows: int, draws: int, block: int = 1) -> Iterator[slice]:
    """So that no array of draws by rows is large."""
    step = block * max(1, _CELLS_AT_ONCE // (draws * block))
    return (slice(start, start + step) for start in range(0, rows, step))


def open_setup(spec: Any, tables: Mapping[str, Any], draft: Draft, known: Known) -> Setup:
    if spec.data.drop:
        cause = f"a {spec.model} model has nothing to drop"
        raise refusal(
            draft.place("data", "drop"), cause, "Remove this key; `without` removes a table"
        )
    return Setup(spec, tables, draft, known)


def close_setup(setup: Setup) -> tuple[Any, Mapping, tuple, Draft, Unknowns]:
    """The fields of a `SampleModel`, once every parameter is set up."""
    setup.refuse_unused(type(setup.spec.priors).model_fields, (), ())
    tables, unknowns = MappingProxyType(dict(setup.tables)), setup.unknowns
    return setup.spec, tables, unknowns.parameters, setup.draft, unknowns


def in_order(labels: Iterable[Any]) -> list[Any]:
    """The distinct ones, in an order that does not depend on that of a table's rows."""
    return sorted(pd.unique(pd.Series(labels)).tolist(), key=lambda own: natural_order(str(own)))


def listed(names: Iterable[str], most: int = 8) -> str:
    every = list(names)
    return "; ".join(every[:most]) + f" and {len(every) - most} more" * (len(every) > most)


def _flat(values: Floats) -> Floats:
    return values.reshape(-1, values.shape[-1])


def _in_blocks(values: np.ndarray, block: int) -> Floats:
    return np.add.reduceat(values.astype(float), np.arange(0, values.shape[-1], block), axis=-1)
