"""The cores, memory and speed that this process really has, container limits included."""

import ctypes
import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from dnnqap.system.linalg import matmul

CGROUPS = Path("/sys/fs/cgroup")
PROC = Path("/proc")
FALLBACK_MEMORY = 8e9
"""Assumed where the operating system does not tell."""
_limits: list[int] = []
_limits_lock, _first_limit = threading.Lock(), ExitStack()


def cores() -> int:
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _cgroup_folders("cpu"):
        words = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(
            folder / "cpu.cfs_period_us"
        )
        if len(words) == 2 and words[0].isdigit():
            counts.append(int(words[0]) // int(words[1]))
    return max(1, min(counts))


def free_memory() -> float:
    """Bytes that can still be allocated."""
    limits = [_field(PROC / "meminfo", "MemAvailable:") * 1024 or _physical_memory()]
    for folder in _cgroup_folders("memory"):
        words = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
        if words and words[0].isdigit():
            used = _field(folder / "memory.stat", "anon") or _field(folder / "memory.stat", "total_rss")
            limits.append(int(words[0]) - used)
    with suppress(ImportError):
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(address_space - _field(PROC / "self/status", "VmSize:") * 1024)
    return max(0.0, min(limits))


@contextmanager
def limit_threads(threads: int) -> Iterator[None]:
    """BLAS has one limit for all threads of a process, so the least that any of them asks for holds."""
    with _limits_lock:
        if not _limits:
            _first_limit.enter_context(_controller().limit(limits=threads, user_api="blas"))
        elif threads < min(_limits):
            _controller().limit(limits=threads, user_api="blas")
        _limits.append(threads)
    try:
        yield
    finally:
        with _limits_lock:
            _limits.remove(threads)
            if not _limits:
                _first_limit.close()
            elif threads < min(_limits):
                _controller().limit(limits=min(_limits), user_api="blas")


@cache
def keep_freed_memory() -> None:
    """glibc hands freed arrays back to the system, and in a Dask worker it is told to do so at once.

    A step would then spend much of its time on page faults. These are the most that glibc itself picks.
    """
    trim_threshold, mmap_threshold = -1, -3
    with suppress(AttributeError, OSError, TypeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(mmap_threshold, 2**25)
        mallopt(trim_threshold, 2**26)


def product_seconds(order: int) -> float:
    """The predicted time of one float32 product of that order, from a small one timed now."""
    sample = np.ones((min(order, 384),) * 2, np.float32)
    fastest = math.inf
    for _ in range(3):
        began = time.perf_counter()
        matmul(sample, sample)
        fastest = min(fastest, time.perf_counter() - began)
    return fastest * (order / len(sample)) ** 3


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def _physical_memory() -> float:
    with suppress(AttributeError, ValueError, OSError):
        return 0.8 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return FALLBACK_MEMORY


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's control group and its ancestors, in versions 1 and 2."""
    for line in _words(PROC / "self/cgroup"):
        _, controllers, path = [*line.split(":", 2), "", ""][:3]
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (CGROUPS / controllers / part for part in (group, *group.parents))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except (OSError, ValueError):
        return []


def _field(path: Path, key: str) -> float:
    words = _words(path)
    return float(words[words.index(key) + 1]) if key in words else 0.0
