"""What the checker will make of a reduced cost, in floating point."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.certificate.assignment import placement_costs
from dnnqap.model.stacking import Stacking


def by_assignments(reduced: Array, stacking: Stacking, allowed: Array) -> float:
    """The checker's two levels of linear assignment."""
    symmetry = stacking.symmetry
    places, alike = symmetry.representatives, symmetry.largest_class
    costs = [
        placement_costs(stacking.rows(reduced, t)[None], leader, places, allowed, alike)
        for t, leader in enumerate(symmetry.leaders[:, None])
    ]
    return _assigned(np.vstack(costs), stacking, allowed)


def by_row_minima(reduced: Array, stacking: Stacking, allowed: Array) -> float:
    """Below ``by_assignments``, at a tenth of the work. It takes no twins."""
    (g, n, m), first, second = stacking.counts, stacking.first, stacking.second
    usable, least = allowed[:, stacking.symmetry.representatives].T, np.zeros((m, n, n), reduced.dtype)
    for piece in stacking.pieces:
        i, j = first[piece], second[piece]
        entries = reduced[piece].T.copy()  # minima over a short last axis would be slow
        if g > 1:
            entries /= stacking.weights[:, None]
        entries[stacking.same_place] = np.inf
        entries = entries.reshape(m, g, m, -1)
        if not usable.all():
            entries[np.broadcast_to(~(usable[:, None, None, i] & usable[:, j]), entries.shape)] = np.inf
        least[:, i, j] = entries.reshape(m, g * m, -1).min(axis=1)
        least[:, j, i] = entries.reshape(m * g, m, -1).min(axis=0)
    least[:, range(n), range(n)] = 0
    own = stacking.diagonal(reduced)[:m] / stacking.identity[:m]
    return _assigned((own + least.sum(axis=2, dtype=float) / 2**0.5).T, stacking, allowed)


def _assigned(costs: Array, stacking: Stacking, allowed: Array) -> float:
    costs = costs[stacking.symmetry.classes][:, stacking.symmetry.orbit]
    return float(costs[linear_sum_assignment(np.where(allowed, costs, np.inf))].sum())
