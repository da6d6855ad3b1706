"""Tuning the C library's allocator. This module loads no numpy, so a command can use it as it starts."""

import ctypes
from contextlib import suppress

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
"""These name parameters of ``mallopt``, as in glibc's ``malloc.h``."""
MMAP_THRESHOLD_BYTES = 2**25
"""Smaller arrays come from the heap, where they can be reused. glibc itself never picks more than this."""
TRIM_THRESHOLD_BYTES = 2**26
"""The heap may keep this much free memory. Less costs page faults, and more is withheld from others."""


def keep_freed_memory() -> None:
    """Stop glibc from handing freed arrays back to the system, which costs a step many page faults.

    The setting holds for the whole process and cannot be undone. So only a process that is dnnqap's own
    calls this: the command and its local workers, but neither the library nor a task on a Dask worker.
    """
    with suppress(AttributeError, OSError, TypeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, MMAP_THRESHOLD_BYTES)
        mallopt(_M_TRIM_THRESHOLD, TRIM_THRESHOLD_BYTES)
        mallopt(_M_ARENA_MAX, 1)  # A thread's own heap would hand its arrays back all the same.
