"""Large objects that stay in the Dask worker that made them.

Another worker fetches one from its peer, so it never passes through the scheduler. Unlike a result that Dask
keeps, one that is lost is simply gone: nothing computes its ancestors again.
"""

import pickle
import threading
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

SHARE_OF_MEMORY = 0.3
FETCH_SECONDS = 20
_kept: dict[str, bytes] = {}
"""The one that was used longest ago comes first."""
_lock = threading.Lock()


@dataclass(frozen=True)
class Ticket:
    address: str
    key: str
    nbytes: int


def put(thing: object, memory: float) -> Ticket:
    from distributed import get_worker

    worker, data = get_worker(), pickle.dumps(thing, pickle.HIGHEST_PROTOCOL)
    worker.handlers.setdefault("dnnqap_shelf", _hand_over)
    ticket = Ticket(worker.address, uuid.uuid4().hex, len(data))
    _keep(ticket.key, data, memory)
    return ticket


def get(ticket: Ticket, memory: float) -> Any:
    """None if it is gone."""
    from distributed import get_worker
    from distributed.utils import sync

    if not (data := _hand_over(ticket.key)):
        worker = get_worker()
        try:
            fetch = worker.rpc(ticket.address).dnnqap_shelf
            data = sync(worker.loop, fetch, key=ticket.key, callback_timeout=FETCH_SECONDS)
        except Exception:  # however its peer has failed, the caller can do without
            return None
    if not data:
        return None
    _keep(ticket.key, data, memory)
    return pickle.loads(data)


def drop(tickets: Iterable[Ticket]) -> None:
    with _lock:
        for ticket in tickets:
            _kept.pop(ticket.key, None)


def _hand_over(key: str) -> bytes:
    return _kept.get(key, b"")


def _keep(key: str, data: bytes, memory: float) -> None:
    with _lock:
        _kept.pop(key, None)
        _kept[key] = data
        while _kept and sum(map(len, _kept.values())) > SHARE_OF_MEMORY * memory:
            del _kept[next(iter(_kept))]
