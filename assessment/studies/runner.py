"""Running a study's pieces: here, in local processes or on a cluster, saving each as it ends."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from assessment import memory
from assessment.errors import InputError, refusal
from assessment.inference.digests import Digest, formerly
from assessment.inference.saving import content_of, rebuilt, stored_spec
from assessment.inputs.records import AnyTable
from assessment.installed import package_digest
from assessment.models.base import Model
from assessment.progress import say, stage
from assessment.storage import contents, write_files
from assessment.studies.cluster import Cluster, connected, local_workers
from assessment.studies.cost import fit_need, largest
from assessment.studies.study import FAILED, Outcome, digest, outcome_from, to_bytes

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
    need: memory.Need
    is_saved: bool = True

    @classmethod
    def of(cls, work: Work, model: Model, seed: int, **settings: Any) -> Self:
        key = digest(work.__name__, content_of(model), seed, settings)
        need = fit_need(model, by_mode=settings.get("by_mode", True))
        return cls(work, stored_spec(model), dict(model.tables), seed, settings, key, need)

    def needing(self, need: memory.Need) -> Self:
        """For work that is not a fit."""
        return replace(self, need=need)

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
    _cluster: Cluster | None = None
    _room_of_worker: float = 0

    def __enter__(self) -> Self:
        if isinstance(self.workers, bool) or not isinstance(self.workers, int) or self.workers < 1:
            raise refusal("workers", f"{self.workers!r} is not allowed", "Give 1 or more")
        if self.scheduler is not None:
            self.client = self._opened.enter_context(connected(self.scheduler))
        if self.client is not None:
            self._cluster = Cluster(self.client, is_local=False, progress=self.progress)
            with self._opened:  # closed, unless the check passes
                self._cluster.check()
                self._opened = self._opened.pop_all()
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
        if not pieces:
            return
        if self._cluster is None or self._cluster.is_local:
            self._prepare_here(largest(piece.need for piece in pieces), len(pieces))
        if self._cluster is None:
            yield from ((piece, attempt(piece, package_digest())) for piece in pieces)
            return
        for piece, found in self._cluster.results(attempt, pieces, package_digest()):
            yield piece, found if isinstance(found, bytes) else _failure(found)

    def _prepare_here(self, need: memory.Need, pieces: int) -> None:
        """Have as many local workers as there is memory for, and none if that is only one."""
        memory.require(need)
        if self._cluster is not None:
            if need.size <= self._room_of_worker:
                return
            self._opened.close()  # they were counted for smaller pieces
            self._cluster = None
        wanted = min(self.workers, pieces)
        count = next((n for n in range(wanted, 1, -1) if need.size <= memory.room_for_each(n)), 1)
        if count < wanted:
            say(f"There is memory for {count} of the {wanted} workers, so the study uses {count}.")
        if count > 1:
            self._room_of_worker = memory.room_for_each(count)
            client = self._opened.enter_context(local_workers(count))
            self._cluster = Cluster(client, is_local=True, progress=self.progress)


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
        if version != package_digest():
            raise refusal(
                "the worker", "it has another version of this package", "Install the same"
            )
        with memory.shortage_refused():
            model = rebuilt(piece.spec, piece.tables, "the study")
            return to_bytes(piece.work(model, piece.seed, **piece.settings))
    except Exception as error:
        return _failure(error)


def _failure(error: BaseException) -> bytes:
    note = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return to_bytes(Outcome(FAILED, note))
