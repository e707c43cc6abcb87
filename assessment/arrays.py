"""Array types and small helpers."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

type Floats = NDArray[np.float64]
type Integers = NDArray[np.int64]

INTERVAL = (0.025, 0.5, 0.975)
# Attributes of a quantity: the name that it has in estimates.csv, and a mark that it has none.
LISTED_AS, UNLISTED = "listed_as", "unlisted"
_KEPT_BITS = 33  # ten significant digits


def read_only[T: np.generic](values: NDArray[T]) -> NDArray[T]:
    frozen = values.copy()
    frozen.flags.writeable = False
    return frozen


def in_units_of(values: ArrayLike, unit: ArrayLike) -> Floats:
    """`values / unit`, rounded so that the result does not depend on the user's unit.

    NUTS amplifies a difference in the last bit, so without the rounding the same data in tonnes
    and in pounds would give different draws.
    """
    mantissa, exponent = np.frexp(np.divide(values, unit))
    return np.ldexp(np.round(np.ldexp(mantissa, _KEPT_BITS)), exponent - _KEPT_BITS)
