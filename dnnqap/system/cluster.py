"""Opening workers, here or on a Dask cluster, and what a task needs of the Dask worker that it runs in."""

import logging
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dnnqap.errors import InputError
from dnnqap.system import machine
from dnnqap.system.dispatch import Dispatcher
from dnnqap.system.workers import ProcessExecutor, Workers

INTERPRETER_BYTES = 120e6


@contextmanager
def open_workers(jobs: int, cluster: str | None, give_up: Callable[[], bool]) -> Iterator[Workers]:
    """``give_up`` is asked while a scheduler keeps the caller waiting."""
    if cluster:
        with _dask_workers(cluster, give_up) as workers:
            yield workers
    else:
        with ProcessExecutor(jobs) as executor:
            yield Workers(executor, lambda: jobs, interrupt=executor.interrupt)


@contextmanager
def _dask_workers(address: str, give_up: Callable[[], bool]) -> Iterator[Workers]:
    try:
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError('a cluster needs Dask: run pip install ".[cluster]" in the dnnqap folder') from None
    warnings.simplefilter("ignore", VersionMismatchWarning)
    for name in "distributed", "tornado", "asyncio":  # they log tracebacks of what is reported in one line
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    for name in list(logging.root.manager.loggerDict):
        logging.getLogger(name).disabled |= name.startswith(("distributed.", "tornado."))
    flag = _Flag(f"dnnqap-{uuid.uuid4()}")
    with Dispatcher(address, flag.key) as dispatcher:
        while not (dispatcher.checked.wait(0.1) or dispatcher.failure() or give_up()):
            pass
        if failure := dispatcher.failure():
            raise InputError(failure)
        yield Workers(
            dispatcher,
            dispatcher.slots,
            flag.is_off,
            dispatcher.interrupt,
            _task_memory,
            dispatcher.news,
            dispatcher.failure,
            dispatcher.want,
        )


class _Flag:
    """A value in the scheduler's metadata, which a running task reads once a second."""

    def __init__(self, key: str) -> None:
        self.key, self._next_look, self._off = key, 0.0, False

    def is_off(self) -> bool:
        from distributed import get_worker
        from distributed.utils import sync

        if not self._off and time.monotonic() > self._next_look:
            try:
                worker = get_worker()
                self._off = not sync(
                    worker.loop,
                    worker.scheduler.get_metadata,
                    keys=[self.key],
                    default=False,
                    callback_timeout=30,
                )
            except (OSError, ValueError, RuntimeError):
                self._off = True
            self._next_look = time.monotonic() + 1
        return self._off


def _task_memory() -> float:
    from distributed import get_worker

    worker = get_worker()
    # Dask pauses a worker at four fifths of its limit.
    limit = 0.8 * (worker.memory_manager.memory_limit or float("inf")) - INTERPRETER_BYTES
    return max(1.0, min(limit, machine.free_memory()) / worker.state.nthreads)
