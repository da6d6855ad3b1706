"""The cores, memory and speed that this process really has, container limits included."""

import math
import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from dnnqap.system import address_space
from dnnqap.system.linalg import matmul
from dnnqap.system.threads import limit_threads as limit_threads

CGROUPS = Path("/sys/fs/cgroup")
PROC = Path("/proc")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
"""By these, a user or a job scheduler limits a program's share of a machine."""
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


def usable_cores(threads: int | None = None) -> int:
    """Return the cores that a run may use. Only the user's ``threads`` passes a limit in the environment."""
    if threads:
        return min(threads, cores())
    # OpenMP takes a list with a number for each level of nesting, of which the first counts.
    values = (os.environ.get(name, "").partition(",")[0].strip() for name in THREAD_VARIABLES)
    return min([cores(), *(int(value) for value in values if value.isdecimal() and int(value))])


def in_gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def free_memory() -> float:
    """Return the bytes that can still be allocated."""
    limits = [psutil.virtual_memory().available, address_space.limit() - psutil.Process().memory_info().vms]
    for folder in _cgroup_folders("memory"):
        words = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
        if words and words[0].isdigit():
            used = _field(folder / "memory.stat", "anon") or _field(folder / "memory.stat", "total_rss")
            limits.append(int(words[0]) - used)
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
