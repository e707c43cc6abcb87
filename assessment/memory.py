"""How much memory this process can have, and refusing work that needs more.

There are two ceilings. The machine and a container's or batch job's control group limit resident
memory, which all our processes share. `ulimit -v` limits the address space of each process.
"""

import ctypes
import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from assessment.errors import refusal

MB, GB = 2**20, 2**30
# What a process holds once it has loaded the libraries and compiled a model.
_RESIDENT_AT_REST, _MAPPED_AT_REST = 600 * MB, 1500 * MB
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_CGROUP_FILES = (  # the limit, the use, and the part of the use that is only a cache of files
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
_ARENAS, _M_ARENA_MAX = 4, -8  # the second is glibc's number for that setting
# How running out shows when it is no MemoryError: threads and libraries need address space too.
_SIGNS_OF_SHORTAGE = ("can't start new thread", "failed to map segment", "Cannot allocate memory")


class Need(NamedTuple):
    """The estimated peak of some `work`, in bytes on top of a process at rest.

    `place` and `fix` are as in a refusal, and `work` is the subject of its cause.
    """

    size: float
    place: object
    work: str
    fix: str


class Ceiling(NamedTuple):
    """`total` is what this process may have in all, and `taken` what it holds before the work."""

    total: float
    taken: float
    set_by: str

    @property
    def free(self) -> float:
        return self.total - self.taken


def ceiling() -> Ceiling:
    """The one that leaves the least room."""
    import psutil

    used = psutil.Process().memory_info()
    resident = max(used.rss, _RESIDENT_AT_REST)
    found = [Ceiling(free + used.rss, resident, name) for name, free in _resident_room().items()]
    found += [
        Ceiling(cap, max(used.vms, _MAPPED_AT_REST), f"under {name}")
        for name, cap in _address_caps().items()
    ]
    return min(found, key=lambda one: one.free)


def shortfall(need: Need) -> str | None:
    """Why the work does not fit, with the figures; None if it does."""
    limit = ceiling()
    if need.size <= limit.free:
        return None
    return (
        f"{need.work} would take about {size_text(limit.taken + need.size)} of memory, and "
        f"{size_text(limit.total)} can be had {limit.set_by}"
    )


def require(need: Need) -> None:
    if cause := shortfall(need):
        raise refusal(need.place, cause, need.fix)


def room_for_each(processes: int) -> float:
    """The size of the work that so many new processes can each do at once."""
    return min(_resident_room().values()) / processes - _RESIDENT_AT_REST


def size_text(size: float) -> str:
    return f"{size / GB:,.1f} GB" if size < 100 * GB else f"{size / GB:,.0f} GB"


def spare_address_space() -> None:
    """Under a cap, stop allocators from reserving what they will not use. Call before imports.

    Arrow's own reserves 1 GB at once, and glibc's 64 MB for each thread. Workers inherit this.
    """
    if not _address_caps():
        return
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if "MALLOC_ARENA_MAX" not in os.environ:
        os.environ["MALLOC_ARENA_MAX"] = str(_ARENAS)
        with suppress(OSError, AttributeError):  # another C library has no such setting
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, _ARENAS)


@contextmanager
def shortage_refused() -> Iterator[None]:
    """The last resort, for work that no estimate foresaw: an InputError, and no traceback."""
    try:
        yield
    except Exception as error:
        if not _is_shortage(error):
            raise
        fix = (
            "Lower sampler.draws, sampler.chains or the size of the model or study, or give the "
            "command more memory"
        )
        raise refusal("memory", "there was not enough to finish", fix) from error


def _is_shortage(error: BaseException) -> bool:
    if isinstance(error, OSError) and error.errno == errno.ENOMEM:
        return True
    return isinstance(error, MemoryError) or (
        isinstance(error, RuntimeError | ImportError | OSError)
        and any(sign in str(error) for sign in _SIGNS_OF_SHORTAGE)
    )


def _resident_room() -> dict[str, float]:
    import psutil

    room = {"on this machine": float(psutil.virtual_memory().available)}
    if in_groups := list(_cgroup_room()):
        room["in this container or batch job"] = min(in_groups)
    return room


def _cgroup_room() -> Iterator[float]:
    """What is left in this process's control group, and in each that holds it."""
    try:
        memberships = [line.split(":", 2) for line in _OWN_CGROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in memberships:
        if controllers and "memory" not in controllers.split(","):
            continue
        limit, use, cache = _CGROUP_FILES[bool(controllers)]
        group = Path(path.lstrip("/"))
        for name in (group, *group.parents):
            folder = _CGROUPS / controllers / name
            with suppress(OSError, ValueError):  # it is hidden from a container, or reads "max"
                room = int((folder / limit).read_text()) - int((folder / use).read_text())
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield room + int(counts.get(cache, 0))


def _address_caps() -> dict[str, int]:
    if sys.platform != "linux":  # no other system holds a process to them
        return {}
    import resource

    kinds = {"ulimit -v": resource.RLIMIT_AS, "ulimit -d": resource.RLIMIT_DATA}
    caps = {name: resource.getrlimit(kind)[0] for name, kind in kinds.items()}
    return {name: cap for name, cap in caps.items() if cap != resource.RLIM_INFINITY}
