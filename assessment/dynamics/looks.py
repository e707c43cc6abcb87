"""What an observer sees of an age-structured stock; see `age_history`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

WEIGHT, COUNT, BY_CELL = 0, 1, 2
OVER_THE_YEAR = -1.0


class Look(NamedTuple):
    year: int
    gear_row: int
    kind: int
    timing: float


def look_arrays(looks: Sequence[Look]) -> dict[str, np.ndarray]:
    """The kernel's `looks` and `timing`. Its totals and cells keep the order given here."""
    table = np.array([(*look[:3], 0) for look in looks], dtype=np.int64).reshape(-1, 4)
    for members in (table[:, 2] == BY_CELL, table[:, 2] != BY_CELL):
        table[members, 3] = np.arange(members.sum())
    order = np.argsort(table[:, 0], kind="stable")
    return {
        "looks": table[order],
        "timing": np.array([look.timing for look in looks], float)[order],
    }
