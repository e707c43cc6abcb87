"""The decorator of the age model's numba kernels."""

from collections.abc import Callable
from typing import cast

import numba

from assessment.caching import cache_folder, source_digest

# Sums may be reordered, which lets the loops over cells use vector instructions.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel[F: Callable](function: F) -> F:
    """Compile on first use, and cache under the digest of all the dynamics.

    numba's own cache would miss a change to a kernel that this one calls in another file.
    """
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() / f"kernels-{source_digest('dynamics')[:16]}")
    try:
        return cast(F, numba.njit(function, cache=True, error_model="numpy", fastmath=_FAST_MATH))
    finally:
        numba.config.CACHE_DIR = usual
