"""Two types of tag, released side by side (Haist, Hilborn and Wyeth 2001, section 6.4)."""

from collections.abc import Iterator
from types import ModuleType

import numpy as np
import pandas as pd

from assessment.errors import refusal
from assessment.inputs.priors import spread_prior
from assessment.inputs.records import Layout
from assessment.models.base import Classical
from assessment.models.setup import Setup, refuse_excess
from assessment.models.tags import counts
from assessment.models.tags.counts import Expected
from assessment.models.tags.part import Arrays, Draw, Part, World

_SERIES = "(released|recovered)_.+"
TAG_TYPES_LAYOUT = Layout((), ("set",), counted=_SERIES, series=_SERIES)
_RESAMPLES = 20_000


class TagTypes(Part):
    """Given a set's returns, the second type's are binomial, so the set's own rate drops out."""

    name = "tag_type_trial"
    counted = "Tags of the second type returned"
    along = "Set (row of the table)"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, "tag_types")
        columns = self.table.columns
        self.names = [name.partition("_")[2] for name in columns if name.startswith("released_")]
        wanted = {f"{kind}_{name}" for kind in ("released", "recovered") for name in self.names}
        if len(self.names) != 2 or wanted != columns.keys() - {"set"}:
            fix = "Give released_A, recovered_A, released_B and recovered_B, for types A and B"
            raise refusal(self.table.source, "the columns are not those of two tag types", fix)
        for name in self.names:
            refuse_excess(self.table, f"recovered_{name}", f"released_{name}")
            cause, fix = "a set with none of a type compares nothing", "Remove the row"
            self.table.refuse_where(
                columns[f"released_{name}"] == 0, f"released_{name}", cause, fix
            )
        self.released, self.recovered = (
            np.array([columns[f"{kind}_{name}"] for name in self.names])
            for kind in ("released", "recovered")
        )
        rows = pd.DataFrame({"count": self.recovered[1], "trials": self.recovered.sum(axis=0)})
        self.ratio_at = setup.unknown("tag_type_ratio")
        self.observe(
            setup,
            rows.assign(group=None, year=None, x=rows.index + 1),
            dispersion=spread_prior(1) if len(rows) > 1 else None,
            ratio_at=self.ratio_at,
            released_ratio=self.released[1] / self.released[0],
        )

    @staticmethod
    def expect(world: World, arrays: Arrays, xp: ModuleType) -> Expected:
        odds = world.scalar(arrays["ratio_at"]) * arrays["released_ratio"]
        return counts.expected(arrays["trials"], odds / (1 + odds), xp)

    def describe(self) -> Iterator[str]:
        first, second = self.names
        yield (
            f"Tag types, in {len(self.rows)} sets: tag_type_ratio is the return rate of "
            f"'{second}' over that of '{first}'."
        )

    def simulated(self, draw: Draw) -> pd.DataFrame:
        first, second = (f"recovered_{name}" for name in self.names)
        return self.replaced(**{first: self.rows["trials"] - draw.counts, second: draw.counts})

    def classical(self, rng: np.random.Generator) -> Iterator[Classical]:
        """The p-value is the share of resamples of the sets in which the first type does better."""
        sets = len(self.rows)
        rates = self.recovered.sum(axis=1) / self.released.sum(axis=1)
        if sets == 1:
            yield Classical("tag_type_ratio", None, None, "ratio", rates[1] / rates[0])
            return
        times = rng.multinomial(sets, np.full(sets, 1 / sets), _RESAMPLES).T
        first, second = (self.recovered @ times) / (self.released @ times)
        ratios = second / first
        limits = np.quantile(ratios, [0.025, 0.975], method="inverted_cdf")
        method = "set_bootstrap"
        yield Classical(
            "tag_type_ratio", None, None, method, rates[1] / rates[0], ratios.std(ddof=1), *limits
        )
        yield Classical("tag_type_p_value", None, None, method, np.mean(first > second))
