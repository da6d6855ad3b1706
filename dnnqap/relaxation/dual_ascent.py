"""Dual ascent: raising the bound of a reduced cost N by the multipliers of the assignment equalities.

Given a placement, each other facility has one location and each other location has one facility. So the
placement's entries form a matrix, by facility and location, of which a permutation takes one entry from each
row and each column. So ``yᵀ N y`` stays the same if an amount is added to such a row or column and to its
mirror image in N, and twice that amount is taken from the placement's own cost on the diagonal.

A *pass* moves the minima of the rows to the own costs, and spreads what a placement has to spare back over
its rows, whose mirror images raise the minima of other placements. It then does the same with the columns.
This is the dual ascent of Hahn and Grant (1998), with minima in place of its assignment problems.

With T classes and m orbits, the arrays for placements are ``[t, a]``, and have a last axis for the rows
(T classes) or the columns (n locations).
"""

from functools import partial

import numpy as np

from dnnqap.arrays import Array
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.threads import by_rows, each

DAMPING = 0.8
"""A pass makes this share of its move. Both placements of an entry move it, so whole moves overshoot."""


class DualAscent:
    def __init__(self, reduced: Array, stacking: Stacking, allowed: Array) -> None:
        """``reduced`` is the stack of N, and is not changed. ``allowed`` must admit a permutation."""
        symmetry, (_, T, m), n = stacking.symmetry, stacking.counts, len(allowed)
        self._stacking, self._dtype = stacking, reduced.dtype
        self._usable = allowed[symmetry.leaders][:, symmetry.representatives]
        self._each_class = partial(each, items=range(T), entries=reduced.size / T)
        self._entries = self._each_class(partial(self._plain_entries, reduced))
        self._others = (symmetry.sizes - np.eye(T))[:, None, :]
        """This counts the facilities of each class besides the placed one."""
        self._own_costs = (stacking.diagonal(reduced)[:m] / (stacking.identity[:m] * symmetry.sizes)).T
        self._to_rows, self._to_columns = np.zeros((T, m, T)), np.zeros((T, m, n))
        self._row_minima = self._minima_of_rows()

    def costs(self) -> Array:
        """Return what each placement costs at least, if every other facility takes its cheapest location."""
        return self._own_costs + (self._row_minima * self._others).sum(axis=2)

    def multipliers(self) -> Array:
        """Return what the passes so far add to the checker's W."""
        return np.concatenate([self._to_rows, self._to_columns], axis=2)

    def ascend(self) -> None:
        """Make one pass."""
        self._add_to_rows(self._move(self._row_minima, self.costs()))
        minima = self._minima_of_columns()
        self._add_to_columns(self._move(minima, self._own_costs + minima.sum(axis=2)))
        self._row_minima = self._minima_of_rows()

    def _plain_entries(self, reduced: Array, t: int) -> Array:
        """Return N for class t and each class from t on, as ``[u - t, a, γ, b]``. Impossible ones are inf."""
        stacking, usable = self._stacking, self._usable
        pairs = stacking.pair[t, t:]
        entries = reduced[pairs]
        row_scales = stacking.stretch[pairs] * stacking.roots[t] * stacking.roots[t:]
        entries /= row_scales[:, None].astype(self._dtype)
        if stacking.counts[0] > 1:
            entries /= stacking.column_scales.astype(self._dtype)
        entries[:, stacking.same_place] = np.inf
        if stacking.symmetry.sizes[t] == 1:
            entries[0] = np.inf
        entries = stacking.blocks(entries)
        if not usable.all():
            entries[:, ~usable[t]] = np.inf
            entries.transpose(0, 3, 2, 1)[~usable[t:]] = np.inf
        return entries

    def _minima_of_rows(self) -> Array:
        g, T, m = self._stacking.counts
        minima = np.empty((T, T, m), self._dtype)

        def of_class(t: int) -> None:
            entries = self._entries[t]
            # NumPy finds minima along the first axis so much sooner that the copies pay.
            minima[t, t:] = entries.reshape(-1, m, g * m).transpose(2, 0, 1).copy().min(axis=0)
            minima[t:, t] = entries.reshape(-1, m * g, m).transpose(1, 0, 2).copy().min(axis=0)

        self._each_class(of_class)
        return _finite(minima.transpose(0, 2, 1))

    def _minima_of_columns(self) -> Array:
        symmetry = self._stacking.symmetry
        from_later_classes = np.array(self._each_class(lambda t: self._entries[t].min(axis=0)))
        from_earlier_classes = np.full_like(from_later_classes, np.inf)

        def of_orbits(orbits: slice) -> None:
            for t, entries in enumerate(self._entries):
                least = from_earlier_classes[t:, orbits]
                np.minimum(least, entries[:, orbits], out=least)

        by_rows(of_orbits, from_earlier_classes.swapaxes(0, 1), passes=len(self._entries) // 2)
        minima = np.minimum(from_later_classes, from_earlier_classes.transpose(0, 3, 2, 1))
        return _finite(minima[:, :, symmetry.carrier, symmetry.orbit])

    def _move(self, minima: Array, costs: Array) -> Array:
        """Return what to add to each row or column, to make its minimum an equal share of the spare cost."""
        n = len(self._stacking.symmetry.twin)
        equal_share = _spare(costs, self._usable)[:, :, None] / (n - 1)
        return (DAMPING * (equal_share - minima)).astype(self._dtype)

    def _add_to_rows(self, move: Array) -> None:
        move *= self._others > 0
        self._to_rows += move
        self._own_costs -= 2 * (move * self._others).sum(axis=2)
        by_classes = move.transpose(0, 2, 1).copy()

        def add(t: int) -> None:
            self._entries[t] += by_classes[t, t:, :, None, None]
            self._entries[t] += by_classes[t:, t, None, None, :]

        self._each_class(add)

    def _add_to_columns(self, move: Array) -> None:
        symmetry = self._stacking.symmetry
        places = symmetry.representatives
        move[:, np.arange(len(places)), places] = 0
        self._to_columns += move
        self._own_costs -= 2 * move.sum(axis=2, dtype=float)
        as_first = move.take(symmetry.group[:, places], axis=2)
        as_second = as_first.transpose(0, 3, 2, 1).copy()

        def add(t: int) -> None:
            self._entries[t] += as_first[t]
            self._entries[t] += as_second[t:]

        self._each_class(add)


def _finite(minima: Array) -> Array:
    """Give 0 to a row or column that has no possible entry."""
    return np.where(minima < np.inf, minima, 0)


def _spare(costs: Array, usable: Array) -> Array:
    """Return roughly by how much each placement would raise the least assignment of these costs.

    Minima are taken out by halves at first, so that facilities and locations are treated alike.
    """
    spare = np.where(usable, costs, np.inf)
    for share in 0.5, 0.5, 1.0:
        spare -= share * spare.min(axis=1, keepdims=True)
        spare -= share * spare.min(axis=0)
    return np.where(usable, spare, 0)
