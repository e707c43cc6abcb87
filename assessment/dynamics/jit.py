"""The decorator of the numba kernels."""

from collections.abc import Callable
from typing import cast

import numba

from assessment.numba_cache import KernelCache

# Sums may be reordered, which lets the loops over cells use vector instructions.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel[F: Callable](function: F) -> F:
    """Compile on first use, and cache. Progress and Ctrl-C are answered while a kernel runs."""
    compiled = numba.njit(function, nogil=True, error_model="numpy", fastmath=_FAST_MATH)
    compiled._cache = KernelCache(function)
    return cast(F, compiled)
