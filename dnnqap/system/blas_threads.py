"""Limiting the threads of BLAS for a while, so that the host gets its own setting back.

Most BLAS libraries have one limit for the whole process. While calls from several Python threads overlap,
the least limit that any of them asks for holds, and the last call to end restores what the first one found.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  # its BLAS must be loaded before the libraries are listed
from threadpoolctl import ThreadpoolController

from dnnqap.system.address_space import threads_that_fit


class ThreadLimits:
    """The limits of some BLAS libraries, which have either one for the process or one for each thread."""

    def __init__(self, shared: list[Any], per_thread: list[Any]) -> None:
        self._shared, self._per_thread, self._lock = shared, per_thread, threading.Lock()
        self._requests: list[int] = []
        """The limit that each call in progress has asked for."""
        self._hosts_limits: dict[Any, int] = {}
        """The limit that each library had before the first of those calls."""

    @contextmanager
    def at_most(self, threads: int) -> Iterator[None]:
        with self._lock:
            if not self._requests:
                self._hosts_limits = {library: library.num_threads for library in self._shared}
            self._requests.append(threads)
            _set_limits(dict.fromkeys(self._shared, min(self._requests)))
            own_limits = {library: library.num_threads for library in self._per_thread}
            _set_limits(dict.fromkeys(self._per_thread, threads))
        try:
            yield
        finally:
            with self._lock:
                _set_limits(own_limits)
                self._requests.remove(threads)
                if self._requests:
                    _set_limits(dict.fromkeys(self._shared, min(self._requests)))
                else:
                    _set_limits(self._hosts_limits)

    def keep_this_thread_alone(self) -> None:
        _set_limits(dict.fromkeys(self._per_thread, 1))


_listing = threading.Lock()
"""Two threads that both found no list of the libraries yet would each keep limits of their own."""


def limit_threads(threads: int) -> AbstractContextManager[None]:
    """Let BLAS use at most this many threads within the block."""
    with _listing:
        return _loaded_libraries().at_most(threads_that_fit(threads))


def keep_this_thread_alone() -> None:
    """Give the calling thread no threads of BLAS for good, where each thread has a limit of its own."""
    with _listing:
        _loaded_libraries().keep_this_thread_alone()


def _set_limits(limits: dict[Any, int]) -> None:
    for library, threads in limits.items():
        if library.num_threads != threads:
            _release_control(library)
            library.set_num_threads(threads)
            _release_control(library)


def _release_control(library: Any) -> None:
    """Let any thread change the limit.

    A recent threadpoolctl obeys only the first thread that sets a limit of OpenBLAS, and silently ignores
    the others. But the call that restores the limit need not be in the thread that lowered it.
    """
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread(force=True)


@cache
def _loaded_libraries() -> ThreadLimits:
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    per_thread = [library for library in libraries if _has_a_limit_per_thread(library)]
    return ThreadLimits([library for library in libraries if library not in per_thread], per_thread)


def _has_a_limit_per_thread(library: Any) -> bool:
    """Only MKL and builds with OpenMP can have one, and threadpoolctl finds out by an experiment."""
    if getattr(library, "threading_layer", None) in ("pthreads", "disabled"):
        return False
    try:
        return library.info(debugging_info=True)["thread_limit_scope"] == "current_thread"
    except TypeError:  # an older threadpoolctl, which sets the limit of the whole process
        return False
