"""A cache of large objects, which stay in the Dask worker that made them.

Another worker fetches one from its peer, so it never passes through the scheduler. Unlike a result that Dask
keeps, an object that is lost is simply gone: nothing computes its ancestors again.
"""

import asyncio
import math
import pickle
import threading
import time
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

SHARE_OF_MEMORY = 0.3
"""The cache may take this share of a task's memory. More saves solving parents again, and starves nodes."""
FETCH_SECONDS = 20
"""A peer gets this long to hand an object over. A longer wait would cost more than computing it again."""
PRESENCE_SECONDS = 0.5
"""During a fetch, the scheduler is asked at this interval whether the peer is still there."""
SHUNNED_SECONDS = 300
"""A peer that was silent is not asked again for this long, which is how long Dask takes to give it up."""

_kept: dict[str, bytes] = {}
"""The pickled objects by their keys. The one that was used longest ago comes first."""
_silent_since: dict[str, float] = {}
"""When a fetch from each address last timed out."""
_lock = threading.Lock()


@dataclass(frozen=True)
class Ticket:
    """All that is needed to find an object again: the address of its worker, and its key there."""

    address: str
    key: str
    nbytes: int


def put(thing: object, memory: float) -> Ticket:
    """Keep an object in this worker, whose task may use ``memory`` bytes."""
    from distributed import get_worker

    worker = get_worker()
    worker.handlers.setdefault("dnnqap_shelf", _hand_over)
    data = pickle.dumps(thing, pickle.HIGHEST_PROTOCOL)
    ticket = Ticket(worker.address, uuid.uuid4().hex, len(data))
    _keep(ticket.key, data, memory)
    return ticket


def get(ticket: Ticket, memory: float) -> Any:
    """Return the object and keep a copy in this worker, or return None if it is gone."""
    data = _hand_over(ticket.key) or _from_peer(ticket)
    if not data:
        return None
    _keep(ticket.key, data, memory)
    return pickle.loads(data)


def drop(tickets: Iterable[Ticket]) -> None:
    """Free this worker's copies of these objects."""
    with _lock:
        for ticket in tickets:
            _kept.pop(ticket.key, None)


def _from_peer(ticket: Ticket) -> bytes:
    """Return no bytes if the fetch fails in any way, since the caller can do without the object."""
    from distributed import get_worker
    from distributed.utils import sync

    if time.monotonic() < _silent_since.get(ticket.address, -math.inf) + SHUNNED_SECONDS:
        return b""
    worker = get_worker()
    try:
        return sync(worker.loop, _fetch_while_present, worker, ticket, callback_timeout=FETCH_SECONDS)
    except TimeoutError:
        _silent_since[ticket.address] = time.monotonic()
        return b""
    except Exception:
        return b""


async def _fetch_while_present(worker: Any, ticket: Ticket) -> bytes:
    """Give up once the scheduler no longer lists the peer. Dask itself would go on trying to connect."""
    fetch = asyncio.ensure_future(worker.rpc(ticket.address).dnnqap_shelf(key=ticket.key))
    try:
        while not fetch.done():
            if not await worker.scheduler.ncores(workers=[ticket.address]):
                return b""
            await asyncio.wait([fetch], timeout=PRESENCE_SECONDS)
        return fetch.result()
    finally:
        fetch.cancel()


def _hand_over(key: str) -> bytes:
    return _kept.get(key, b"")


def _keep(key: str, data: bytes, memory: float) -> None:
    """Store the object as the most recently used, and evict the oldest until the cache fits."""
    with _lock:
        _kept.pop(key, None)
        _kept[key] = data
        while _kept and sum(map(len, _kept.values())) > SHARE_OF_MEMORY * memory:
            oldest = next(iter(_kept))
            del _kept[oldest]
