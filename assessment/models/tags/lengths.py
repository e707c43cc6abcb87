"""Tests of size selectivity in a mark-recapture study (Carlile and others 2002)."""

from collections.abc import Iterator

import pandas as pd

from assessment.errors import refusal
from assessment.inputs.records import Layout, RecordTable
from assessment.models.base import Check
from assessment.models.setup import keyed_rows, refuse_blanks, refuse_excess
from assessment.models.tags import census
from assessment.models.tags.part import where
from assessment.models.tags.populations import Populations
from assessment.models.tags.sightings import by_population

LENGTHS_LAYOUT = Layout(
    ("length", "marked", "recaptured"),
    ("year", "stratum", "examined"),
    counted="marked|recaptured|examined",
)
_SIGNIFICANCE = 0.05
_MEANINGS = {
    "recaptured": "so the recapture gear selects by size",
    "examined": "so the two gears select different sizes",
}


def size_checks(table: RecordTable, populations: Populations) -> list[Check]:
    refuse_blanks(table, "examined")
    refuse_excess(table, "recaptured", "marked")
    rows = keyed_rows(table, "year", "stratum", repeats=True)
    table.refuse_repeats(rows.sort_index()[["year", "stratum", "length"]].dropna(axis=1))
    for key, own in by_population(rows):
        if not populations.has(key):
            cause = f"no other table has {where(*key)}"
            raise refusal(table.place(own.index[0]), cause, "Correct the year or stratum")
    return [
        check
        for key, own in by_population(rows)
        for check in _tests(where(*key), own.sort_values("length"))
    ]


def _tests(name: str, rows: pd.DataFrame) -> Iterator[Check]:
    for column, meaning in _MEANINGS.items():
        if column not in rows:
            continue
        # Recaptured fish are among the marked, so they are set against the rest of those.
        marked = rows["marked"] - (rows[column] if column == "recaptured" else 0)
        if marked.sum() and rows[column].sum():
            chance = census.same_lengths(marked.to_numpy(), rows[column].to_numpy())
            advice = (
                f"In {name} the {column} fish differ in length from the marked ones (p = "
                f"{chance:.2g}), {meaning}. If both gears select, abundance is biased: give the "
                "samples a stratum for each size class."
            )
            target = f"{name}: {column}"
            yield Check.warning_if(
                chance < _SIGNIFICANCE, "size_selectivity", target, chance, _SIGNIFICANCE, advice
            )
