"""What the checker will make of a reduced cost N, in floating point.

    yᵀ N y  ≥  min over assignments x of  Σ x[i,a] (N[ia,ia] + Σ_j min_b N[ia,jb])

N is a stack. Passes of dual ascent change it in ways that keep ``yᵀ N y`` and raise this bound.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.certificate.assignment import placement_costs
from dnnqap.model.stacking import Stacking

FIRST_HOPE, LATER_HOPE = 0.45, 5.0
"""What all further passes may gain: at first as a share of the lag, and then over the last one's gain."""
LEAST_HOPE = 0.1
"""Passes end when they promise less than this share of the lag."""
MOST_PASSES = 12
MOST_FOR_ASSIGNMENTS = 50
"""Above this n, a certificate's assignments take longer than the steps that would gain as much."""


class DualValue(NamedTuple):
    value: float
    added: Array | None
    """What the passes add to the multipliers of the classes."""
    rough: bool
    """Whether the checker's row minima will do."""


def dual_value(
    reduced: Array, stacking: Stacking, allowed: Array, objective: float, wanted: float | None
) -> DualValue:
    """Make passes while they shrink the lag behind ``objective``, or may reach the ``wanted`` value."""

    def worth(hope: float) -> bool:
        if wanted is None:
            return hope > LEAST_HOPE * abs(objective - value)
        return 0 <= wanted - value < hope

    passes = by_row_minima(reduced, stacking, allowed)
    value, added = next(passes)
    hope = FIRST_HOPE * abs(objective - value)
    for _ in range(MOST_PASSES):
        if not worth(hope):
            break
        latest, more = next(passes)
        hope = LATER_HOPE * (latest - value)
        if latest > value:
            value, added = latest, more
    # Row minima would put all twins of a large class in one place, which an assignment does not allow.
    if stacking.symmetry.has_large_class and worth(FIRST_HOPE * abs(objective - value)):
        assigned = by_assignments(reduced, stacking, allowed)
        if assigned > value:
            return DualValue(assigned, added=None, rough=False)
    if wanted is None or wanted == np.inf:
        return DualValue(value, added, rough=len(allowed) > MOST_FOR_ASSIGNMENTS)
    return DualValue(value, added, rough=value > wanted)


def by_assignments(reduced: Array, stacking: Stacking, allowed: Array) -> float:
    """Return the bound by the checker's two levels of linear assignment."""
    symmetry = stacking.symmetry
    places, alike = symmetry.representatives, symmetry.largest_class
    costs = [
        placement_costs(stacking.rows(reduced, t)[None], leader, places, allowed, alike)
        for t, leader in enumerate(symmetry.leaders[:, None])
    ]
    return _assigned(np.vstack(costs), stacking, allowed)


def by_row_minima(reduced: Array, stacking: Stacking, allowed: Array) -> Iterator[tuple[float, Array]]:
    """Yield ever better values of the rough check, each with the ``u[a, i, j]`` to add to W.

    Each pass moves the row minima to the diagonal, and spreads what a placement has to spare over its row,
    where it raises the minima of the others. That is Hahn and Grant's dual ascent, without its assignments.
    """
    (g, T, m), first, second, symmetry = stacking.counts, stacking.first, stacking.second, stacking.symmetry
    usable, others = allowed[symmetry.leaders][:, symmetry.representatives].T, symmetry.sizes - np.eye(T)
    pieces = [(_by_location(reduced, stacking, usable, x), first[x], second[x]) for x in stacking.pieces]
    own = stacking.diagonal(reduced)[:m] / (stacking.identity[:m] * symmetry.sizes)
    least, added = np.zeros((m, T, T), reduced.dtype), np.zeros((m, T, T))
    while True:
        for entries, i, j in pieces:
            least[:, i, j] = entries.reshape(m, g * m, -1).min(axis=1)
            least[:, j, i] = entries.reshape(m * g, m, -1).min(axis=0)
        least[:, others == 0] = least[~usable] = 0
        costs = own + np.einsum("atu,tu->at", least - 2 * added, others)
        yield _assigned(costs.T, stacking, allowed), added
        change = (_spare(costs, usable)[:, :, None] / (len(allowed) - 1) - least).astype(reduced.dtype)
        change[:, others == 0] = 0
        added = added + change
        for entries, i, j in pieces:
            entries += np.ascontiguousarray(change[:, i, j])[:, None, None]
            entries += np.ascontiguousarray(change[:, j, i])


def _by_location(reduced: Array, stacking: Stacking, usable: Array, piece: slice) -> Array:
    """Return the plain entries as ``[a, γ, b, pair]``, since minima over a short last axis are slow."""
    (g, _, m), i, j = stacking.counts, stacking.first[piece], stacking.second[piece]
    entries = reduced[piece].T.copy()
    entries /= (stacking.stretch[piece] * stacking.roots[i] * stacking.roots[j]).astype(reduced.dtype)
    if g > 1:
        entries /= stacking.weights[:, None].astype(reduced.dtype)
    entries[stacking.same_place] = np.inf
    entries = entries.reshape(m, g, m, -1)
    if not usable.all():
        entries[np.broadcast_to(~(usable[:, None, None, i] & usable[:, j]), entries.shape)] = np.inf
    return entries


def _spare(costs: Array, usable: Array) -> Array:
    """Return the reduced costs of the outer assignment, with rows and columns treated alike."""
    spare = np.where(usable, costs, np.inf)
    for share in 0.5, 0.5, 1.0:
        spare -= share * spare.min(axis=0)
        spare -= share * spare.min(axis=1, keepdims=True)
    return np.where(usable, spare, 0)


def _assigned(costs: Array, stacking: Stacking, allowed: Array) -> float:
    costs = costs[stacking.symmetry.classes][:, stacking.symmetry.orbit]
    return float(costs[linear_sum_assignment(np.where(allowed, costs, np.inf))].sum())
