"""Submitting tasks to workers, polling them, and trying again. Trees, batches and ``verify`` share this."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from dnnqap.system.workers import WorkerLost, Workers

POLL_SECONDS = 0.1
"""The longest that a poll waits. Its caller checks the clock and the user's signals in between."""

Key = TypeVar("Key")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Finished(Generic[Key, Value]):
    """A task that has ended, under the key that it was submitted with."""

    key: Key
    future: Future[Value]

    def result(self) -> Value:
        """Return the task's value, or raise the error of its last attempt."""
        return self.future.result()


@dataclass(frozen=True)
class _Attempt(Generic[Key]):
    key: Key
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    number: int


class Pool(Generic[Key, Value]):
    def __init__(self, workers: Workers, attempts: int = 1) -> None:
        """A task that loses its worker, or runs out of memory, is tried ``attempts`` times in all."""
        self._workers, self._attempts = workers, attempts
        self._running: dict[Future[Value], _Attempt[Key]] = {}

    @property
    def running(self) -> list[Key]:
        return [attempt.key for attempt in self._running.values()]

    def submit(self, key: Key, function: Callable[..., Value], *arguments: Any) -> None:
        self._start(_Attempt(key, function, arguments, number=1))

    def poll(self) -> list[Finished[Key, Value]]:
        """Wait a moment for tasks to end, and return those that have, in the order of their submission."""
        if not self._running:
            time.sleep(POLL_SECONDS)
        done = wait(self._running, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED).done
        finished = []
        for future in [future for future in self._running if future in done]:
            attempt = self._running.pop(future)
            if isinstance(future.exception(), WorkerLost | MemoryError) and attempt.number < self._attempts:
                self._start(_Attempt(attempt.key, attempt.function, attempt.arguments, attempt.number + 1))
            else:
                finished.append(Finished(attempt.key, future))
        return finished

    def _start(self, attempt: _Attempt[Key]) -> None:
        self._running[self._workers.executor.submit(attempt.function, *attempt.arguments)] = attempt
