"""Running a study's pieces: here, in local processes or on a cluster, saving each as it ends."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, Self

from assessment.caching import source_digest
from assessment.errors import InputError, refusal
from assessment.inference.digests import Digest, formerly
from assessment.inference.saving import content_of, rebuilt, stored_spec
from assessment.inputs.records import AnyTable
from assessment.models.base import Model
from assessment.progress import stage
from assessment.storage import contents, write_files
from assessment.studies.study import FAILED, Outcome, digest, outcome_from, to_bytes

_CONNECT_SECONDS = 3
_MOST_IN_FLIGHT = 512  # pieces that the scheduler holds at once

type Work = Callable[..., Outcome]


@dataclass(frozen=True, eq=False)
class Piece:
    """`work(model, seed, **settings)`, with all that a worker needs to do it without our disk."""

    work: Work
    spec: Mapping[str, Any]
    tables: Mapping[str, AnyTable]
    seed: int
    settings: Mapping[str, Any]
    key: str  # follows from what the result depends on, and from nothing else
    is_saved: bool = True

    @classmethod
    def of(cls, work: Work, model: Model, seed: int, **settings: Any) -> Self:
        key = digest(work.__name__, content_of(model), seed, settings)
        return cls(work, stored_spec(model), dict(model.tables), seed, settings, key)

    def given(self, identity: object, **settings: Any) -> Self:
        """With settings that are no plain JSON, or are large. `identity` stands for them."""
        return replace(self, settings={**self.settings, **settings}, key=digest(self.key, identity))

    def replicate(self, number: int) -> Self:
        settings = {**self.settings, "replicate": number}
        key = Digest(f"{self.key}-{number}", f"{formerly(self.key)}-{number}")
        return replace(self, settings=settings, key=key)


@dataclass
class Runner:
    """With no `client` or `scheduler`, one worker is this process, and more are local processes."""

    workers: int = 1
    scheduler: str | None = None
    client: Any = None
    checkpoints: Path | None = None
    progress: bool = False
    _opened: ExitStack = field(default_factory=ExitStack)

    def __enter__(self) -> Self:
        if isinstance(self.workers, bool) or not isinstance(self.workers, int) or self.workers < 1:
            raise refusal("workers", f"{self.workers!r} is not allowed", "Give 1 or more")
        if self.scheduler is not None:
            self.client = self._opened.enter_context(_connected(self.scheduler))
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def run[K](self, title: str, pieces: Mapping[K, Piece]) -> dict[K, Outcome]:
        """Every piece's outcome, in the pieces' order. One that fails does not stop the rest."""
        distinct = {piece.key: piece for piece in pieces.values()}
        done = {key: own for key in distinct if (own := self._saved(key)) is not None}
        waiting = [piece for key, piece in distinct.items() if key not in done]
        name = f"{title}: {len(waiting)} to run" + f", {len(done)} done before" * bool(done)
        with stage(name, shown=self.progress, total=len(distinct)) as advance:
            for piece, content in self._results(waiting):
                # Through its stored form even when it is fresh, so that resuming changes nothing.
                done[piece.key] = outcome_from(content, title)
                if self.checkpoints and piece.is_saved and done[piece.key].status != FAILED:
                    write_files(self.checkpoints, {f"{piece.key}.json": content})
                advance(len(done))
        return {name: done[piece.key] for name, piece in pieces.items()}

    def _saved(self, key: str) -> Outcome | None:
        if self.checkpoints is None:
            return None
        path = self.checkpoints / f"{key}.json"
        if not path.exists() and (earlier := contents(path.with_stem(formerly(key)))):
            with suppress(InputError):  # from now on it is found under any citation
                write_files(self.checkpoints, {path.name: earlier})
            path = path.with_stem(formerly(key))
        try:
            return outcome_from(path.read_bytes(), path)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError):  # missing or damaged, so it is run again
            return None

    def _results(self, pieces: list[Piece]) -> Iterator[tuple[Piece, bytes]]:
        if self.client is None and min(self.workers, len(pieces)) > 1:
            self.client = self._local_client(min(self.workers, len(pieces)))
        if self.client is None or not pieces:
            return ((piece, attempt(piece, _version())) for piece in pieces)
        if not self.client.nthreads():
            with stage("Waiting for the scheduler to get a worker", shown=self.progress):
                self.client.wait_for_workers(1)
        return _on_cluster(self.client, pieces)

    def _local_client(self, workers: int) -> Any:
        from distributed import Client, LocalCluster

        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its health pages stay on
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        return self._opened.enter_context(
            Client(self._opened.enter_context(cluster), set_as_default=False)
        )


def usable_cores() -> int:
    from dask.system import cpu_count  # it knows of a container's or a batch job's limit

    return int(cpu_count())


def runner_for(
    workers: int, client: Any, checkpoints: str | os.PathLike[str] | None, progress: bool
) -> Runner:
    return Runner(
        workers, None, client, None if checkpoints is None else Path(checkpoints), progress
    )


def attempt(piece: Piece, version: str) -> bytes:
    """What a worker runs."""
    try:
        if version != _version():
            raise refusal(
                "the worker", "it has another version of this package", "Install the same"
            )
        model = rebuilt(piece.spec, piece.tables, "the study")
        return to_bytes(piece.work(model, piece.seed, **piece.settings))
    except Exception as error:
        return _failure(error)


def _version() -> str:
    return source_digest(".")


def _failure(error: BaseException) -> bytes:
    note = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return to_bytes(Outcome(FAILED, note))


def _on_cluster(client: Any, pieces: Iterable[Piece]) -> Iterator[tuple[Piece, bytes]]:
    from distributed import as_completed

    waiting, running, finishing = iter(pieces), {}, as_completed(loop=client.loop)

    def submit(some: Iterable[Piece]) -> None:
        for piece in some:
            future = client.submit(attempt, piece, _version(), pure=False)
            running[future] = piece
            finishing.add(future)

    try:
        submit(islice(waiting, _MOST_IN_FLIGHT))
        for future in finishing:
            try:
                content = future.result()
            except Exception as error:  # the piece killed its workers, or they lack the package
                if client.status != "running" or future.cancelled():
                    cause, fix = (
                        "the scheduler was lost, or cancelled the study",
                        "Run the study again to resume it",
                    )
                    raise refusal("the cluster", cause, fix) from error
                content = _failure(error)
            yield running.pop(future), content
            submit(islice(waiting, 1))
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.cancel(list(running))


def _connected(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        fix = "Start it with `dask scheduler`, or correct the address, as in tcp://host:8786"
        raise refusal(f"--scheduler {address}", "no Dask scheduler answers there", fix) from error
