"""A run that answers at any moment, even while one call into LAPACK takes minutes.

The run works in a thread of its own. The caller's thread keeps the progress ticking and hears an interrupt.
"""

import math
import time
from concurrent.futures import wait
from dataclasses import replace

from dnnqap.runs.single import SingleRun
from dnnqap.state.result import Result
from dnnqap.system.background import in_background

TICK_SECONDS = 0.1
PATIENCE_SECONDS = 1.0
"""An interrupted run gets this long to end by itself, which gives the bound of its last steps too."""


class WatchedRun:
    """It has the methods of ``SingleRun``. Only a process that is dnnqap's own may leave a run behind."""

    def __init__(self, single: SingleRun) -> None:
        self._single, self._solving = single, in_background(single.solve)

    def solve(self) -> Result:
        deadline = math.inf
        while not wait([self._solving], TICK_SECONDS).done:
            if self._single.run.reporter.report():
                deadline = min(deadline, time.monotonic() + PATIENCE_SECONDS)
            if time.monotonic() > deadline:
                return self._single.result_so_far()
        return self._solving.result()

    @property
    def has_more_to_save(self) -> bool:
        """A checkpoint, a tree's proof and a cluster need the run's own ending."""
        settings = self._single.run.settings
        tree_needs_it = settings.tree and (settings.certificate or settings.tree.cluster)
        return bool(settings.checkpoint or tree_needs_it) and not self._solving.done()

    def with_evidence_written(self, result: Result) -> Result:
        if self.has_more_to_save or self._solving.done():
            result = replace(result, failure=self._solving.result().failure)
        return self._single.with_evidence_written(result)
