"""Choosing the width of a tree's nodes, by measuring at its root what each narrower width loses.

A width that lowers the root's value by ``loss`` makes each step cheaper and the tree larger. In logarithm,
the time of the tree is then::

    effort = log(work of a step) + tree_growth × n × loss / gap
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from dnnqap.arrays import Array
from dnnqap.bounding.rules import Cutting, Purpose, SolveRules
from dnnqap.bounding.solver import Goal, Observer, SubproblemSolver
from dnnqap.conic.path import IterationRecord
from dnnqap.conic.status import Status
from dnnqap.cuts.pool import CutSet
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.size import Size
from dnnqap.relaxation.widths import Widths

TRIAL_STEPS = 90
"""The steps that each width gets. With fewer, its value has not yet fallen as far as it will."""


@dataclass(frozen=True, eq=False)
class _Trial:
    """The root as it stood at the end of a solve at one width."""

    functions: Array
    cuts: CutSet
    record: IterationRecord
    effort: float


def narrow_for_nodes(
    solver: SubproblemSolver[Relaxation], rules: SolveRules, goal: Goal, observers: Sequence[Observer]
) -> None:
    """Leave the root's solver at the width that promises the quickest tree."""
    path, relaxation = solver.path, solver.relaxation
    if not path.record or path.record.latest.objective >= solver.on_path(goal.cutoff()):
        return
    widths, wide_value = Widths(relaxation.instance), path.record.latest.objective
    gap = solver.on_path(goal.cutoff()) - wide_value
    effort_per_loss = rules.tree_growth * relaxation.n / gap

    def measured(record: IterationRecord) -> _Trial:
        loss = max(wide_value - record.latest.objective, 0)
        effort = _log_work(relaxation, relaxation.cone.width) + effort_per_loss * loss
        return _Trial(relaxation.cone.functions, relaxation.cuts, record, effort)

    best = measured(path.record)

    def is_lost(record: IterationRecord | None) -> bool:
        return bool(record and len(record.recent) > 1 and measured(record).effort > best.effort)

    for width in widths.candidates()[1:]:
        if _log_work(relaxation, width) >= best.effort:
            break
        relaxation.use_functions(widths.functions(width))
        path.begin_anew()
        last_step = min(rules.most_steps, path.steps + TRIAL_STEPS)
        trial_rules = SolveRules(
            purpose=Purpose.ESTIMATE,
            most_steps=last_step,
            cutting=Cutting.KNOWN_TO_HELP,
            cut_window=TRIAL_STEPS / 3,
        )
        trial_goal = replace(goal, status=_never)
        status = solver.solve(trial_rules, trial_goal, [*observers, is_lost])
        if status in (Status.ITERATION_LIMIT, Status.CONVERGED) and path.record:
            best = min(best, measured(path.record), key=lambda trial: trial.effort)
    relaxation.use_functions(best.functions)
    relaxation.use_cuts(best.cuts)
    path.go_back_to(best.record)


def _never(bound: Fraction) -> None:
    """No bound ends a trial."""


def _log_work(relaxation: Relaxation, width: int) -> float:
    """Return the logarithm of the work of a step in a node, which has lost the root's reflections."""
    size = replace(Size.of(relaxation.symmetry, width), group=1, orbits=relaxation.n)
    return math.log(size.work)
