"""Strong branching for the root: whether some line would end the tree at its first level."""

from collections.abc import Callable
from dataclasses import replace

from dnnqap.arrays import Array
from dnnqap.bounding.rules import Purpose, SolveRules
from dnnqap.bounding.solver import Goal, SubproblemSolver
from dnnqap.certificate.branches import Branch
from dnnqap.certificate.enumeration import ENUMERATED_SIZE
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import WarmStart
from dnnqap.tree.branching import best_branch
from dnnqap.tree.node import Node
from dnnqap.tree.start import NodeSetup
from dnnqap.tree.task import Task

STEPS = 16
EVEN_POWER = 8
GAIN_BY_CUTS = 1.4


def reconsidered(
    task: Task,
    solver: SubproblemSolver[Relaxation],
    stop: Callable[[], bool],
    usual: Branch,
    warm: WarmStart,
    scores: Array,
) -> Branch:
    parent, bound = solver.restriction, solver.bound.value
    even = best_branch(parent, scores**EVEN_POWER)
    if even.placements() == usual.placements() or parent.rest.n <= ENUMERATED_SIZE + 1:
        return usual
    children = zip(even.placements(), even.fixed_in_children(parent))
    placement, fixed = max(children, key=lambda child: scores[child[0]])
    task = replace(task, node=Node(fixed, bound, 0.0, None, placement))
    child = next(NodeSetup(task, parent.whole.restrict(fixed), solver.bound, warm).attempts()).solver
    child.solve(
        SolveRules(purpose=Purpose.ESTIMATE, most_steps=STEPS),
        Goal(cutoff=lambda: task.allowance.cutoff),
        [lambda _: stop()],
    )
    risen = child.exact(child.path.record.latest.objective) - bound if child.path.record else 0
    lacking = parent.whole.threshold(task.allowance.cutoff) - bound
    return even if risen * (GAIN_BY_CUTS if len(warm.cuts) else 1) > lacking else usual
