"""The runs test: whether residuals stay on one side for longer than chance allows."""

from collections.abc import Iterator
from math import comb

import numpy as np
import xarray as xr

from assessment.arrays import Floats
from assessment.models.base import Check
from assessment.models.stock import StockModel

_SIGNIFICANCE = 0.05
_FEWEST = 5


def runs_p_value(residuals: Floats) -> float:
    """The exact chance of so few runs, over all orders of these signs (Wald and Wolfowitz)."""
    signs = residuals > 0
    above, below, runs = (
        int(signs.sum()),
        int((~signs).sum()),
        1 + int((signs[1:] != signs[:-1]).sum()),
    )
    if not above or not below:
        return 2.0 ** (1 - len(signs))

    def ways(count: int, parts: int) -> int:
        return comb(count - 1, parts - 1)

    orders = sum(
        ways(above, own // 2) * ways(below, own - own // 2)
        + ways(above, own - own // 2) * ways(below, own // 2)
        for own in range(2, runs + 1)
    )
    return orders / comb(above + below, above)


def runs_checks(model: StockModel, quantities: xr.Dataset) -> Iterator[Check]:
    residuals, index = model.index_residuals(quantities), model.data.observed[1]
    for at, name in enumerate(model.data.index_names):
        if np.sum(index == at) >= _FEWEST:
            chance = runs_p_value(residuals[index == at])
            advice = (
                f"The residuals of {name} run on one side of zero for longer than chance allows "
                f"(p = {chance:.2g}): the model misses a trend in it. Try a case without it."
            )
            yield Check.warning_if(
                chance < _SIGNIFICANCE, "runs_test", name, chance, _SIGNIFICANCE, advice
            )
