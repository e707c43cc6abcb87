"""Waiting for nutpie's chains, so that none is left running when something goes wrong."""

import sys
import time
from collections.abc import Callable
from typing import Any

from assessment.errors import refusal

_MOST_SECONDS = 60
_FIX = "Fit with --mode, and look in its checks for a parameter that the data do not bound"


def finished_trace(start_chains: Callable[[Any], Any], model: object) -> Any:
    """Run `start_chains(model)`, a background sampler, to its end; an InputError if it fails.

    nutpie reports the first chain that fails while the others still run, and cannot then be made
    to join them. If Python exits under them, the process ends in a segmentation fault. Their
    threads hold references to the model, so the count of those tells when all have stopped.
    """
    idle_references = sys.getrefcount(model) + 1  # the sampler's Python object keeps one
    running = start_chains(model)
    try:
        return running.wait()
    except (KeyboardInterrupt, SystemExit):
        running.cancel()
        raise
    except BaseException as error:  # a Rust panic is no Exception
        deadline = time.monotonic() + _MOST_SECONDS
        while sys.getrefcount(model) > idle_references and time.monotonic() < deadline:
            time.sleep(0.01)
            _ = running.is_finished  # dropped references are counted at the next call into nutpie
        reason = " ".join(str(error).partition("Stack backtrace")[0].split())
        raise refusal("the sampler", f"a chain failed ({reason})", _FIX) from error
