"""What the user hears of a run as it goes, and the user's wish to stop it."""

import threading
from collections.abc import Callable

from dnnqap.conic.status import Callback, Progress
from dnnqap.state.budget import Budget
from dnnqap.state.known import State
from dnnqap.tree.protocol import Standing


class Reporter:
    def __init__(
        self, state: State, budget: Budget, callback: Callback | None, stop: Callable[[], bool] | None
    ) -> None:
        """``stop`` ends a run as the callback can, but is told nothing."""
        self._state, self._budget, self._callback, self._stop = state, budget, callback, stop
        self._relaxation_gap: float | None = None
        self._tree: Standing | None = None
        self._reporting = threading.RLock()
        """A thread that watches the run may report too."""
        self._is_hushed = False
        self.is_interrupted = False
        self.warnings: list[str] = []
        self.history: list[Progress] = []
        """These are the moments at which the bound or the cost changed, and the latest one."""

    def follow_root(self, relaxation_gap: float | None) -> None:
        self._relaxation_gap = relaxation_gap

    def follow_tree(self, standing: Standing) -> None:
        self._relaxation_gap, self._tree = None, standing

    def report(self, note: str = "", is_warning: bool = False) -> bool:
        """Tell the callback how the run stands. Return true once the user has asked to stop."""
        with self._reporting:
            progress = self._progress(note, is_warning)
            self._remember(progress)
            is_wanted = is_warning or not self._is_hushed
            if self._callback and is_wanted and self._callback(progress):
                self.is_interrupted = True
        if self._stop and self._stop():
            self.is_interrupted = True
        return self.is_interrupted

    def hush(self) -> None:
        """Pass on only warnings from now on, since the user has the result."""
        with self._reporting:
            self._is_hushed = True

    def warn(self, note: str) -> None:
        """Say this now, and again in the result. A repeated warning is left out."""
        if note not in self.warnings:
            self.warnings.append(note)
            self.report(note, is_warning=True)

    def _remember(self, progress: Progress) -> None:
        recent = [(point.bound, point.cost) for point in self.history[-2:]]
        last_changed_nothing = len(recent) == 2 and recent[0] == recent[1]
        if last_changed_nothing:
            self.history.pop()
        self.history.append(progress)

    def _progress(self, note: str, is_warning: bool) -> Progress:
        state, tree = self._state, self._tree
        return Progress(
            iteration=state.work.steps,
            seconds=self._budget.seconds_used(),
            bound=state.problem.bound(state.bound),
            cost=state.problem.cost(state.best.cost),
            relaxation_gap=self._relaxation_gap,
            nodes=state.nodes,
            open_nodes=tree.open_nodes if tree else None,
            note=note,
            is_warning=is_warning,
            gap_closed=self._gap_closed() if tree and tree.open_nodes is not None else None,
            seconds_left=tree.seconds_left if tree else None,
            dives=tree.dives if tree else None,
            share_done=tree.share_done if tree else None,
        )

    def _gap_closed(self) -> float:
        state, bound, cost = self._state, self._state.bound, self._state.best.cost
        root = state.instance.round_up(state.root_bound.value)
        return 1.0 if max(bound, root) >= cost else float((bound - root) / (cost - root))
