"""Ctrl-C at any moment: one plain line, status 130, and no worker left behind.

A KeyboardInterrupt alone does not give that. Python raises it only between its own instructions,
so not during a long call into a compiler. Libraries swallow it, print it from a callback, or turn
it into an ImportError. So it is raised, to let the command tidy up, while a thread that the signal
wakes ends the process if it has not ended soon after.
"""

import atexit
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

INTERRUPTED = 130
_SECONDS_TO_TIDY_UP = 2.0
_ROUNDS_OF_KILLING = 3
_SHOW_CURSOR = b"\x1b[?25h\n"  # a progress bar hides it


class Watch:
    """Answers Ctrl-C for the whole process, from when it is made until `close`."""

    def __init__(self) -> None:
        self.is_interrupted = False
        self._ending = threading.Lock()
        self._stderr: int | None = None
        self._signals, self._wakeup = socket.socketpair()
        self._wakeup.setblocking(False)
        self._previous_wakeup = signal.set_wakeup_fd(self._wakeup.fileno())
        self._handler = self._on_signal
        signal.signal(signal.SIGINT, self._handler)
        # Registered first, so it runs last: before Python is torn down under running threads.
        atexit.register(self._at_exit)
        threading.Thread(target=self._wait, name="Ctrl-C", daemon=True).start()

    def close(self) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(self._previous_wakeup)
        atexit.unregister(self._at_exit)
        self._wakeup.close()

    def _on_signal(self, *_: object) -> None:
        if self.is_interrupted:  # a second Ctrl-C must not break off the tidying up
            return
        self.is_interrupted = True
        with suppress(OSError):  # whatever libraries say from here on is about the interrupt
            self._stderr = os.dup(2)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        raise KeyboardInterrupt

    def _wait(self) -> None:
        with self._signals:  # open to the end, or a second signal could not be written to it
            while received := self._signals.recv(1):
                if received[0] == signal.SIGINT:
                    self._end_soon()

    def _end_soon(self) -> None:
        while self._wakeup.fileno() >= 0:
            time.sleep(_SECONDS_TO_TIDY_UP)
            # What must not be broken off, such as moving results into place, swaps the handler.
            if signal.getsignal(signal.SIGINT) is self._handler:
                self._end()

    def _at_exit(self) -> None:
        if self.is_interrupted:
            self._end()
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the work is done

    def _end(self) -> NoReturn:
        with self._ending:
            try:
                with suppress(Exception):  # an import may have been broken off anywhere
                    _kill_children()
                stderr = 2 if self._stderr is None else self._stderr
                os.write(stderr, (_SHOW_CURSOR if os.isatty(stderr) else b"") + b"Interrupted.\n")
            finally:
                os._exit(INTERRUPTED)


@contextmanager
def answered(*, until_exit: bool = False) -> Iterator[None]:
    """Within the block, Ctrl-C ends the process. One that is ignored or handled is left so."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    watch = Watch()
    try:
        yield
    finally:
        if watch.is_interrupted:
            sys.exit(INTERRUPTED)
        if not until_exit:
            watch.close()


@contextmanager
def hidden_from_children() -> Iterator[None]:
    """Processes started by the block, or later by its threads, never see Ctrl-C.

    A terminal sends it to the whole process group, and each worker would print a traceback.
    """
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    else:
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # starting it later would unblock the signal
        previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _kill_children() -> None:
    """Until none is left, as Dask starts a new worker for each that dies."""
    if multiprocessing := sys.modules.get("multiprocessing.util"):
        import psutil

        multiprocessing._run_finalizers(0)  # its named semaphores would outlive the process
        for _ in range(_ROUNDS_OF_KILLING):
            children = psutil.Process().children(recursive=True)
            for child in children:
                with suppress(psutil.Error):
                    child.kill()
            psutil.wait_procs(children, timeout=0.2)
