"""Calling one function on many arguments, on every core once that is worth starting them."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

from dnnqap.system import machine
from dnnqap.system.workers import InlineExecutor, ProcessExecutor

SECONDS_ALONE = 0.5
"""Tasks run in this process for this long, which is about what it takes to start another."""


def spread(
    function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], bytes_each: float
) -> Iterator[Any]:
    """Yield the results as they come, and raise WorkerLost if a process dies.

    Only a few tasks are taken ahead, so they need not all fit in memory. Each may use ``bytes_each``.
    """
    jobs = max(1, min(machine.cores(), int(machine.free_memory() // bytes_each)))
    began = time.monotonic()
    running: set[Future[Any]] = set()

    def finished(most_running: int) -> Iterator[Any]:
        """Yield results until no more than that many tasks are running."""
        while len(running) > most_running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                running.remove(future)
                yield future.result()

    with ProcessExecutor(jobs) as processes:
        for arguments in tasks:
            alone = jobs == 1 or time.monotonic() < began + SECONDS_ALONE
            executor: Executor = InlineExecutor() if alone else processes
            running.add(executor.submit(_on_one_thread, function, *arguments))
            yield from finished(0 if alone else 2 * jobs)
        yield from finished(0)


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    with machine.limit_threads(1):
        return function(*arguments)
