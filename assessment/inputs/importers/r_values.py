"""R's data as Python's, from a saved workspace (.RData, .rds) or from JSON.

A vector is an array of numbers or of text. A list is a dict, in which an element with no name has
its position, from 1, for its key.
"""

import bz2
import gzip
import io
import json
import lzma
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from assessment.errors import InputError, refusal
from assessment.limits import MOST, require_within

type RList = dict[str | int, Any]

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_UNPACKED = (b"RDX", b"RDA", b"X\n\0", b"A\n2\n", b"A\n3\n")
_DEEPEST = 6


@dataclass(frozen=True)
class Uncomputed:
    """What only R could work out. `line` is where the file asks for it."""

    line: int


def r_list(names: Iterable[str | None], values: Iterable[Any]) -> RList:
    elements: RList = {}
    for position, (name, value) in enumerate(zip(names, values, strict=True), 1):
        elements[name if name and name not in elements else position] = value
    return elements


def is_saved_by_r(raw: bytes) -> bool:
    return raw.startswith((*_PACKINGS, *_UNPACKED))


def read_saved(raw: bytes, path: Path) -> RList:
    """The objects by name. Only vectors and lists are converted: functions are never looked at."""
    from rdata.parser import parse_data

    fix = "In R, save the list alone: saveRDS(inp, 'inp.rds'), or dput(inp, 'inp.R')"
    try:
        for mark, packing in _PACKINGS.items():
            if raw.startswith(mark):
                raw = packing.open(io.BytesIO(raw)).read(MOST["bytes in a table"] + 1)
        require_within("bytes in a table", len(raw), path, fix)
        if not raw.startswith(_UNPACKED):
            raise ValueError("not R's format")
        with warnings.catch_warnings(action="ignore"):
            saved = _converted(parse_data(raw).object, _DEEPEST)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in the library in many ways
        raise refusal(path, "this cannot be read as data saved by R", fix) from error
    return saved if raw.startswith(b"RD") and isinstance(saved, dict) else {path.stem: saved}


def _converted(node: Any, depth: int) -> Any:
    kind = node.info.type.name
    if kind == "REF":
        return _converted(node.referenced_object, depth)
    if kind in ("REAL", "INT", "LGL"):
        return np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)
    if kind == "STR":
        return np.array([_text(element) for element in node.value])
    if kind == "LIST" and depth:
        return {name: _converted(value, depth - 1) for name, value in _pairs(node).items()}
    if kind == "VEC" and depth:
        names = _pairs(node.attributes).get("names")
        values = [_converted(element, depth - 1) for element in node.value]
        return r_list(
            [""] * len(values) if names is None else _converted(names, 0).tolist(), values
        )
    return None


def _pairs(node: Any) -> dict[str, Any]:
    pairs = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        pairs[_text(symbol.value)], node = node.value
    return pairs


def _text(node: Any) -> str:
    return (node.value or b"").decode(errors="replace")


def read_json(text: str, path: Path) -> RList:
    """As jsonlite writes a list, with "NA" or null for a missing number."""

    def converted(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: converted(element) for name, element in value.items()}
        items = value if isinstance(value, list) else [value]
        if any(isinstance(item, list | dict) for item in items):
            return r_list([None] * len(items), map(converted, items))
        items = [np.nan if item in (None, "NA") else item for item in items]
        return np.array(items, str if any(isinstance(item, str) for item in items) else float)

    try:
        return {path.stem: converted(json.loads(text))}
    except (ValueError, OverflowError, RecursionError) as error:
        raise refusal(path, f"this is not valid JSON ({error})", "Write it again") from error
