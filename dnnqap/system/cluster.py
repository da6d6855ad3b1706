"""Dask as an Executor. Tasks carry their data, so workers need no shared file system."""

import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from dnnqap.errors import InputError
from dnnqap.system import machine
from dnnqap.system.workers import ProcessExecutor, Workers


@contextmanager
def open_workers(jobs: int, cluster: str | None) -> Iterator[Workers]:
    if cluster:
        with _dask_workers(cluster) as workers:
            yield workers
    else:
        with ProcessExecutor(jobs) as executor:
            yield Workers(executor, lambda: jobs, interrupt=executor.interrupt)


@contextmanager
def _dask_workers(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import resolve_address
    except ImportError:
        raise InputError('a cluster needs Dask: run pip install ".[cluster]" in the dnnqap folder') from None
    try:
        resolve_address(address)  # a client that fails on its address hangs as it closes
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{address}: cannot reach a Dask scheduler: {error}") from None

    def slots() -> int:
        try:
            return max(1, sum(client.nthreads().values()))
        except OSError:
            raise InputError(f"{address}: lost the connection to the Dask scheduler") from None

    wanted, scheduler = _DaskFlag(), client.get_executor(pure=False)
    with client:
        wanted.set(client, True)
        try:
            lost = (KilledWorker, CancelledError, OSError)
            yield Workers(
                scheduler, slots, wanted.is_off, lambda: wanted.set(client, False), lost, remote=True
            )
        finally:
            wanted.set(client, False)


class _DaskFlag:
    """A value in the scheduler's metadata, which a running task reads once a second."""

    def __init__(self) -> None:
        self._key, self._next_look, self._off = f"dnnqap-{uuid.uuid4()}", 0.0, False

    def set(self, client: Any, value: bool) -> None:
        with suppress(OSError, CancelledError):
            client.set_metadata(self._key, value)

    def is_off(self) -> bool:
        from distributed import get_worker
        from distributed.utils import sync

        if not self._off and time.monotonic() > self._next_look:
            worker = get_worker()
            self._off = not sync(worker.loop, worker.scheduler.get_metadata, keys=[self._key], default=False)
            self._next_look = time.monotonic() + 1
        return self._off

    def __reduce__(self) -> tuple[Any, ...]:
        return _DaskFlag, (), {"_key": self._key}


def dask_task_memory() -> float:
    """One task's share of the memory of the Dask worker that this runs in."""
    from distributed import get_worker

    worker = get_worker()
    # Dask pauses a worker at four fifths of its limit.
    limit = 0.8 * (worker.memory_manager.memory_limit or float("inf"))
    return min(limit, machine.free_memory()) / worker.state.nthreads
