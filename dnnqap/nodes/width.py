"""Choosing the width of a tree's nodes, by measuring at its root what each narrower width loses.

A width that lowers the root's value by ``loss`` makes each step cheaper and the tree larger. In logarithm,
the time of the tree is then::

    effort = log(work of a step) + tree_growth × n × loss / gap
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from dnnqap.bounding.rules import Cutting, Purpose, SolveRules
from dnnqap.bounding.solver import Goal, Observer, SubproblemSolver
from dnnqap.conic.path import IterationRecord
from dnnqap.conic.status import Status
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.size import Size
from dnnqap.relaxation.widths import Widths

TRIAL_STEPS = 90
"""The steps that each width gets. With fewer, its value has not yet fallen as far as it will."""


def better_widths(
    solver: SubproblemSolver[Relaxation], rules: SolveRules, goal: Goal, observers: Sequence[Observer]
) -> Iterator[int]:
    """Solve the root briefly at narrower widths, and yield each that promises the quickest tree so far.

    When a width is yielded, the solver stands at its solution for that width.
    """
    path, relaxation = solver.path, solver.relaxation
    if not path.record or path.record.latest.objective >= solver.on_path(goal.cutoff()):
        return
    widths, wide_value = Widths(relaxation.instance), path.record.latest.objective
    gap = solver.on_path(goal.cutoff()) - wide_value
    effort_per_loss = rules.tree_growth * relaxation.n / gap

    def effort(record: IterationRecord) -> float:
        loss = max(wide_value - record.latest.objective, 0)
        return _log_work(relaxation, relaxation.cone.width) + effort_per_loss * loss

    least_effort = effort(path.record)

    def is_lost(record: IterationRecord | None) -> bool:
        return bool(record and len(record.recent) > 1 and effort(record) > least_effort)

    for width in widths.candidates()[1:]:
        if _log_work(relaxation, width) >= least_effort:
            return
        solver.weaken(partial(Relaxation.use_functions, functions=widths.functions(width)))
        trial_rules = SolveRules(
            purpose=Purpose.ESTIMATE,
            most_steps=min(rules.most_steps, path.steps + TRIAL_STEPS),
            cutting=Cutting.KNOWN_TO_HELP,
            cut_window=TRIAL_STEPS / 3,
        )
        status = solver.solve(trial_rules, replace(goal, status=_never), [*observers, is_lost])
        has_run_its_course = status in (Status.ITERATION_LIMIT, Status.CONVERGED)
        if has_run_its_course and path.record and effort(path.record) < least_effort:
            least_effort = effort(path.record)
            yield width


def _never(bound: Fraction) -> None:
    """No bound ends a trial."""


def _log_work(relaxation: Relaxation, width: int) -> float:
    """Return the logarithm of the work of a step in a node, which has lost the root's reflections."""
    size = replace(Size.of(relaxation.symmetry, width), group=1, orbits=relaxation.n)
    return math.log(size.work)
