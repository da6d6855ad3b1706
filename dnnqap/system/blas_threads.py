"""Limiting the threads of BLAS for a while, so that the host gets its own setting back.

Most BLAS libraries have one limit for the whole process. While calls from several Python threads overlap,
the least limit that any of them asks for holds, and the last call to end restores what the first one found.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  # its BLAS must be loaded before the libraries are listed
from threadpoolctl import ThreadpoolController

from dnnqap.system.address_space import threads_that_fit

_lock = threading.Lock()
_requests: list[int] = []
"""The limit that each call in progress has asked for."""
_hosts_limits: dict[Any, int] = {}
"""The limit that each library had before the first of those calls."""


@contextmanager
def limit_threads(threads: int) -> Iterator[None]:
    """Let BLAS use at most this many threads within the block."""
    threads = threads_that_fit(threads)
    with _lock:
        shared, per_thread = _libraries()
        if not _requests:
            _hosts_limits.update({library: library.num_threads for library in shared})
        _requests.append(threads)
        _set_limits(dict.fromkeys(shared, min(_requests)))
        own_limits = {library: library.num_threads for library in per_thread}
        _set_limits(dict.fromkeys(per_thread, threads))
    try:
        yield
    finally:
        with _lock:
            _set_limits(own_limits)
            _requests.remove(threads)
            if _requests:
                _set_limits(dict.fromkeys(shared, min(_requests)))
            else:
                _set_limits(_hosts_limits)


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
def _libraries() -> tuple[list[Any], list[Any]]:
    """Return the BLAS libraries with one limit for the process, and those with one for each thread."""
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    per_thread = [library for library in libraries if _has_a_limit_per_thread(library)]
    return [library for library in libraries if library not in per_thread], per_thread


def _has_a_limit_per_thread(library: Any) -> bool:
    """Only MKL and builds with OpenMP can have one, and threadpoolctl finds out by an experiment."""
    if getattr(library, "threading_layer", None) in ("pthreads", "disabled"):
        return False
    try:
        return library.info(debugging_info=True)["thread_limit_scope"] == "current_thread"
    except TypeError:  # an older threadpoolctl, which sets the limit of the whole process
        return False
