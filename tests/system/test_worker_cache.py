"""Fetching an object from another Dask worker, on loopback."""

import pytest
from distributed import Client, LocalCluster

from dnnqap.system import worker_cache

MEMORY = 1e9


@pytest.fixture
def client():
    """Its two workers are threads of this process, so they share one cache."""
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def on(client, worker, function, *arguments):
    return client.submit(function, *arguments, workers=[worker], pure=False).result(timeout=60)


def test_a_peer_hands_over_until_it_has_left_and_is_then_not_waited_for(client, monkeypatch):
    owner, other = client.cluster.workers.values()
    key = on(client, owner.address, worker_cache.put, "a warm start", MEMORY)
    data = owner.handlers["dnnqap_cache"](name=key.name)
    worker_cache.drop([key])
    owner.handlers["dnnqap_cache"] = lambda name: data
    assert on(client, other.address, worker_cache.get, key, MEMORY) == "a warm start"

    worker_cache.drop([key])
    client.sync(owner.close)
    monkeypatch.setattr(worker_cache, "FETCH_SECONDS", 1000)  # A fetch that waited for this would time out.
    assert on(client, other.address, worker_cache.get, key, MEMORY) is None


def test_a_silent_peer_is_waited_for_only_once(client, monkeypatch):
    owner, other = client.cluster.workers.values()
    asked = []

    async def never_answer(name):
        asked.append(name)
        await owner.finished()

    owner.handlers["dnnqap_cache"] = never_answer
    monkeypatch.setattr(worker_cache, "FETCH_SECONDS", 1)
    for name in "first", "second":
        assert (
            on(client, other.address, worker_cache.get, worker_cache.CacheKey(owner.address, name), MEMORY)
            is None
        )
    assert set(asked) == {"first"}
