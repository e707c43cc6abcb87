"""What holds for the process of every command, whatever it does."""

from collections.abc import Iterator
from contextlib import contextmanager

from assessment import interrupts, memory, progress


@contextmanager
def supervised() -> Iterator[None]:
    """Ctrl-C ends it plainly, a shortage of memory is a refusal, and it is never long silent."""
    memory.spare_address_space()
    with interrupts.answered(), memory.shortage_refused(), progress.never_silent("assess"):
        yield
