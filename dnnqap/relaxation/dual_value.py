"""What the checker will make of a reduced cost N, in floating point.

    yᵀ N y  ≥  min over assignments x of  Σ x[i,a] (N[ia,ia] + Σ_{j≠i} min_{b≠a} N[ia,jb])

N is a stack. Passes of ``dual_ascent`` raise this bound. They close much of its lag behind the objective, and
each costs only a small part of a step.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.certificate.assignment import placement_costs
from dnnqap.relaxation.dual_ascent import DualAscent
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.threads import each

FIRST_HOPE, LATER_HOPE = 2.5, 6.0
"""What all further passes may gain: at first as a multiple of the lag, and then of the last gain."""
HOPE_OF_ASSIGNMENTS = 0.45
"""What assignments may gain, as a share of the lag. They are far dearer than a pass, so this is cautious."""
LEAST_HOPE = 0.1
"""Passes end when they promise less than this share of the lag."""
MOST_PASSES = 20
"""Later passes gain next to nothing."""
MOST_FOR_ASSIGNMENTS = 50
"""Above this n, a certificate's assignments take longer than the steps that would gain as much."""


class DualValue(NamedTuple):
    value: float
    added: Array | None
    """What the passes add to the checker's W."""
    rough: bool
    """Whether the checker's row minima will do."""


def dual_value(
    reduced: Array, stacking: Stacking, allowed: Array, objective: float, wanted: float | None
) -> DualValue:
    """Make passes while they may reach the ``wanted`` value, so none if that is infinite.

    If it is None, make them while they shrink the lag behind ``objective``.
    """

    def worth(hope: float) -> bool:
        if wanted is None:
            return hope > LEAST_HOPE * abs(objective - value)
        return 0 <= wanted - value < hope

    ascent = DualAscent(reduced, stacking, allowed)
    value, added = _assigned(ascent.costs(), stacking, allowed), None
    hope = FIRST_HOPE * abs(objective - value)
    for _ in range(MOST_PASSES):
        if not worth(hope):
            break
        ascent.ascend()
        latest = _assigned(ascent.costs(), stacking, allowed)
        hope = LATER_HOPE * (latest - value)
        if latest > value:
            value, added = latest, ascent.multipliers()
    # Row minima would put all twins of a large class in one place, which an assignment does not allow.
    if stacking.symmetry.has_large_class and worth(HOPE_OF_ASSIGNMENTS * abs(objective - value)):
        assigned = by_assignments(reduced, stacking, allowed)
        if assigned > value:
            return DualValue(assigned, added=None, rough=False)
    if wanted is None or wanted == np.inf:
        return DualValue(value, added, rough=len(allowed) > MOST_FOR_ASSIGNMENTS)
    return DualValue(value, added, rough=value > wanted)


def by_assignments(reduced: Array, stacking: Stacking, allowed: Array) -> float:
    """Return the bound by the checker's two levels of linear assignment, without dual ascent."""
    symmetry = stacking.symmetry
    places, alike = symmetry.representatives, symmetry.largest_class

    def of_class(t: int) -> Array:
        return placement_costs(stacking.rows(reduced, t)[None], symmetry.leaders[[t]], places, allowed, alike)

    costs = each(of_class, range(len(symmetry.leaders)))
    return _assigned(np.vstack(costs), stacking, allowed)


def _assigned(costs: Array, stacking: Stacking, allowed: Array) -> float:
    costs = costs[stacking.symmetry.classes][:, stacking.symmetry.orbit]
    return float(costs[linear_sum_assignment(np.where(allowed, costs, np.inf))].sum())
