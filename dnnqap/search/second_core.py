"""An independent search in a second process, whose best permutation the run collects now and then."""

import time
from collections import deque
from contextlib import ExitStack

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance, Restriction
from dnnqap.search.incumbent import Search, Solution
from dnnqap.search.rounding import nearest_allowed
from dnnqap.system import machine
from dnnqap.system.workers import ProcessExecutor

SLICE_SECONDS = 0.1
"""The other process answers this often. What it finds in the last slice before the limit is lost."""
QUEUED_SLICES = 100
"""This many slices wait for it, so that it stays busy through a long step of the bound."""

_search: Search | None = None
"""The search of the other process. It lasts from one slice to the next."""


class SecondCore:
    def __init__(self, restriction: Restriction, seed: int, cores: int) -> None:
        self._restriction, self._open = restriction, ExitStack()
        # BLAS threads wait for each other by spinning, so none of them may share a core with the search.
        self._open.enter_context(machine.limit_threads(cores - 1))
        self._executor = self._open.enter_context(ProcessExecutor(1))
        rest = restriction.rest
        self._slices = deque([self._executor.submit(_begin, Instance(rest.A, rest.B, rest.C), seed)])
        self._best = np.zeros(0, int)
        self.fruitless_work, self.failed = 0.0, False

    def news(self) -> Solution | None:
        """Return its best permutation if that has changed, and keep it busy."""
        known = self._best
        while self._slices and self._slices[0].done():
            finished = self._slices.popleft()
            if finished.exception():  # a lost process costs only its help
                self.failed = True
            else:
                self._best, self.fruitless_work = finished.result()
        while len(self._slices) < QUEUED_SLICES and not self.failed:
            self._slices.append(self._executor.submit(_go_on))
        return None if np.array_equal(known, self._best) else Solution.of(self._restriction, self._best)

    def close(self) -> None:
        self._open.close()


def _begin(instance: Instance, seed: int) -> tuple[Array, float]:
    global _search
    _search = Search.starting_at(instance.restrict([]), nearest_allowed(np.eye(instance.n), instance), seed)
    return _go_on()


def _go_on() -> tuple[Array, float]:
    """Search for one slice. Return the best permutation, and the work since it was found."""
    assert _search is not None
    end = time.monotonic() + SLICE_SECONDS
    _search.run(until=lambda: time.monotonic() > end)
    return _search.best.permutation, _search.fruitless_work()
