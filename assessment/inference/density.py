"""A model's compiled log density, bound to its data."""

import ctypes
import math
import re
import threading
from enum import Enum

import numpy as np

from assessment.arrays import Floats
from assessment.inference import machine_code
from assessment.inference.machine_code import WEIGHTS, Compiled
from assessment.models.blueprint import Blueprint
from assessment.progress import stage

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
_compiled: dict[str, Compiled] = {}
_compiling = threading.Lock()  # a worker may run pieces in several threads


class Target(Enum):
    """Weights of: the parameters' Jacobian, the log of loguniform ones, the states' Jacobian."""

    POSTERIOR = (1.0, 0.0, 1.0)
    JOINT_MODE = (0.0, 1.0, 0.0)
    MARGINAL_MODE = (0.0, 1.0, 1.0)


def compiled(blueprint: Blueprint, *, progress: bool = False) -> Compiled:
    with _compiling:
        return _compiled_once(blueprint, progress)


def _compiled_once(blueprint: Blueprint, progress: bool) -> Compiled:
    key = machine_code.cache_key(blueprint)
    found = _compiled.get(key) or machine_code.read_cached(key)
    if found is None:
        from assessment.numba_cache import pytensor_checked

        with stage("Compiling (once for each kind of model)", shown=progress), pytensor_checked():
            from assessment.inference.compiler import compile_blueprint

            found = compile_blueprint(blueprint)
        machine_code.write_cached(key, found)
    _compiled[key] = found
    return found


class Density:
    """The log density and its gradient at unconstrained points.

    nutpie may call `function` with `table` from any thread; the methods are for one thread.
    """

    def __init__(self, blueprint: Blueprint, target: Target) -> None:
        self.blueprint = blueprint
        self._code = compiled(blueprint)
        self.function = machine_code.load(self._code.density)
        self.store = machine_code.load(self._code.store)
        self._call = _SIGNATURE(self.function.address)
        self.slices, self.size = self._layout(self._code.free)
        known = {
            **{dim: np.array(len(labels)) for dim, labels in blueprint.coords.items()},
            **blueprint.data,
            WEIGHTS: np.array(target.value),
        }
        # The table holds addresses, so these arrays must live as long as it does.
        self._arrays = [
            np.array(known[name], dtype=dtype, order="C")
            for name, dtype in self._code.inputs.items()
        ]
        for name, array in zip(self._code.inputs, self._arrays, strict=True):
            if array.dtype.kind != "f" and not np.array_equal(array, known[name]):
                raise TypeError(
                    f"The code was compiled for whole numbers in {name}. This is a bug."
                )
        table = [0]
        for name, dims in self._code.free.items():
            table += [8 * self.slices[name].start, *self._shape(dims)]
        for array in self._arrays:
            table += [array.ctypes.data, *array.shape]
        self.table = np.array(table, dtype=np.int64)

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        densities, gradients = self.at(point[None])
        return float(densities[0]), gradients[0]

    def at(self, points: Floats, reported: Floats | None = None) -> tuple[Floats, Floats]:
        """The density and gradient for each row; minus infinity where they are not finite."""
        points = np.ascontiguousarray(points, dtype=np.float64).reshape(len(points), self.size)
        densities, gradients = np.empty(len(points)), np.empty_like(points)
        table = self.table.copy()
        point, gradient, density, table_address = (
            array.ctypes.data for array in (points, gradients, densities, table)
        )
        for row in range(len(points)):
            if reported is not None:
                table[0] = reported[row].ctypes.data
            step = 8 * row * self.size
            if self._call(
                self.size, point + step, gradient + step, density + 8 * row, table_address
            ):
                densities[row], gradients[row] = -np.inf, 0
        return densities, gradients

    def labels(self) -> list[str]:
        """A user's name for each coordinate. Labels may themselves name parameters."""
        labels = []
        for name, dims in self._code.free.items():
            plain = re.sub(r"(_scaled)?(_\d+)?$", "", name)
            own = self.blueprint.coords[dims[0]] if dims else [None]
            is_named = bool(dims) and dims[0].endswith("parameter")
            labels += [
                str(at) if is_named else plain if at is None else f"{plain}[{at}]" for at in own
            ]
        return labels

    def hessian(self, point: Floats) -> Floats:
        steps = 1e-5 * np.eye(self.size)
        second = (self.at(point + steps)[1] - self.at(point - steps)[1]) / 2e-5
        return (second + second.T) / 2

    def values(self, points: Floats) -> dict[str, Floats]:
        """The model's free and deterministic variables, with a row for each point."""
        slices, size = self._layout(self._code.outputs)
        reported = np.full((len(points), size), np.nan)
        self.at(points, reported)
        return {
            name: reported[:, slices[name]].reshape(len(points), *self._shape(dims))
            for name, dims in self._code.outputs.items()
        }

    def _shape(self, dims: list[str]) -> list[int]:
        return [len(self.blueprint.coords[dim]) for dim in dims]

    def _layout(self, variables: dict[str, list[str]]) -> tuple[dict[str, slice], int]:
        slices, end = {}, 0
        for name, dims in variables.items():
            start, end = end, end + math.prod(self._shape(dims))
            slices[name] = slice(start, end)
        return slices, end
