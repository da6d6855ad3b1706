"""Calling one function on many arguments, on every core once that is worth starting them."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from dnnqap.system import machine
from dnnqap.system.pool import Pool
from dnnqap.system.workers import ProcessExecutor, Workers

SECONDS_ALONE = 0.5
"""Tasks run in this process for this long, which is about what it takes to start another."""


def spread(
    function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], most_jobs: int, bytes_each: float
) -> Iterator[Any]:
    """Yield the results as they come, and raise WorkerLost if a process dies.

    Only a few tasks are taken ahead, so they need not all fit in memory. Each may use ``bytes_each``.
    """
    jobs = max(1, min(most_jobs, machine.cores(), int(machine.free_memory() // bytes_each)))
    began = time.monotonic()
    with ProcessExecutor(jobs) as processes:
        pool: Pool[None, Any] = Pool(Workers(processes, lambda: jobs))
        for arguments in tasks:
            if jobs == 1 or time.monotonic() < began + SECONDS_ALONE:
                yield _on_one_thread(function, *arguments)
            else:
                pool.submit(None, _on_one_thread, function, *arguments)
                yield from _results(pool, most_running=2 * jobs)
        yield from _results(pool, most_running=0)


def _results(pool: Pool[None, Any], most_running: int) -> Iterator[Any]:
    """Yield results until no more than that many tasks are running."""
    while len(pool.running) > most_running:
        for finished in pool.poll():
            yield finished.result()


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    with machine.limit_threads(1):
        return function(*arguments)
