"""One small pool of threads, which shares the parts of a step among the cores.

Large array operations release the interpreter's lock, so Python threads can use every core. BLAS has one
thread meanwhile, since its own would spin on the same cores. What is split depends only on sizes and on the
number of threads, and results keep their order, so a run repeats exactly.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

from dnnqap.arrays import Array
from dnnqap.system import address_space, blas_threads

LEAST_ENTRIES = 300_000
"""A plain pass over fewer entries than this is over before another thread has woken."""
LEAST_ITEM = 20_000
"""On smaller arrays, threads mostly wait for the interpreter's lock."""

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True)
class _Share:
    threads: int = 1
    blas_is_held: ExitStack | None = None
    """This keeps BLAS to one thread. Only a caller that has the cores to itself has it, and may close it."""
    has_company: bool = False


_ALONE = _Share()
_share = ContextVar("share", default=_ALONE)
_limits: list[int] = []
"""The least of these holds for the whole process, as a limit on BLAS does."""
_helpers = ThreadPoolExecutor(os.cpu_count(), "dnnqap", initializer=blas_threads.keep_this_thread_alone)


@contextmanager
def limit_threads(threads: int) -> Iterator[None]:
    """Let neither BLAS nor the pool use more than this many threads within the block."""
    _limits.append(threads)
    try:
        with blas_threads.limit_threads(threads):
            yield
    finally:
        _limits.remove(threads)


@contextmanager
def sharing(threads: int) -> Iterator[None]:
    """Let ``each`` use this many threads within the block. Outside one, it takes its items in turn."""
    with limit_threads(threads), ExitStack() as blas_is_held:
        # BLAS reserves a buffer for each new caller, and ends the process if the address space lacks room.
        if address_space.limit() < math.inf:
            yield
            return
        blas_is_held.enter_context(blas_threads.limit_threads(1))
        with _with_share(_Share(threads, blas_is_held)):
            yield


@contextmanager
def left_to_blas() -> Iterator[None]:
    """Hand the threads to BLAS, for a factorisation that cannot be split. Beside other items it has one."""
    blas_is_held = _share.get().blas_is_held
    if blas_is_held is None or available() == 1:
        yield
        return
    blas_is_held.close()
    try:
        with _with_share(_ALONE):
            yield
    finally:
        blas_is_held.enter_context(blas_threads.limit_threads(1))


@contextmanager
def _with_share(share: _Share) -> Iterator[None]:
    before = _share.set(share)
    try:
        yield
    finally:
        _share.reset(before)


def available() -> int:
    """Return the threads that the caller may use now."""
    threads = _share.get().threads
    return threads if threads == 1 else min(threads, *_limits)


def has_company() -> bool:
    """Say whether the caller works beside other threads, which wait while it holds the interpreter's lock."""
    return _share.get().has_company


def each(function: Callable[[Item], Value], items: Iterable[Item], entries: float = math.inf) -> list[Value]:
    """Return the function's value at each item. No two calls may write to the same entries.

    ``entries`` is about how many an item has, if that may be too few to be worth a thread.
    """
    threads = available()
    if threads == 1 or entries < LEAST_ITEM:
        return [function(item) for item in items]
    waiting = deque(enumerate(items))
    if len(waiting) <= 1:
        return [function(item) for _, item in waiting]
    values: list[Any] = [None] * len(waiting)
    # Items that do not divide evenly among the threads may split their own work again.
    share_of_an_item = _Share(threads // math.gcd(threads, len(waiting)), has_company=True)

    def take_items() -> None:
        _share.set(share_of_an_item)
        while True:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            values[index] = function(item)

    helpers = []
    with suppress(RuntimeError):  # If no thread can start, as when Python exits, the caller does all.
        for _ in range(min(threads, len(values)) - 1):
            helpers.append(_helpers.submit(copy_context().run, take_items))
    try:
        copy_context().run(take_items)
    finally:
        # The caller never waits for a helper that has not begun, so calls within calls cannot deadlock.
        waiting.clear()
        begun = [helper for helper in helpers if not helper.cancel()]
        wait(begun)
    for helper in begun:
        helper.result()
    return values


def by_rows(function: Callable[[slice], Value], array: Array, passes: int = 1) -> list[Value]:
    """Call the function on slices that cover the rows of this array, one for each thread that pays.

    ``passes`` is about how many plain passes over its rows the function is worth.
    """
    count = min(available(), passes * array.size // LEAST_ENTRIES)
    return each(function, slices(len(array), count)) if count > 1 else [function(slice(0, len(array)))]


def slices(length: int, count: int) -> list[slice]:
    """Cut a length into that many nearly equal slices, but at least one and no empty one beside it."""
    count = max(1, min(count, length))
    return [slice(*ends) for ends in pairwise(length * index // count for index in range(count + 1))]
