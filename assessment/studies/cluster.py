"""A Dask cluster: starting or reaching one, checking what it has installed, and watching it."""

import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from assessment.errors import refusal
from assessment.installed import PACKAGE, PYTHON, installed
from assessment.interrupts import hidden_from_children
from assessment.progress import say, stage

_CONNECT_SECONDS = 3
_MOST_IN_FLIGHT = 512  # tasks that the scheduler holds at once
_SECONDS_BETWEEN_ROLL_CALLS = 2.0
_SECONDS_TO_RESTART = 45.0  # a local worker that died is started again well within this
_INSTALL = (
    "Install the same versions of Python, this package and its dependencies for the scheduler and "
    "every worker as here, and start them again"
)
_RESUME = "Run the study again to resume it"


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at this address."""
    from distributed import Client
    from distributed.versions import VersionMismatchWarning

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)  # `Cluster.check` says it
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        fix = "Start it with `dask scheduler`, or correct the address, as in tcp://host:8786"
        raise refusal(f"--scheduler {address}", "no Dask scheduler answers there", fix) from error
    # Its own account of a lost scheduler is two tracebacks, and ours is one line.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with client:
            yield client
    finally:
        log.disabled = was_disabled


@contextmanager
def local_workers(count: int) -> Iterator[Any]:
    """A client of so many new processes, which listen on loopback alone."""
    from distributed import Client, LocalCluster

    with ExitStack() as opened:
        try:
            with hidden_from_children():
                cluster = LocalCluster(
                    n_workers=count,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its health pages
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
                opened.enter_context(cluster)
        except (OSError, RuntimeError) as error:
            cause = f"{count} local workers could not be started ({error})"
            fix = 'Use 1 worker. A script that starts more needs `if __name__ == "__main__":`'
            raise refusal("workers", cause, fix) from error
        yield opened.enter_context(Client(cluster, set_as_default=False))


@dataclass
class Cluster:
    """A client's scheduler and workers. Local ones are copies of this process, and go unchecked."""

    client: Any
    is_local: bool
    progress: bool
    _checked: set[str] = field(default_factory=set)
    _said: set[str] = field(default_factory=set)
    _left: set[str] | None = None

    def check(self) -> None:
        """Refuse a cluster that cannot run a study.

        The scheduler unpickles every task, so it needs the package as much as the workers do.
        """
        with self._loss_refused():
            try:
                found = self.client.run_on_scheduler(installed)
            except (ImportError, AttributeError) as error:
                found = error
        self._compare("the scheduler", found)
        self._roll_call()

    def results[T](
        self, work: Callable[..., Any], tasks: Iterable[T], *arguments: Any
    ) -> Iterator[tuple[T, Any]]:
        """Each task as it ends, with `work(task, *arguments)` or the error that ended it."""
        waiting, running = iter(tasks), {}
        finished: SimpleQueue[Any] = SimpleQueue()

        def submit(count: int) -> None:
            for task in islice(waiting, count):
                with self._loss_refused():
                    future = self.client.submit(work, task, *arguments, pure=False)
                running[future] = task
                future.add_done_callback(finished.put)

        if not self._roll_call():
            self._wait_for_worker("The cluster has no worker yet")
        try:
            submit(_MOST_IN_FLIGHT)
            while running:
                try:
                    future = finished.get(timeout=_SECONDS_BETWEEN_ROLL_CALLS)
                except Empty:
                    if not self._roll_call():
                        self._wait_for_worker("No worker is left in the cluster")
                    continue
                yield running.pop(future), self._result(future)
                submit(1)
        finally:
            if running:
                with suppress(Exception):  # the scheduler may be gone
                    self.client.cancel(list(running))

    def _result(self, future: Any) -> Any:
        """A result whose worker has since died is worked out again, which needs a worker."""
        while True:
            try:
                return future.result(timeout=_SECONDS_BETWEEN_ROLL_CALLS)
            except TimeoutError:
                if not self._roll_call():
                    self._wait_for_worker("No worker is left in the cluster")
            except Exception as error:  # the task killed its workers, or one could not read it
                if self.client.status != "running" or future.cancelled():
                    raise _lost() from error
                self._roll_call()
                return error

    def _roll_call(self) -> bool:
        """Whether there is a worker. Any that has joined since the last call is checked."""
        with self._loss_refused():
            workers = set(self.client.nthreads())
            new = [] if self.is_local else sorted(workers - self._checked)
            answers = self.client.run(installed, workers=new, on_error="return") if new else {}
        for address, found in answers.items():
            if not isinstance(found, OSError):  # which only means that it has left
                self._compare(f"the worker at {address}", found)
                self._checked.add(address)
        if not self.is_local:
            self._tell_of_the_unchecked(workers)
        return bool(workers)

    def _tell_of_the_unchecked(self, workers: set[str]) -> None:
        """A worker that lacks the package dies of its first task, before any roll call."""
        with self._loss_refused():
            events = [own for _, own in self.client.get_events("all") if isinstance(own, dict)]
        left = {own["worker"] for own in events if own.get("action") == "remove-worker"} - workers
        known, self._left = self._left, left
        for address in sorted(left - known - self._checked) if known is not None else ():
            say(
                f"Warning: the worker at {address} joined, and died before it was checked. "
                f"{_INSTALL}."
            )

    def _compare(self, who: str, found: dict[str, str | None] | Exception) -> None:
        if isinstance(found, Exception):
            raise refusal(who, f"it lacks this version of the package ({found})", _INSTALL)
        for name, ours in installed().items():
            theirs = found.get(name)
            if theirs == ours or ours is None:
                continue
            if name == PACKAGE:
                raise refusal(who, "it has another version of this package", _INSTALL)
            if theirs is None:
                raise refusal(who, f"it lacks {name}", _INSTALL)
            if name == PYTHON:
                raise refusal(who, f"it has Python {theirs}, and this is {ours}", _INSTALL)
            if name not in self._said:
                self._said.add(name)
                say(
                    f"Warning: {who} has {name} {theirs}, and this process has {ours}. Fits may "
                    "fail or differ until they are the same."
                )

    def _wait_for_worker(self, news: str) -> None:
        """Without end on a user's cluster, where a batch queue may take hours to give one."""
        if not self.is_local:
            say(
                f"{news}. The study goes on when one joins, as with `dask worker "
                f"{self.client.scheduler.address} --dashboard-address 127.0.0.1:0`. Ctrl-C stops "
                "it, and keeps any checkpoints."
            )
        deadline = time.monotonic() + _SECONDS_TO_RESTART
        with stage("Waiting for a worker", shown=self.progress):
            while not self._roll_call():
                if self.is_local and time.monotonic() > deadline:
                    cause = "no worker is left, and none could be started again"
                    raise refusal("workers", cause, f"{_RESUME}, with fewer workers")
                time.sleep(_SECONDS_BETWEEN_ROLL_CALLS / 10)

    @contextmanager
    def _loss_refused(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a closed client fails in several ways
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                raise _lost() from error
            raise


def _lost() -> Exception:
    return refusal("the cluster", "the scheduler was lost, or cancelled the study", _RESUME)
