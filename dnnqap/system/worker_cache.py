"""A cache of large objects, which stay in the Dask worker that made them.

Another worker fetches one from its peer, so it never passes through the scheduler. Unlike a result that Dask
keeps, an object that is lost is simply gone: nothing computes its ancestors again.
"""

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
"""The pickled objects by their names. The one that was used longest ago comes first."""
_silent_since: dict[str, float] = {}
"""When a fetch from each address last timed out."""
_lock = threading.Lock()


@dataclass(frozen=True)
class CacheKey:
    """All that is needed to find an object again: the address of its worker, and its name there."""

    address: str
    name: str


def put(thing: object, memory: float) -> CacheKey:
    """Keep an object in this worker, whose task may use ``memory`` bytes."""
    from distributed import get_worker

    worker = get_worker()
    worker.handlers.setdefault("dnnqap_cache", _hand_over)
    data = pickle.dumps(thing, pickle.HIGHEST_PROTOCOL)
    key = CacheKey(worker.address, uuid.uuid4().hex)
    _keep(key.name, data, memory)
    return key


def get(key: CacheKey, memory: float) -> Any:
    """Return the object and keep a copy in this worker, or return None if it is gone."""
    data = _hand_over(key.name) or _from_peer(key)
    if not data:
        return None
    _keep(key.name, data, memory)
    return pickle.loads(data)


def drop(keys: Iterable[CacheKey]) -> None:
    """Free this worker's copies of these objects."""
    with _lock:
        for key in keys:
            _kept.pop(key.name, None)


def _from_peer(key: CacheKey) -> bytes:
    """Return no bytes if the fetch fails in any way, since the caller can do without the object."""
    from distributed import get_worker
    from distributed.utils import sync

    if time.monotonic() < _silent_since.get(key.address, -math.inf) + SHUNNED_SECONDS:
        return b""
    worker = get_worker()
    try:
        return sync(worker.loop, _fetch_while_present, worker, key, callback_timeout=FETCH_SECONDS)
    except TimeoutError:
        _silent_since[key.address] = time.monotonic()
        return b""
    except Exception:
        return b""


async def _fetch_while_present(worker: Any, key: CacheKey) -> bytes:
    """Give up once the scheduler no longer lists the peer. Dask itself would go on trying to connect."""
    import asyncio

    fetch = asyncio.ensure_future(worker.rpc(key.address).dnnqap_cache(name=key.name))
    try:
        while not fetch.done():
            if not await worker.scheduler.ncores(workers=[key.address]):
                return b""
            await asyncio.wait([fetch], timeout=PRESENCE_SECONDS)
        return fetch.result()
    finally:
        fetch.cancel()


def _hand_over(name: str) -> bytes:
    return _kept.get(name, b"")


def _keep(name: str, data: bytes, memory: float) -> None:
    """Store the object as the most recently used, and evict the oldest until the cache fits."""
    with _lock:
        _kept.pop(name, None)
        _kept[name] = data
        while _kept and sum(map(len, _kept.values())) > SHARE_OF_MEMORY * memory:
            oldest = next(iter(_kept))
            del _kept[oldest]
