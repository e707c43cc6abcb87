"""Estimates by year, as the tables that an assessment reads."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from assessment.models.base import HANDED_ON, POOL, Check, Outputs
from assessment.models.labelled import Key
from assessment.models.sampling.model import listed

GAPS = "handed_on_gaps"


def yearly_outputs(
    values: Mapping[str, pd.Series],
    errors: Mapping[str, pd.Series],
    names: tuple[str, str],
    suffix: str = "",
) -> Outputs:
    """Each series has years for its index. A value with no error of its log is left blank.

    An assessment would take it as exact. `gaps_check` tells of these blanks.
    """
    table, spread = pd.DataFrame(values), pd.DataFrame(errors)
    is_usable = (table >= 0) & np.isfinite(spread)
    return {
        f"{HANDED_ON}/{name}{suffix}.csv": own.where(is_usable).rename_axis("year").reset_index()
        for name, own in zip(names, (table, spread), strict=True)
    }


def gaps_check(table: str, gaps: Mapping[str, list[Key]]) -> Check:
    """`gaps` has groups and years, by the advice on them; `{}` there stands for their names."""
    advice = " ".join(text.format(key_names(keys)) for text, keys in gaps.items() if keys)
    count = sum(map(len, gaps.values()))
    return Check.warning_if(count, GAPS, table, count, 0, advice)


def key_names(keys: Iterable[Key]) -> str:
    """Such as "longline in 2018, 2019; trap in 2019", or the years alone for the whole."""
    years: dict[str, list[str]] = {}
    for group, year in keys:
        years.setdefault(group or POOL, []).extend([str(year)] if year else [])
    return listed(
        " in ".join(filter(None, (group * (group != POOL), ", ".join(own)))) or "the fishery"
        for group, own in years.items()
    )


def file_suffixes(names: list[str]) -> dict[str, str]:
    """A safe and distinct end of a file's name for each; none for a name on its own."""
    plain = [re.sub(r"\W+", "_", name.lower()).strip("_")[:40] for name in names]
    if len(set(plain)) < len(plain) or not all(plain):
        plain = [f"{at}_{own}" for at, own in enumerate(plain, 1)]
    return {name: f"_{own}" * (len(names) > 1) for name, own in zip(names, plain, strict=True)}
