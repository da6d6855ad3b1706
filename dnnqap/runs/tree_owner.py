"""A run as the driver of its tree sees it, by the protocol ``Owner``."""

from fractions import Fraction

from dnnqap.conic.status import Status
from dnnqap.state.run import Run
from dnnqap.storage.checkpoint import Checkpoint
from dnnqap.tree.node import Node
from dnnqap.tree.protocol import Halt, Standing
from dnnqap.tree.task import Allowance, Outcome


class DivesOwner:
    """It counts the work of the nodes and takes their permutations. Only the user or the clock halts it."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def best_cost(self) -> Fraction:
        return self._run.state.best.cost

    def allowance(self) -> Allowance:
        run = self._run
        operations = run.budget.most_operations - run.state.work.operations
        return Allowance(cutoff=run.aim.cutoff(), seconds=run.budget.seconds_left(), operations=operations)

    def take_in(self, node: Node, outcome: Outcome) -> None:
        state = self._run.state
        state.work += outcome.work
        if outcome.solution:
            state.incumbent.offer(outcome.solution)

    def hear(self, standing: Standing) -> Halt | None:
        run = self._run
        run.state.raise_bound(standing.bound)
        run.state.nodes = standing.nodes
        run.reporter.follow_tree(standing)
        if run.reporter.report(standing.news):
            return Halt(Status.INTERRUPTED)
        return Halt(Status.TIME_LIMIT) if run.budget.seconds_left() <= 0 else None


class TreeOwner(DivesOwner):
    """It also keeps the evidence and the checkpoint, lets the search keep pace, and halts at the aim."""

    def __init__(self, run: Run, checkpoint: Checkpoint) -> None:
        super().__init__(run)
        self._checkpoint = checkpoint

    def take_in(self, node: Node, outcome: Outcome) -> None:
        self._checkpoint.journal.add(node, outcome)
        super().take_in(node, outcome)
        self._run.search.beside_tree(outcome.work.operations)

    def hear(self, standing: Standing) -> Halt | None:
        run, journal = self._run, self._checkpoint.journal
        stopped = super().hear(standing)
        if self._checkpoint.is_due():
            self._checkpoint.save(run.state)
        if status := run.aim.met():
            return Halt(status)
        if stopped:
            return stopped
        work = run.state.work
        if work.steps >= run.budget.most_steps or work.operations >= run.budget.most_operations:
            return Halt(Status.ITERATION_LIMIT)
        return Halt(Status.ERROR, journal.failure) if journal.failure and journal.overflows else None
