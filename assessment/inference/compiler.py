"""Compiling a blueprint's log density and gradient into machine code that needs no PyMC."""

import warnings
from collections.abc import Sequence
from itertools import batched
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba import types
from numba.extending import intrinsic
from pytensor.compile.mode import get_mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.traversal import graph_inputs
from pytensor.link.numba.cache import compile_numba_function_src

from assessment.inference.machine_code import WEIGHTS, Compiled, object_code
from assessment.models.blueprint import STATE_JACOBIAN, Blueprint, Recentring

_LONGEST_TUPLE = 25  # Python builds longer ones in a way that numba cannot follow
_DOUBLES = types.CPointer(types.double)
# nutpie's signatures for a log density and for storing a draw.
_DENSITY = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_STORE = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)


def compile_blueprint(blueprint: Blueprint) -> Compiled:
    with pytensor.config.change_flags(floatX="float64"), warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        model, recentring = blueprint.build_for_sampler()
        model.check_bounds = False  # the transforms keep every parameter in range
        weights = pt.dvector(WEIGHTS)
        density, outputs = density_graphs(model, weights, recentring)
        points = [model.rvs_to_values[variable] for variable in model.free_RVs]
        results = [density, *pt.grad(density, points), *outputs.values()]
        shared = [found for found in graph_inputs(results) if isinstance(found, SharedVariable)]
        arrays = [variable.type(name=variable.name) for variable in shared]
        results = clone_replace(results, dict(zip(shared, arrays, strict=True)))
        arrays.append(weights)
        with model:
            function = pm.compile(
                [*points, *arrays],
                results,
                mode=get_mode("NUMBA").including("local_remove_all_assert"),
                on_unused_input="ignore",
            )
        # pytensor wraps the graph for its own cache, and compiling that wrapper adds a third.
        wrapper = function.vm.jit_fn
        entry = _entry_point(
            wrapper.py_func.__globals__.get("jitable_func", wrapper), points, arrays, len(outputs)
        )

    def dims(name: str) -> list[str]:
        return list(model.named_vars_to_dims.get(name, ()))

    return Compiled(
        free={variable.name: dims(variable.name) for variable in model.free_RVs},
        inputs={array.name: array.dtype for array in arrays},
        outputs={name: dims(name) for name in outputs},
        density=object_code(numba.cfunc(_DENSITY, error_model="numpy")(entry)),
        store=object_code(numba.cfunc(_STORE)(_store_point)),
    )


def density_graphs(
    model: pm.Model, weights: Any, recentring: Recentring | None = None
) -> tuple[Any, dict[str, Any]]:
    """The log density, weighted as `density.Target` says, and the values to report.

    `model.logp` rewrites the likelihood apart from the potentials, after which a kernel that both
    use would run twice. So the terms are gathered here, and their variables replaced in one pass.
    """
    terms = [pm.logp(observed, model.rvs_to_values[observed]) for observed in model.observed_RVs]
    terms += [
        potential * weights[2] if potential.name == STATE_JACOBIAN else potential
        for potential in model.potentials
    ]
    for variable in model.free_RVs:
        terms.append(pm.logp(variable, variable))
        transform = model.rvs_to_transforms[variable]
        if transform is not None:
            point = model.rvs_to_values[variable]
            terms.append(weights[0] * transform.log_jac_det(point, *variable.owner.inputs))
            if hasattr(transform, "mode_scale"):
                terms.append(weights[1] * transform.mode_scale(variable, *variable.owner.inputs))
    reported = [*model.free_RVs, *model.deterministics]
    graphs = model.replace_rvs_by_values([pt.add(*map(pt.sum, terms)), *reported])
    if recentring is not None:
        graphs = _recentred(model, graphs, recentring, weights[0])
    # Rewriting before the gradient is taken cancels each log against its transform's exp.
    rewrites = ["canonicalize", "stabilize", "local_remove_check_parameter"]
    density, *values = rewrite_graph(graphs, include=rewrites)
    return density, {variable.name: value for variable, value in zip(reported, values, strict=True)}


def _recentred(model: pm.Model, graphs: Any, recentring: Recentring, weight: Any) -> list[Any]:
    """The density and values in the sampler's coordinates, or as they were if `weight` is 0."""
    log_jacobian, *moved = model.replace_rvs_by_values(
        [recentring.log_jacobian, *recentring.points.values()]
    )
    pairs = zip(recentring.points, moved, strict=True)
    density, *values = clone_replace(
        graphs, {old: old + weight * (new - old) for old, new in pairs}
    )
    return [density + weight * log_jacobian, *values]


def _entry_point(function: Any, points: Sequence[Any], arrays: Sequence[Any], outputs: int) -> Any:
    """A function with nutpie's signature that unpacks its arguments and calls `function`.

    Its last argument is a table of integers: the address for the reported values (0 for none),
    then the offset and shape of each free variable, then the address and shape of each array.
    """
    arguments, used = [], 1
    for number, variable in enumerate([*points, *arrays]):
        address = f"table[{used}]" + (
            " + np.int64(point.ctypes.data)" if number < len(points) else ""
        )
        shape = "".join(f"table[{used + 1 + axis}], " for axis in range(variable.ndim))
        arguments.append(f"carray(pointer({address}), ({shape}), np.{variable.dtype})")
        used += 1 + variable.ndim

    def copies(target: str, first: int, count: int) -> str:
        numbers = range(first, first + count)
        return "; ".join(["at = 0", *(f"at = put({target}, at, results[{n}])" for n in numbers)])

    source = f"""
def entry(size, point_address, gradient_address, density_address, table_address):
    table = carray(table_address, {used}, np.int64)
    point, gradient = carray(point_address, size), carray(gradient_address, size)
    arguments = {" + ".join(f"({', '.join(part)},)" for part in batched(arguments, _LONGEST_TUPLE))}
    try:
        results = function(*arguments)
    except Exception:
        return 1
    density_address[0] = results[0].item()
    {copies("gradient", 1, len(points))}
    if table[0] != 0:
        reported = carray(pointer(table[0]), 2**40, np.float64)
        {copies("reported", 1 + len(points), outputs)}
    return 0 if np.isfinite(density_address[0] + gradient.sum()) else 3
"""
    names = {"carray": numba.carray, "pointer": _pointer, "put": _put, "np": np}
    return compile_numba_function_src(source, "entry", names | {"function": function})


@intrinsic
def _pointer(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), generate


@numba.njit
def _put(target: np.ndarray, at: int, values: np.ndarray) -> int:
    for value in values.flat:
        target[at] = value
        at += 1
    return at


def _store_point(size: int, stored_size: int, point: Any, stored: Any, table: Any) -> int:
    for at in range(size):
        stored[at] = point[at]
    return 0
