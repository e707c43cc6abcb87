"""A pytensor Op around a numba kernel and its hand-written adjoint."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from assessment.models.blueprint import source_digest


@dataclass(frozen=True)
class Kernel:
    """A numba function from float vectors to `outputs` new float vectors.

    `adjoint(*inputs, *outputs, *output_gradients)` returns the gradients of the first
    `differentiable` inputs; the other inputs are data.
    """

    function: Any
    outputs: int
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
        vectors = [pt.as_tensor(value).astype("float64") for value in inputs]
        return Apply(self, vectors, [pt.dvector() for _ in range(self.kernel.outputs)])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        results = self.kernel.function(*inputs)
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
        adjoint = KernelOp(Kernel(self.kernel.adjoint, outputs=count))
        return [*adjoint(*inputs, *outputs, *given, return_list=True), *missing]


@register_funcify_and_cache_key(KernelOp)
def _numba_form(op: KernelOp, **_: Any) -> tuple[Any, str]:
    function = op.kernel.function
    identity = f"{function.__module__}.{function.__name__} {source_digest('dynamics')}"
    return function, sha256(identity.encode()).hexdigest()
