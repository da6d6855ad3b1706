"""Fetching an object from another Dask worker, on loopback."""

import pytest
from distributed import Client, LocalCluster

from dnnqap.system import shelf

MEMORY = 1e9


@pytest.fixture
def client(monkeypatch):
    """Its two workers are threads of this process, so they share one cache, which the tests empty."""
    monkeypatch.setattr(shelf, "_kept", {})
    monkeypatch.setattr(shelf, "_silent_since", {})
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def on(client, worker, function, *arguments):
    return client.submit(function, *arguments, workers=[worker], pure=False).result(timeout=60)


def test_a_peer_hands_over_until_it_has_left_and_is_then_not_waited_for(client):
    owner, other = client.cluster.workers.values()
    ticket = on(client, owner.address, shelf.put, "a warm start", MEMORY)
    data = shelf._kept.pop(ticket.key)
    owner.handlers["dnnqap_shelf"] = lambda key: data
    assert on(client, other.address, shelf.get, ticket, MEMORY) == "a warm start"

    shelf.drop([ticket])
    client.sync(owner.close)
    assert on(client, other.address, shelf.get, ticket, MEMORY) is None
    assert not shelf._silent_since  # so the fetch did not end by its timeout


def test_a_silent_peer_is_waited_for_only_once(client, monkeypatch):
    owner, other = client.cluster.workers.values()
    asked = []

    async def never_answer(key):
        asked.append(key)
        await owner.finished()

    owner.handlers["dnnqap_shelf"] = never_answer
    monkeypatch.setattr(shelf, "FETCH_SECONDS", 1)
    for key in "first", "second":
        assert on(client, other.address, shelf.get, shelf.Ticket(owner.address, key, 1), MEMORY) is None
    assert "second" not in asked and list(shelf._silent_since) == [owner.address]
