"""Working under a limit on the address space, as ``ulimit -v`` sets. This module loads no numpy.

OpenBLAS reserves a buffer for each thread. Where it cannot, it raises no error: it ends the process, or tries
again for ever. So its threads are limited to what the space holds, and it gets its buffers before any array
can take their room.
"""

import math
import os
from contextlib import suppress

from dnnqap.errors import InputError

LEAST_BYTES = 360e6
"""The interpreter, numpy and SciPy with one thread take about 310 MB, and a small run needs the rest."""
THREAD_BYTES = 160e6
"""A thread takes up to this much: a stack and a buffer in each of two BLAS libraries, and a heap."""
THREADS_SHARE = 0.25
"""Further threads may take this share of the space. The arrays need it more."""


def limit() -> float:
    """Return the bytes that this process may map, which is infinity on most machines."""
    with suppress(ImportError):  # Windows has no such module.
        import resource

        allowed, _ = resource.getrlimit(resource.RLIMIT_AS)
        if allowed != resource.RLIM_INFINITY:
            return allowed
    return math.inf


def threads_that_fit(wanted: int) -> int:
    further_threads = THREADS_SHARE * max(0.0, limit() - LEAST_BYTES) / THREAD_BYTES
    return int(min(wanted, 1 + further_threads))


def load_libraries_within_limit() -> None:
    """Load numpy and SciPy so that they fit, or refuse a limit that cannot hold them.

    Only a process that is dnnqap's own calls this, and it does nothing if there is no limit.
    """
    if limit() == math.inf:
        return
    if limit() < LEAST_BYTES:
        allowed, needed = limit() / 1e6, LEAST_BYTES / 1e6
        raise InputError(
            f"out of memory: ulimit -v allows {allowed:.0f} MB, and dnnqap needs {needed:.0f} MB"
        )
    name = "OPENBLAS_NUM_THREADS"
    users_value = os.environ.get(name)
    # OpenBLAS starts its threads as it loads. More are added later, as far as they are wanted and fit.
    os.environ[name] = "1"
    try:
        import numpy as np
        import scipy.cluster.hierarchy
        import scipy.linalg.blas
        import scipy.optimize  # It maps many more libraries.
    finally:
        del os.environ[name]
        if users_value is not None:
            os.environ[name] = users_value
    from dnnqap.system.blas_threads import limit_threads

    # A product of this order is large enough to make each library reserve its buffers.
    sample = np.ones((512, 512))
    with limit_threads(os.cpu_count() or 1):
        scipy.linalg.blas.dgemm(1.0, sample @ sample, sample)
