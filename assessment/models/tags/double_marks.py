"""Reporting from fish that carry a second, permanent mark (Carlile and others 2002, appendix E)."""

from collections.abc import Iterator
from types import ModuleType

import numpy as np
import pandas as pd

from assessment.inputs.records import Layout
from assessment.models.base import POOL, Classical
from assessment.models.setup import Setup, keyed_rows, refuse_excess
from assessment.models.tags import counts
from assessment.models.tags.counts import Expected
from assessment.models.tags.part import Arrays, Draw, Part, World, span
from assessment.models.tags.reporting import Surface

DOUBLE_MARKS_LAYOUT = Layout(("seen", "returned"), ("year", "area"), counted="seen|returned")


class DoubleMarks(Part):
    """Of the marked fish that samplers saw, returned ~ Binomial(seen, retention x reporting)."""

    name = "double_marks"
    counted = "Tags returned"

    def __init__(self, setup: Setup, surface: Surface) -> None:
        super().__init__(setup, "double_marks")
        refuse_excess(self.table, "returned", "seen")
        rows = keyed_rows(self.table, "area", "year")
        self.observe(
            setup,
            rows.assign(
                count=rows["returned"], trials=rows["seen"], group=rows["area"], x=rows["year"]
            ),
            rate_at=list(map(surface.at, rows["area"], rows["year"])),
            retention_at=setup.unknown("tag_retention"),
        )
        for own in self._estimates():
            surface.textbook.setdefault((own.group, own.year), own.estimate)

    @staticmethod
    def expect(world: World, arrays: Arrays, xp: ModuleType) -> Expected:
        hit = world.scalar(arrays["retention_at"]) * world.reporting[..., arrays["rate_at"]]
        return counts.expected(arrays["trials"], hit, xp)

    def describe(self) -> Iterator[str]:
        yield (
            f"Double marks{span(self.rows['year'])}: tags came back from "
            f"{self.rows['count'].sum():,.0f} of {self.rows['seen'].sum():,.0f} marked fish seen. "
            "A shed tag looks like an unreported one, so "
            "with tag_retention at 1 the reporting rate stands for both."
        )

    def simulated(self, draw: Draw) -> pd.DataFrame:
        return self.replaced(returned=draw.counts)

    def classical(self, rng: np.random.Generator) -> Iterator[Classical]:
        return self._estimates()

    def _estimates(self) -> Iterator[Classical]:
        retention = self.unknowns.typical(int(self.arrays["retention_at"]))
        rows = list(
            self.rows[["area", "year", "seen", "returned"]].itertuples(index=False, name=None)
        )
        if len(rows) > 1:
            rows.append((None, None, self.rows["seen"].sum(), self.rows["returned"].sum()))
        for area, year, seen, returned in rows:
            if not seen:
                continue
            share = returned / seen
            error = np.sqrt(share * (1 - share) / seen)
            numbers = np.array([share, error, *counts.share_limits(returned, seen)])
            yield Classical(
                "reporting_rate", area or POOL, year, "double_marks", *numbers / retention
            )
