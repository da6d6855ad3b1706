"""Opening workers, here or on a Dask cluster, and what a task needs of the Dask worker that it runs in."""

import math
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dnnqap.errors import InputError
from dnnqap.system import machine
from dnnqap.system.dask_import import import_dask, without_expected_warnings
from dnnqap.system.dispatch import Dispatcher
from dnnqap.system.workers import ProcessExecutor, Workers

INTERPRETER_BYTES = 120e6
"""A worker takes about this much memory for Python and its libraries, before any task."""
USABLE_SHARE = 0.8
"""Dask pauses a worker at this share of its memory limit."""
STOP_POLL_SECONDS = 1
"""A task asks at this interval whether to stop. Less answers Ctrl-C sooner, and burdens the scheduler."""
STOP_ANSWER_SECONDS = 30
"""A task stops by itself if the scheduler does not answer that question for this long."""


@contextmanager
def open_workers(jobs: int, cluster: str | None, give_up: Callable[[], bool]) -> Iterator[Workers]:
    """Open the Dask cluster at that address, or else ``jobs`` local processes.

    ``give_up`` is asked while a scheduler keeps the caller waiting.
    """
    if cluster:
        with _dask_workers(cluster, give_up) as workers:
            yield workers
    else:
        with ProcessExecutor(jobs) as executor:
            yield Workers(executor, slots=lambda: jobs, interrupt=executor.interrupt)


@contextmanager
def _dask_workers(address: str, give_up: Callable[[], bool]) -> Iterator[Workers]:
    import_dask()
    flag = _RunningFlag(f"dnnqap-{uuid.uuid4()}")
    with without_expected_warnings(), Dispatcher(address, flag.key) as dispatcher:
        while not dispatcher.checked.wait(0.1):
            if dispatcher.failure() or give_up():
                break
        failure = dispatcher.failure()
        if failure:
            raise InputError(failure)
        yield Workers(
            dispatcher,
            slots=dispatcher.slots,
            stop=flag.is_off,
            interrupt=dispatcher.interrupt,
            memory=_task_memory,
            news=dispatcher.news,
            failure=dispatcher.failure,
            want=dispatcher.want,
        )


class _RunningFlag:
    """A value in the scheduler's metadata, which is true for as long as the run wants its tasks to go on."""

    def __init__(self, key: str) -> None:
        self.key = key
        self._next_look = 0.0
        self._off = False

    def is_off(self) -> bool:
        """Tell a running task whether to stop. It may be called at every step."""
        if not self._off and time.monotonic() > self._next_look:
            self._off = not self._read()
            self._next_look = time.monotonic() + STOP_POLL_SECONDS
        return self._off

    def _read(self) -> bool:
        from distributed import get_worker
        from distributed.utils import sync

        try:
            worker = get_worker()
            return sync(
                worker.loop,
                worker.scheduler.get_metadata,
                keys=[self.key],
                default=False,
                callback_timeout=STOP_ANSWER_SECONDS,
            )
        except (OSError, ValueError, RuntimeError):  # nobody is left to take the result
            return False


def _task_memory() -> float:
    """Return the bytes that one task may use in the Dask worker that calls this."""
    from distributed import get_worker

    worker = get_worker()
    limit = USABLE_SHARE * (worker.memory_manager.memory_limit or math.inf) - INTERPRETER_BYTES
    return max(1.0, min(limit, machine.free_memory()) / worker.state.nthreads)
