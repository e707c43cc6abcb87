"""What is installed in a process. A cluster's scheduler and workers run this, so it is light."""

import sys
from importlib.metadata import PackageNotFoundError, version

from assessment.caching import source_digest

PACKAGE, PYTHON = "assessment", "Python"
_LIBRARIES = (
    *("dask", "distributed", "numpy", "pandas", "scipy", "xarray", "pydantic"),
    *("pymc", "pytensor", "numba", "nutpie", "pyarrow", "arviz-stats"),
)


def package_digest() -> str:
    return source_digest(".")


def installed() -> dict[str, str | None]:
    """The version of each thing that a study needs; None for one that is missing."""
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return {PACKAGE: package_digest(), PYTHON: python} | {
        name: _version(name) for name in _LIBRARIES
    }


def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:
        return None
