"""Digests that leave citations out, and still find what was stored while they were left in."""

from collections.abc import Mapping
from typing import Any, Self


class Digest(str):
    """A digest. `former` is what it was in the releases that counted a prior's `source`."""

    former: str

    def __new__(cls, value: str, former: str | None = None) -> Self:
        digest = super().__new__(cls, value)
        digest.former = former or value
        return digest


def formerly(value: Any) -> Any:
    """A copy of plain data, with each digest in its former version."""
    if isinstance(value, Mapping):
        return {key: formerly(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [formerly(item) for item in value]
    return value.former if isinstance(value, Digest) else value


def uncited(spec: Any) -> Any:
    """A copy of a spec, or of a part of one, without the `source` of any prior."""
    if isinstance(spec, Mapping):
        is_prior = isinstance(spec.get("dist"), str)
        return {
            key: uncited(own) for key, own in spec.items() if not (is_prior and key == "source")
        }
    return [uncited(item) for item in spec] if isinstance(spec, list) else spec
