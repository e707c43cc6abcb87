"""Machine code for a model structure, kept on disk between runs.

Importing PyMC, rewriting the graph and linking it take several times as long as sampling, even
when pytensor's own cache is warm. The finished object code loads in milliseconds instead.

numba is imported where it is used, so that `assess check` can plan a study without it.
"""

import base64
import json
import sys
from dataclasses import asdict, dataclass
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from typing import Any

from assessment.caching import cache_folder, read_entry, source_digest, write_entry
from assessment.models.blueprint import Blueprint

WEIGHTS = "density_weights"


@dataclass(frozen=True)
class Compiled:
    """A compiled structure. `free` and `outputs` give dimensions, and `inputs` data types."""

    free: dict[str, list[str]]
    inputs: dict[str, str]
    outputs: dict[str, list[str]]
    density: str
    store: str


def cache_key(blueprint: Blueprint) -> str:
    identity = (
        blueprint.graph,
        blueprint.structure,
        source_digest("models", "dynamics", "inference/compiler.py", "inference/machine_code.py"),
        _platform(),
    )
    return sha256(repr(identity).encode()).hexdigest()


def read_cached(key: str) -> Compiled | None:
    body = read_entry(cache_folder() / key)
    return None if body is None else Compiled(**json.loads(body))


def write_cached(key: str, compiled: Compiled) -> None:
    write_entry(cache_folder() / key, json.dumps(asdict(compiled)).encode())


def object_code(function: Any) -> str:
    """A numba C callback as text: its symbol, a space, and its object file."""
    # The object that numba has just made, as its own cache takes it. A second would take seconds.
    _, _, (code, _) = function._library.serialize_using_object_code()
    return f"{function.native_name} {base64.b64encode(code).decode()}"


@dataclass(frozen=True)
class Loaded:
    address: int
    engine: Any  # owns the code's memory


@cache
def load(code: str) -> Loaded:
    import llvmlite.binding as llvm
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    symbol, _, encoded = code.partition(" ")
    rtsys.initialize(cpu_target.target_context)  # registers numba's allocator with LLVM
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(base64.b64decode(encoded)))
    engine.finalize_object()
    return Loaded(engine.get_function_address(symbol), engine)


def _target_machine() -> Any:
    import llvmlite.binding as llvm
    from numba.core.registry import cpu_target

    triple, processor, features = cpu_target.target_context.codegen().magic_tuple()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"  # as numba's own JIT
    return target.create_target_machine(
        processor, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


@cache
def _platform() -> tuple[Any, ...]:
    from numba.core.registry import cpu_target

    libraries = [version(name) for name in ("pymc", "pytensor", "numba", "llvmlite", "numpy")]
    return (sys.version, *libraries, cpu_target.target_context.codegen().magic_tuple())
