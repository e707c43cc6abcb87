"""A pytensor Op around a numba kernel and its hand-written adjoint."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numba.extending import overload
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from assessment.caching import source_digest


@dataclass(frozen=True)
class Kernel:
    """A numba function from arrays to new float arrays, whose numbers of dimensions are `outputs`.

    `adjoint(*inputs, *outputs, *output_gradients)` returns the gradients of the first
    `differentiable` inputs; the other inputs are data.
    """

    function: Any
    outputs: tuple[int, ...]
    adjoint: Any = None
    differentiable: int = 0

    def __call__(self, *inputs: Any) -> Any:
        return KernelOp(self)(*inputs)


class KernelOp(Op):
    __props__ = ("kernel",)

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def __str__(self) -> str:
        return str(self.kernel.function.__name__)

    def make_node(self, *inputs: Any) -> Apply:
        arrays = [pt.as_tensor(value) for value in inputs]
        arrays = [own.astype("int64" if "int" in own.dtype else "float64") for own in arrays]
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in self.kernel.outputs]
        return Apply(self, arrays, outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        results = self.kernel.function(*(np.array(own, order="C") for own in inputs))
        for cell, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
            cell[0] = result

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        count = self.kernel.differentiable
        given = [
            pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs, cotangents, strict=True)
        ]
        missing = [grad_not_implemented(self, at, inputs[at]) for at in range(count, len(inputs))]
        if not count:
            return missing
        adjoint = KernelOp(Kernel(self.kernel.adjoint, tuple(own.ndim for own in inputs[:count])))
        return [*adjoint(*inputs, *outputs, *given, return_list=True), *missing]


@register_funcify_and_cache_key(KernelOp)
def _numba_form(op: KernelOp, node: Apply, **_: Any) -> tuple[Any, str]:
    function = op.kernel.function
    digest = source_digest("dynamics", "models/kernel_op.py")
    identity = f"{function.__module__}.{function.__name__} {digest}"
    # Kernels are compiled, and vectorised, for plain contiguous arrays alone.
    names = [f"x{at}" for at in range(len(node.inputs))]
    arguments = ", ".join(f"plain({name})" for name in names)
    source = f"def call({', '.join(names)}): return function({arguments})"
    call = compile_numba_function_src(source, "call", {"function": function, "plain": _plain})
    return numba.njit(call), sha256(identity.encode()).hexdigest()


def _plain(array: np.ndarray) -> np.ndarray:
    return np.array(array, order="C")


@overload(_plain)  # unannotated, as numba wants the same signature as on the lambdas
def _compiled_plain(array):  # type: ignore[no-untyped-def]
    if array.layout == "C" and array.mutable:
        return lambda array: array
    return lambda array: array.copy()
