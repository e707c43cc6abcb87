"""A stock in the years to come: in a projection, or as the truth of a closed loop."""

from dataclasses import dataclass
from typing import Protocol, Self

from assessment.arrays import Floats


class Stock(Protocol):
    """A stock at the start of a year, with one value for each draw."""

    @property
    def biomass(self) -> Floats:
        """What status is measured in."""

    @property
    def exploitable(self) -> Floats:
        """What a harvest rate is a share of."""

    def after_year(self, catch: Floats, noise: Floats) -> tuple[Self, dict[str, Floats]]:
        """The stock a year on, and the year's outcomes, among them the `catch` that was taken.

        `noise` is standard normal.
        """


class SurveyedStock(Stock, Protocol):
    """Its outcomes hold the year's expected `index` too, by draw and index."""

    def under(self, regulation: str) -> Self: ...


@dataclass(frozen=True, eq=False)
class Truth:
    """An operating model, by replicate. What is `last_` belongs to the last year of landings.

    `redrawn_from` is the first year whose recruitment or process error is new in each replicate.
    """

    stock: SurveyedStock
    b0: Floats
    msy: Floats
    b_msy: Floats
    u_msy: Floats
    last_biomass: Floats
    last_exploitable: Floats
    last_index: Floats
    index_sd: Floats
    redrawn_from: int | None = None
