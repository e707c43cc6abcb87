"""The values that an R script or dput() writes out, worked out without running it.

Only constants, arithmetic and the functions that build vectors and lists are understood. Whatever
depends on anything else is `Uncomputed`, so it can be refused if it is needed.
"""

import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from assessment.inputs.importers.r_syntax import Node, parse
from assessment.inputs.importers.r_values import RList, Uncomputed, r_list

_LONGEST = 100_000
_CONSTANTS = {
    **dict.fromkeys(("TRUE", "T"), True),
    **dict.fromkeys(("FALSE", "F"), False),
    **dict.fromkeys(("NA", "NaN", "NA_real_", "NA_integer_"), np.nan),
    "Inf": np.inf,
    "pi": np.pi,
}
_NOT_UNDERSTOOD = (
    ArithmeticError,
    AttributeError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
)


def read_script(text: str, path: Path) -> RList:
    """The variables at its end. A list that stands alone, as from dput(), has the file's name."""
    script, statements = _Script(), parse(text, path)
    for statement in statements:
        value = script.value(statement)
        if len(statements) == 1 and statement.value != "<-":
            script.variables[path.stem] = value
    return script.variables


def _counted(count: Any) -> int:
    if not 0 <= (whole := int(np.asarray(count).item())) <= _LONGEST:
        raise ValueError("too long")
    return whole


def _sequence(start: Any, to: Any = None, by: Any = None, length: Any = None) -> np.ndarray:
    if length is not None and to is not None:
        return np.linspace(start.item(), to.item(), _counted(length))
    if by is None:
        by = 1 if to is None or to >= start else -1
    count = np.floor((to - start) / by + 1e-10) + 1 if length is None else length
    return start + by * np.arange(_counted(count))


def _repeated(x: Any, times: Any = 1, each: Any = 1) -> np.ndarray:
    _counted(len(x) * _counted(times) * _counted(each))
    return np.tile(np.repeat(x, _counted(each)), _counted(times))


def _joined(*parts: Any) -> np.ndarray:
    vectors = [part for part in parts if part is not None]
    _counted(sum(len(vector) for vector in vectors))
    return np.concatenate(vectors)


def _arithmetic(operation: Callable[[Any, Any], Any]) -> Callable[..., np.ndarray]:
    """With one operand, it is a sign."""
    return lambda *operands: operation(*(1.0 * x for x in (np.zeros(1), *operands)[-2:]))


def _summary(function: Callable[[Any], Any]) -> Callable[..., np.ndarray]:
    def summarised(x: np.ndarray, *, skips_missing: Any = False) -> np.ndarray:
        return np.array([function(x[~np.isnan(x)] if skips_missing else x)], float)

    return summarised


def _positions(vector: np.ndarray, index: np.ndarray) -> np.ndarray:
    """From 0. A negative index leaves its element out."""
    if index.dtype == bool:
        return np.arange(len(vector))[index]
    if (index % 1 != 0).any() or (index == 0).any() or len(set(np.sign(index))) > 1:
        raise ValueError("not positions")
    positions = np.abs(index).astype(int) - 1
    return np.delete(np.arange(len(vector)), positions) if (index < 0).any() else positions


def _key(elements: RList, index: np.ndarray) -> str | int:
    if index.dtype.kind == "U":
        return str(index.item())
    if not 0 < (position := _counted(index)) <= len(elements) + 1:
        raise ValueError("not a position")
    return [*elements, position][position - 1]


def _element(container: Any, index: np.ndarray) -> Any:
    if isinstance(container, dict):
        return container[_key(container, index)]
    return container[_positions(container, index)]


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "c": _joined,
    "seq": _sequence,
    "rep": _repeated,
    ":": _sequence,
    "+": _arithmetic(operator.add),
    "-": _arithmetic(operator.sub),
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "log": lambda x: np.log(x),
    "exp": lambda x: np.exp(x),
    "sqrt": lambda x: np.sqrt(x),
    "length": lambda x: np.array([float(len(x))]),
    "[[": _element,
    "[": lambda vector, index: vector[_positions(vector, index)],
    **{name: _summary(getattr(np, name)) for name in ("mean", "median", "min", "max", "sum")},
    **dict.fromkeys(("numeric", "integer", "logical"), lambda count: np.zeros(_counted(count))),
    **dict.fromkeys(("(", "as.numeric", "as.double", "as.list"), lambda x: x),
}
_KEYWORDS = {"from": "start", "length.out": "length", "len": "length", "na.rm": "skips_missing"}


