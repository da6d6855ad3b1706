"""Branching: choose a facility to place or a location to fill, and make the children up to symmetry."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.bounding.solver import SubproblemSolver
from dnnqap.certificate.branches import Branch
from dnnqap.certificate.proof_file import branch_fields
from dnnqap.model.instance import Restriction
from dnnqap.nodes.rules import TreeRules
from dnnqap.nodes.scores import scores_by_assignment, scores_by_gain
from dnnqap.nodes.siblings import SIBLING_SPEEDUP, solving_order
from dnnqap.relaxation.gains import expected_gains
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import LARGEST_WARM_ORDER, WarmStart
from dnnqap.symmetry.orbits import redundant
from dnnqap.tree.node import Node, Parent
from dnnqap.tree.task import BranchFields


@dataclass(frozen=True)
class Branching:
    branch: BranchFields
    children: list[Node]
    """In the order in which they should be solved."""
    warm_start: WarmStart | None


def branch_on(
    solver: SubproblemSolver[Relaxation],
    node: Node,
    cutoff: Fraction,
    rules: TreeRules,
    restart_in: int | None = None,
) -> Branching:
    """Branch on a node that its solver has left open."""
    restriction, relaxation, record = solver.restriction, solver.relaxation, solver.path.record
    warm_start = None
    if record and relaxation.cone.order <= LARGEST_WARM_ORDER:
        warm_start = WarmStart.of(relaxation, record.iterate)
    has_cuts = bool(warm_start and warm_start.cuts)

    # With twins and no cuts the expected gains choose worse lines.
    gains_mislead = relaxation.symmetry.has_twins and not has_cuts and rules.assignment_with_twins
    if record and warm_start and rules.branching_by_gain and not gains_mislead:
        value = (record.latest.objective + record.best.bound) / 2
        gains = expected_gains(relaxation, record.iterate)
        scores = scores_by_gain(relaxation, gains, solver.target(cutoff) - value)
    else:
        scores = scores_by_assignment(relaxation, record.iterate.X if record else relaxation.start().T)

    # Only siblings that place one facility can start from each other, and that only pays with cuts.
    can_share = has_cuts and rules.sibling_starts
    branch = best_branch(restriction, scores, location_price=SIBLING_SPEEDUP if can_share else 1.0)
    parent = Parent(fixed=node.fixed, siblings_share=can_share and branch.on_facility, restart_in=restart_in)
    return Branching(branch_fields(branch), _children(node, parent, restriction, branch, scores), warm_start)


def best_branch(restriction: Restriction, scores: Array, location_price: float = 1.0) -> Branch:
    """Return the line whose distinct children have the least sum of scores.

    A line is a facility with all its locations, or a location with all its facilities. The scores of a
    location's line are multiplied by ``location_price``.
    """
    rest, colours = restriction.rest, restriction.colours
    facility = _best_line(True, scores, rest.allowed, redundant(rest.B, colours.T))
    location = _best_line(False, location_price * scores.T, rest.allowed.T, redundant(rest.A, colours))
    return min(facility, location, key=lambda scored: scored[0])[1]


def _best_line(
    on_facility: bool, scores: Array, allowed: Array, skipped: dict[int, Array]
) -> tuple[float, Branch]:
    """Return the least sum of a row, and its branch. ``skipped`` has a symmetry for each redundant column."""
    totals = np.delete(scores, list(skipped), axis=1).sum(axis=1)
    line = int(totals.argmin())
    mirrored = {index: symmetry for index, symmetry in skipped.items() if allowed[line, index]}
    children = [index for index in np.flatnonzero(allowed[line]).tolist() if index not in skipped]
    return totals[line], Branch(on_facility, line, children, list(mirrored.values()), list(mirrored))


def _children(
    node: Node, parent: Parent, restriction: Restriction, branch: Branch, scores: Array
) -> list[Node]:
    placements = branch.placements()
    own_scores = np.array([scores[placement] for placement in placements])
    shares = node.share * own_scores / own_scores.sum()
    children = [
        Node(fixed, node.bound, share, parent, placement)
        for fixed, share, placement in zip(branch.fixed_in_children(restriction), shares.tolist(), placements)
    ]
    if parent.siblings_share:
        return [children[k] for k in solving_order(restriction.rest.B, branch.children, own_scores)]
    return children
