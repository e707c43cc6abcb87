"""How much memory this process can still have, and refusing work that needs more."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from assessment.errors import refusal

# How running out shows when it is no MemoryError: threads and libraries need address space too.
_SIGNS_OF_SHORTAGE = ("can't start new thread", "failed to map segment", "Cannot allocate memory")


@contextmanager
def shortage_refused() -> Iterator[None]:
    """The last resort, for work that no estimate foresaw: an InputError, and no traceback."""
    try:
        yield
    except Exception as error:
        if not is_shortage(error):
            raise
        fix = (
            "Lower sampler.draws, sampler.chains or the size of the model or study, or give the "
            "command more memory"
        )
        raise refusal("memory", "there was not enough to finish", fix) from error


def is_shortage(error: BaseException) -> bool:
    if isinstance(error, OSError) and error.errno == errno.ENOMEM:
        return True
    return isinstance(error, MemoryError) or (
        isinstance(error, RuntimeError | ImportError | OSError)
        and any(sign in str(error) for sign in _SIGNS_OF_SHORTAGE)
    )
