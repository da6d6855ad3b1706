"""Large results of tasks, which later tasks need.

With local workers such a value travels with its handle. On a cluster it stays in the cache of the worker that
made it, and the handle only says where. Code that uses handles need not know which is the case.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from dnnqap.system import worker_cache


class HasBytes(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=HasBytes)


@dataclass(frozen=True, eq=False)
class Handle(Generic[Value]):
    nbytes: int
    value: Value | None = None
    key: worker_cache.CacheKey | None = None
    """Where a cluster keeps the value, if the handle does not hold it."""

    @staticmethod
    def holding(value: Value) -> "Handle[Value]":
        return Handle(value.nbytes, value)


@dataclass(frozen=True)
class WorkerStorage:
    """How a running task makes and opens handles."""

    memory: Callable[[], float] | None = None
    """On a cluster, returns the bytes that a task may use. It is None for local workers."""
    released: tuple[worker_cache.CacheKey, ...] = ()
    """The keys of values that no task needs any more."""

    @property
    def is_remote(self) -> bool:
        return self.memory is not None

    def free_bytes(self) -> float:
        """Local workers are only started as far as the memory holds them, so they have no limit here."""
        return self.memory() if self.memory else float("inf")

    def keep(self, value: Value) -> Handle[Value]:
        if self.memory:
            return Handle(value.nbytes, key=worker_cache.put(value, self.memory()))
        return Handle.holding(value)

    def load(self, handle: Handle[Value] | None) -> Value | None:
        """Return the value, or None if it was evicted or its worker has left."""
        if handle and handle.key and self.memory:
            return worker_cache.get(handle.key, self.memory())
        return handle.value if handle else None

    def drop_released(self) -> None:
        worker_cache.drop(self.released)


def keys_of(handles: Iterable[Handle]) -> list[worker_cache.CacheKey]:
    """Return the keys of those handles whose values lie on a cluster."""
    return [handle.key for handle in handles if handle.key]
