"""Robust tabu search (Taillard), on many walkers at once."""

from collections.abc import Callable

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance
from dnnqap.model.orbits import twins
from dnnqap.system.linalg import matmul


def tabu_search(
    instance: Instance, starts: Array, moves: int, rng: np.random.Generator, stop: Callable[[], bool]
) -> Array:
    """The best permutation that each walker meets in ``moves`` swaps from its row of ``starts``."""
    walkers, n = starts.shape
    swaps = _Swaps(instance, starts)
    every = np.arange(walkers)
    best = starts.copy()
    above_best = np.zeros(walkers)
    # Facility r may not move to the present location of facility s before move banned[walker, s, r].
    banned = np.zeros((walkers, n, n), np.int32)
    tenures = rng.integers(max(1, n // 4), n + 2, (moves, walkers, 2)) + np.arange(moves)[:, None, None]
    for move in range(moves):
        if move % (8 if n < 300 else 1) == 0 and stop():
            break
        changes = swaps.changes()
        greedy = changes.argmin(axis=1)
        closed = banned > move
        closed = (closed & closed.transpose(0, 2, 1)).reshape(walkers, -1)
        allowed = np.where(closed, np.inf, changes).argmin(axis=1)
        chosen = np.where(above_best + changes[every, greedy] < -1e-12, greedy, allowed)
        chosen = np.where(chosen == 0, greedy, chosen)  # every swap was closed
        above_best += np.where(chosen == 0, 0, changes[every, chosen])  # or even forbidden
        pairs = np.column_stack(np.divmod(chosen, n))
        banned[every[:, None], pairs, pairs] = tenures[move]
        banned[every[:, None], pairs] = banned[every[:, None], pairs[:, ::-1]]
        swaps.apply(pairs)
        improved = above_best < -1e-12
        best[improved], above_best[improved] = swaps.permutations[improved], 0
    return best


class _Swaps:
    """The change in cost of every swap of two facilities, as one matrix product for all walkers."""

    def __init__(self, instance: Instance, starts: Array) -> None:
        unit = instance.largest_term or 1.0
        off = 1 - np.eye(instance.n)
        A, B = instance.A * off / unit, instance.B * off
        linear = (instance.C + np.outer(instance.A.diagonal(), instance.B.diagonal())) / unit
        if (A == A.T).all():
            B = (B + B.T) / 2
        self._pair_flow = A + A.T
        self._symmetric = bool((B == B.T).all())
        self._flow = self._pair_flow if self._symmetric else A
        self.permutations = starts.copy()
        self._distance = B[starts[:, :, None], starts[:, None, :]]
        self._linear = linear.T[starts] if linear.any() else None
        twin = twins(instance.A, instance.C)
        self._idle = np.flatnonzero(twin[:, None] == twin)
        self._walker = np.arange(len(starts))[:, None]

    def changes(self) -> Array:
        """Shape (walkers, n * n), infinite for twins, which change nothing, and for a forbidden placement."""
        distance = self._distance
        walkers, n, _ = distance.shape
        # half[w, s, r]: what facility r would cost at the location of s, less what s costs there.
        half = matmul(distance.reshape(-1, n), self._flow.T).reshape(walkers, n, n)
        if not self._symmetric:
            half += matmul(distance.transpose(0, 2, 1).reshape(-1, n), self._flow).reshape(walkers, n, n)
        if self._linear is not None:
            half += self._linear
        half -= half.diagonal(axis1=1, axis2=2).copy()[:, :, None]
        half += self._pair_flow * distance
        changes = (half + half.transpose(0, 2, 1)).reshape(walkers, -1)
        changes[:, self._idle] = np.inf
        return changes

    def apply(self, pairs: Array) -> None:
        for array in self.permutations, self._distance, self._distance.transpose(0, 2, 1), self._linear:
            if array is not None:
                array[self._walker, pairs] = array[self._walker, pairs[:, ::-1]]
