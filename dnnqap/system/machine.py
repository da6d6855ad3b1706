"""The cores, memory and speed that this process really has, container limits included."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from dnnqap.system.blas_threads import limit_threads as limit_threads
from dnnqap.system.linalg import matmul

CGROUPS = Path("/sys/fs/cgroup")
PROC = Path("/proc")
FALLBACK_MEMORY = 8e9
"""This many bytes are taken to be free where the operating system does not tell."""
SAMPLE_ORDER = 384
"""A product of this order is timed. A larger one would predict better, and delay every run."""


def cores() -> int:
    """Return the number of cores that this process may keep busy."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _cgroup_folders("cpu"):
        words = _words(folder / "cpu.max")
        if not words:  # version 1 of control groups
            words = _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdigit():
            quota, period = map(int, words)
            counts.append(quota // period)
    return max(1, min(counts))


def in_gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def free_memory() -> float:
    """Return the bytes that can still be allocated."""
    limits = [_field(PROC / "meminfo", "MemAvailable:") * 1024 or _physical_memory()]
    for folder in _cgroup_folders("memory"):
        words = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
        if words and words[0].isdigit():
            used = _field(folder / "memory.stat", "anon") or _field(folder / "memory.stat", "total_rss")
            limits.append(int(words[0]) - used)
    with suppress(ImportError):  # Windows has no such module
        import resource

        address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
        if address_space > 0:
            limits.append(address_space - _field(PROC / "self/status", "VmSize:") * 1024)
    return max(0.0, min(limits))


def product_seconds(order: int) -> float:
    """Predict the time of one float32 product of that order from a small one that is timed now."""
    sample = np.ones((min(order, SAMPLE_ORDER),) * 2, np.float32)
    fastest = math.inf
    for _ in range(3):
        began = time.perf_counter()
        matmul(sample, sample)
        fastest = min(fastest, time.perf_counter() - began)
    return fastest * (order / len(sample)) ** 3


def _physical_memory() -> float:
    with suppress(AttributeError, ValueError, OSError):
        return 0.8 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return FALLBACK_MEMORY


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and of its ancestors, in versions 1 and 2."""
    for line in _words(PROC / "self/cgroup"):
        _, controllers, path = [*line.split(":", 2), "", ""][:3]
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (CGROUPS / controllers / part for part in (group, *group.parents))


def _words(path: Path) -> list[str]:
    """Return the words of a file, or none if it cannot be read."""
    try:
        return path.read_text().split()
    except (OSError, ValueError):
        return []


def _field(path: Path, key: str) -> float:
    """Return the number that follows the key in a file, or 0 if there is none."""
    words = _words(path)
    return float(words[words.index(key) + 1]) if key in words else 0.0
