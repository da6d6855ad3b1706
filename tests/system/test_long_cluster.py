"""What a proof of days meets on a cluster, with a real ``LocalCluster`` on loopback."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from distributed.core import Status
from support import random_instance, run_json, wait_until, write_dat

import dnnqap
from dnnqap.tree.frontier import Frontier

DATA = random_instance("symmetric", 15, 0)[:2]


@pytest.fixture(scope="module")
def alone():
    return dnnqap.prove(*DATA)


@pytest.fixture
def cluster():
    write_dat(Path("a.dat"), *DATA)
    with LocalCluster(n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        yield cluster


def with_two_workers(cluster):
    cluster.scale(2)
    cluster.wait_for_workers(2)
    return Client(cluster, set_as_default=False)


def proved(cluster):
    return run_json("prove", "a.dat", "--cluster", cluster.scheduler_address, "--time-limit", 90)


def test_a_cluster_that_adapts_starts_its_first_worker(cluster, alone):
    cluster.adapt(minimum=0, maximum=2, interval="200ms")
    record = proved(cluster)
    assert (record["status"], record["cost"]) == ("optimal", alone.cost)


def test_a_worker_that_is_paused_in_the_middle_holds_up_nothing(cluster, alone):
    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False
        dask_worker.status = Status.paused

    with with_two_workers(cluster) as client:
        paused = []

        def watch(progress):
            if (progress.nodes or 0) > 3 and not paused:
                paused.append(client.run(pause, workers=list(client.nthreads())[:1]))

        result = dnnqap.prove(*DATA, cluster=cluster.scheduler_address, callback=watch, time_limit=90)
    assert paused and (result.status, result.cost) == ("optimal", alone.cost)


def test_a_node_that_is_too_large_for_one_worker_goes_to_another(cluster, alone):
    def shrink(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False
        dask_worker.memory_manager.memory_limit = 140e6

    with with_two_workers(cluster) as client:
        client.run(shrink, workers=list(client.nthreads())[:1])
        record = proved(cluster)
    assert (record["status"], record["cost"]) == ("optimal", alone.cost)


def test_warm_starts_stay_with_the_workers_and_are_used(cluster, alone, monkeypatch):
    outcomes, finish = [], Frontier.finish
    monkeypatch.setattr(Frontier, "finish", lambda *given: (outcomes.append(given[2]), finish(*given)))
    with with_two_workers(cluster):
        result = dnnqap.prove(*DATA, cluster=cluster.scheduler_address)
    assert result.cost == alone.cost and result.iterations <= 1.1 * alone.iterations
    copies = [outcome.parent_start for outcome in outcomes if outcome.parent_start]
    assert copies and all(copy.value is None for copy in copies)


def test_a_suspended_command_does_not_blame_the_scheduler(cluster, alone):
    code = "from dnnqap.system import dispatch; dispatch.SILENCE_SECONDS = 5; import dnnqap.__main__"
    arguments = "prove", "a.dat", "--cluster", cluster.scheduler_address, "--format", "json"
    process = subprocess.Popen([sys.executable, "-c", code, *arguments], stdout=subprocess.PIPE)
    wait_until(lambda: cluster.scheduler.tasks)
    process.send_signal(signal.SIGSTOP)
    time.sleep(6)
    process.send_signal(signal.SIGCONT)
    cluster.scale(1)
    assert json.loads(process.communicate(timeout=90)[0])["lower_bound"] == alone.cost
