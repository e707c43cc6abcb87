"""A PyMC model described without PyMC: a structure, which is compiled, and data, which is not."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import pymc as pm

STATE_JACOBIAN = "state_jacobian"  # the Potential that a change of the states' coordinates adds


class Recentring(NamedTuple):
    """A change of unconstrained coordinates that the sampler alone makes.

    It can mix variables, which their own transforms cannot. `points` gives each PyMC value variable
    in terms of the sampler's, which have the same names.
    """

    points: Mapping[Any, Any]
    log_jacobian: Any


@dataclass(frozen=True, eq=False)
class Blueprint:
    """What a graph is built from.

    The module `graph` has a function `add_variables(structure, data)`, where `data` holds
    `pm.Data` alone. No number of the user's can therefore end up inside compiled code, and code
    compiled for one blueprint serves any other with the same `graph` and `structure`. The function
    may return a `Recentring`.

    Every free variable has named dimensions, and is at a sensible starting value where its
    unconstrained value is zero.
    """

    graph: str
    structure: Hashable
    data: Mapping[str, np.ndarray]
    coords: Mapping[str, Sequence[Any]]
    integrated: tuple[str, ...] = ()  # the variables that the mode integrates out
    edgeless: tuple[str, ...] = ()  # those that the data may rightly put far from zero
    is_uncorrelated: bool = False  # so that the sampler learns only a scale for each coordinate
    starts_at_mode: bool = False  # for a posterior too narrow for chains to find from afar
    if_stuck: str = ""  # what the user can try when the mode is not reached

    def build(self) -> "pm.Model":
        return self.build_for_sampler()[0]

    def build_for_sampler(self) -> tuple["pm.Model", Recentring | None]:
        import pymc as pm

        with pm.Model(coords=self.coords) as model:
            data = {name: pm.Data(name, values) for name, values in self.data.items()}
            return model, import_module(self.graph).add_variables(self.structure, data)