class _Script:
    def __init__(self) -> None:
        self.variables: RList = {}

    def value(self, node: Node) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._evaluated(node)
        except _NOT_UNDERSTOOD:
            return Uncomputed(node.line)

    def _evaluated(self, node: Node) -> Any:
        if node.kind in ("number", "text"):
            return np.array([node.value])
        if node.kind == "name":
            if node.value in _CONSTANTS and node.value not in self.variables:
                return np.array([_CONSTANTS[node.value]])
            return None if node.value == "NULL" else self.variables[node.value]
        if node.kind == "other":
            self._forget_assigned(node)
            return Uncomputed(node.line)
        if node.value == "<-":
            self._assign(node.parts[0], value := self.value(node.parts[1]))
            return value
        if node.value not in (*_FUNCTIONS, "list", "data.frame", "structure", "check.inp"):
            self._forget_assigned(node)
            return Uncomputed(node.line)
        return self._called(node, [self.value(part) for part in node.parts])

    def _called(self, node: Node, values: list[Any]) -> Any:
        named = {name: value for name, value in zip(node.names, values, strict=True) if name}
        if node.value in ("list", "data.frame"):
            return r_list(node.names, values)
        if node.value in ("structure", "check.inp"):
            names = named.get("names", named.get(".Names"))
            if names is not None and isinstance(values[0], dict):
                return r_list(names.tolist(), values[0].values())
            return values[0]
        if unknown := [value for value in values if isinstance(value, Uncomputed)]:
            return unknown[0]
        if node.value == "c":
            return _joined(*values)
        unnamed = [value for name, value in zip(node.names, values, strict=True) if not name]
        keywords = {_KEYWORDS.get(name, name): value for name, value in named.items()}
        return _FUNCTIONS[node.value](*unnamed, **keywords)

    def _assign(self, target: Node, value: Any) -> None:
        """As R does: x$a <- v is x <- (a copy of x, with v for its a)."""
        if target.kind in ("name", "text"):
            self.variables[target.value] = value
        elif target.parts:
            holder = target.parts[0]
            try:
                changed = self._changed(target, value)
            except _NOT_UNDERSTOOD:
                changed = Uncomputed(target.line)
            self._assign(holder, changed)

    def _changed(self, target: Node, value: Any) -> Any:
        holder, *indices = target.parts
        container = self._held(holder)
        if isinstance(container, Uncomputed):
            return container
        if target.value == "names":
            is_list = isinstance(container, dict)
            return r_list(value.tolist(), container.values()) if is_list else container
        (index,) = map(self.value, indices)
        if target.value == "[[" and not isinstance(container, np.ndarray):
            elements = dict(container or {})
            elements[key := _key(elements, index)] = value
            return {
                name: kept for name, kept in elements.items() if name != key or value is not None
            }
        if target.value not in ("[", "[["):
            raise ValueError("not understood")
        vector = container.astype(np.result_type(container, value))
        vector[_positions(vector, index)] = value
        return vector

    def _held(self, holder: Node) -> Any:
        """An element that a list lacks is NULL, so that inp$priors$logr can be assigned."""
        if holder.kind == "call" and holder.value == "[[":
            outer = self._held(holder.parts[0])
            if outer is None or isinstance(outer, dict):
                return (outer or {}).get(_key(outer or {}, self.value(holder.parts[1])))
        return self.value(holder)

    def _forget_assigned(self, node: Node) -> None:
        """A loop or a branch may or may not have changed what it assigns."""
        for part in _within(node):
            if part.kind == "call" and part.value == "<-":
                self._assign(part.parts[0], Uncomputed(part.line))


def _within(node: Node) -> list[Node]:
    return [inner for part in node.parts for inner in (part, *_within(part))]
