"""Calling one function on many arguments, on every core once that is worth starting them."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

from dnnqap.system import machine
from dnnqap.system.workers import InlineExecutor, ProcessExecutor

SECONDS_ALONE = 0.5


def spread(
    function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], bytes_each: float
) -> Iterator[Any]:
    """The results, as they come. WorkerLost if a process dies."""
    jobs = max(1, min(machine.cores(), int(machine.free_memory() // bytes_each)))
    began, running = time.monotonic(), set[Future[Any]]()

    def finished(most_running: int) -> Iterator[Any]:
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
