"""How large an input may be. Each is well above real use, and is there to refuse a slip quickly."""

from assessment.errors import refusal

MOST = {
    "bytes in a spec": 1_000_000,
    "bytes in a table": 200_000_000,
    "cells in a sheet": 10_000_000,
    "columns": 2_000,
    "years": 1_000,
    "fleets or indices": 200,
    "specs that extend each other": 20,
    "cases": 10_000,
}


def require_within(what: str, count: float, place: object, fix: str) -> None:
    if count > MOST[what]:
        raise refusal(place, f"there are over {MOST[what]:,} {what}, which is the limit", fix)
