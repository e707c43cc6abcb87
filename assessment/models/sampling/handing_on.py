"""Estimates by year, as the tables that an assessment reads."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from assessment.models.base import HANDED_ON, Outputs


def yearly_outputs(
    values: Mapping[str, pd.Series],
    errors: Mapping[str, pd.Series],
    names: tuple[str, str],
    suffix: str = "",
) -> Outputs:
    """Each series has years for its index. A value of 0 has no log, so it is left blank."""
    table, spread = pd.DataFrame(values), pd.DataFrame(errors)
    is_usable = (table > 0) & np.isfinite(spread)
    return {
        f"{HANDED_ON}/{name}{suffix}.csv": own.where(is_usable).rename_axis("year").reset_index()
        for name, own in zip(names, (table, spread), strict=True)
    }


def file_suffixes(names: list[str]) -> dict[str, str]:
    """A safe and distinct end of a file's name for each; none for a name on its own."""
    plain = [re.sub(r"\W+", "_", name.lower()).strip("_")[:40] for name in names]
    if len(set(plain)) < len(plain) or not all(plain):
        plain = [f"{at}_{own}" for at, own in enumerate(plain, 1)]
    return {name: f"_{own}" * (len(names) > 1) for name, own in zip(names, plain, strict=True)}
