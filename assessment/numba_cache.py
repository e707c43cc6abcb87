"""numba's cache of compiled functions, with a checksum on every file.

numba keeps an index and numbered files of machine code, and trusts both. A truncated file stops
every later run, a changed byte can change the results, and two workers that compile at once can
claim the same number. Here each entry is one file, named for all that it depends on.
"""

import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, Self

import numba
from numba.core import caching, serialize

from assessment.caching import cache_folder, read_entry, source_digest, write_entry


class CheckedFiles:
    """Stands in for numba's `IndexDataCacheFile`."""

    def __init__(self, cache_path: str, filename_base: str, source_stamp: object) -> None:
        self._folder = Path(cache_path)
        self._identity = (filename_base, source_stamp, numba.__version__)

    def load(self, key: Any) -> Any:
        body = read_entry(self._path(key))
        if body is None:
            return None
        saved_key, compiled = pickle.loads(body)  # numba's own form of a compiled function
        return compiled if saved_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        write_entry(self._path(key), serialize.dumps((key, compiled)))

    def flush(self) -> None:
        """An entry cannot go stale, as its name follows from its source."""

    def _path(self, key: Any) -> Path:
        return self._folder / sha256(repr((self._identity, key)).encode()).hexdigest()[:40]


class _KernelLocator(caching._CacheLocator):
    """Marks a kernel with the digest of all the dynamics, as it may call one in another file."""

    def __init__(self, function: Callable, file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable, file: str) -> Self:
        return cls(function, file)

    def ensure_cache_path(self) -> None:
        """Writing makes the folder, and a folder that cannot be made is no error."""

    def get_cache_path(self) -> str:
        return str(cache_folder() / f"kernels-{self.get_source_stamp()[:16]}")

    def get_source_stamp(self) -> str:
        return source_digest("dynamics")

    def get_disambiguator(self) -> str:
        return str(self._line)


class _KernelResults(caching.CompileResultCacheImpl):
    _locator_classes = (_KernelLocator,)


class KernelCache(caching.FunctionCache):
    """The cache of one of the package's own kernels."""

    _impl_class = _KernelResults

    def __init__(self, function: Callable) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = CheckedFiles(self.cache_path, self._impl.filename_base, stamp)


@contextmanager
def pytensor_checked() -> Iterator[None]:
    """What pytensor compiles within the block has a checked cache, in a folder that it can use."""
    if "pytensor" not in sys.modules:
        _avoid_unwritable_folder()
    usual, caching.IndexDataCacheFile = caching.IndexDataCacheFile, CheckedFiles
    try:
        yield
    finally:
        caching.IndexDataCacheFile = usual


def _avoid_unwritable_folder() -> None:
    """pytensor cannot be imported if it cannot write to its folder, as in a read-only home."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" in flags or os.name == "nt":
        return
    try:
        folder = Path.home() / ".pytensor" / "numba"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder.parent).close()
    except (OSError, RuntimeError):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={_scratch().name}".lstrip(",")


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="assessment-", ignore_cleanup_errors=True)
