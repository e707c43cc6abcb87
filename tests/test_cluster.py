"""A user's cluster: what it has installed is checked first, and its losses are told."""

import logging
import sys
import threading
import time

import dask
import pytest
from distributed import LocalCluster
from processes import read_until, started
from stocks import SABLEFISH

from assessment import InputError
from assessment.installed import installed
from assessment.studies import cluster as clusters
from assessment.studies.cluster import Cluster

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
WITHOUT_PACKAGE = """
import asyncio, sys
from distributed import Scheduler, Worker
sys.modules["assessment"] = None
async def serve():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], **local) if sys.argv[1:] else Scheduler(port=0, **local) as node:
        print("serving", flush=True)
        print(node.address, flush=True)
        await node.finished()
import logging; logging.disable()
asyncio.run(serve())
"""


@pytest.fixture
def client(monkeypatch):
    """Of a scheduler and one worker, in this process."""
    monkeypatch.setattr(clusters, "_SECONDS_BETWEEN_ROLL_CALLS", 0.05)
    settings = {"processes": False, "protocol": "tcp://", "threads_per_worker": 1, **LOOPBACK}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),
        LocalCluster(n_workers=1, **settings) as cluster,
        cluster.get_client() as client,
    ):
        yield client


@pytest.fixture
def without_package():
    """Start a scheduler, or a worker of the one given, that cannot import the package."""
    running = []

    def start(*scheduler):
        running.append(started(*scheduler, script=WITHOUT_PACKAGE))
        read_until(running[-1], "serving")
        return running[-1].stdout.readline().strip()

    yield start
    for process in running:
        process.kill()
        process.communicate()


def test_a_scheduler_without_the_package_is_refused_before_any_fit(
    without_package, assess, tmp_path
):
    result = assess("retro", SABLEFISH, "--out", tmp_path, "--scheduler", without_package())
    assert result.status == 2 and "the scheduler: it lacks this version" in result.err
    assert "Finding the mode" not in result.err


def test_a_worker_without_the_package_is_named(client, without_package):
    watched = Cluster(client, is_local=False, progress=False)
    watched.check()
    address = without_package(client.scheduler.address)
    with pytest.raises(InputError, match=f"the worker at {address}: it lacks"):
        list(watched.results(abs, [-1]))


@pytest.mark.parametrize(
    ("theirs", "cause"),
    [
        ({"assessment": "older"}, "another version of this package"),
        ({"Python": "3.9"}, f"Python 3.9, and this is 3.{sys.version_info.minor}"),
        ({"nutpie": None}, "it lacks nutpie"),
    ],
)
def test_another_environment_is_refused(theirs, cause):
    with pytest.raises(InputError, match=cause):
        Cluster(None, is_local=False, progress=False)._compare("a worker", installed() | theirs)


def test_another_version_of_a_library_is_warned_of_once(capsys):
    watched = Cluster(None, is_local=False, progress=False)
    for worker in ("one", "two"):
        watched._compare(worker, installed() | {"numpy": "2.0.0"})
    assert capsys.readouterr().err.count("has numpy 2.0.0") == 1


def test_the_user_is_told_when_no_worker_is_left_and_the_study_goes_on(client, monkeypatch):
    said = []

    def replace_worker(line):
        said.append(line)
        threading.Thread(target=client.cluster.scale, args=(1,)).start()

    monkeypatch.setattr(clusters, "say", replace_worker)
    results = Cluster(client, is_local=False, progress=False).results(time.sleep, [0.1] * 8)
    next(results)
    client.cluster.scale(0)
    assert len(list(results)) == 7
    assert len(said) == 1 and said[0].startswith("No worker is left")


def test_a_worker_that_comes_and_goes_between_roll_calls_is_named(client, capsys):
    watched = Cluster(client, is_local=False, progress=False)
    watched.check()
    first = set(client.nthreads())
    client.cluster.scale(2)
    client.wait_for_workers(2)
    (fleeting,) = set(client.nthreads()) - first
    client.retire_workers([fleeting])
    assert [found for _, found in watched.results(abs, [-1])] == [1]
    assert f"{fleeting} joined, and died before it was checked" in capsys.readouterr().err


def test_local_workers_that_do_not_come_back_end_the_study(client, monkeypatch):
    monkeypatch.setattr(clusters, "_SECONDS_TO_RESTART", 0.1)
    results = Cluster(client, is_local=True, progress=False).results(time.sleep, [0.1] * 8)
    next(results)
    client.cluster.scale(0)
    with pytest.raises(InputError, match="no worker is left"):
        list(results)


@pytest.mark.long
def test_a_lost_scheduler_ends_the_study(client, monkeypatch):
    logged = []
    monkeypatch.setattr(logging.getLogger("distributed.client"), "callHandlers", logged.append)
    with clusters.connected(client.scheduler.address) as other:
        results = Cluster(other, is_local=False, progress=False).results(time.sleep, [0.1] * 50)
        next(results)
        client.cluster.sync(client.cluster.scheduler.close)
        with pytest.raises(InputError, match="the scheduler was lost"):
            list(results)
    assert [own for own in logged if own.levelno >= logging.ERROR] == []
