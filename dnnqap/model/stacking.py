"""How a symmetric matrix over placements is stored: a row for each pair of classes, and no entry twice.

Twins are merged: ``w[t, a]`` is the sum of ``y[i, a]`` over a class, divided by the root of its size. Of a
matrix W on those, the stack keeps ``S[tu, a, γ, b] = s √|G| ω[a] ω[b] W[t, a, u, γ·b]`` for t ≤ u and
representatives a and b. ``1/ω²`` is the order of the stabiliser, and s is √2 unless t = u. That keeps inner
products. The pairs t = u come first.
"""

from functools import cached_property, reduce

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.symmetry import Symmetry

PIECE = 500_000
"""Entries that are worked on at once, so that the few arrays of a step stay in the cache."""


def class_pairs(count: int) -> tuple[Array, Array, Array]:
    """The first and the second class of each row of a stack, and the row of any two classes."""
    first, second = np.hstack([[np.arange(count)] * 2, np.triu_indices(count, 1)])
    row = np.zeros((count, count), int)
    row[first, second] = row[second, first] = np.arange(len(first))
    return first, second, row


class Stacking:
    def __init__(self, symmetry: Symmetry) -> None:
        self.symmetry = symmetry
        g, T, m = self.counts = len(symmetry.group), len(symmetry.leaders), len(symmetry.representatives)
        self.first, self.second, self.pair = class_pairs(T)
        self.stretch = np.where(self.first == self.second, 1, 2**0.5)
        self.shape = len(self.first), m * g * m
        stabilisers = symmetry.fixes.sum(axis=0)
        self.weights = np.repeat(np.sqrt(g / np.outer(stabilisers, stabilisers)), g, axis=0).ravel()
        self.roots = np.sqrt(symmetry.sizes)
        self.ones = np.outer(self.roots, np.sqrt(g / stabilisers))
        """The vector of ones in the block of the trivial character, as ``[t, a]``."""
        element, place = np.nonzero(symmetry.fixes)
        self.same_place = (place * g + element) * m + place
        """The columns in which both locations are one."""
        self.diagonal_places = symmetry.representatives[place]
        self.identity = self.weights[self.same_place, None]
        """What ``diagonal`` gives for the identity matrix, in any class."""
        self._alone = np.flatnonzero(symmetry.sizes == 1)
        rows = max(T, PIECE // self.shape[1])
        self.pieces = [slice(start, start + rows) for start in range(0, len(self.first), rows)]
        """The first holds the diagonal."""

    def blocks(self, S: Array) -> Array:
        """A view as ``[pair, a, γ, b]``."""
        g, _, m = self.counts
        return S.reshape(-1, m, g, m)

    def transposed(self, S: Array) -> Array:
        """With the two locations of each row exchanged."""
        return self.blocks(S).transpose(0, 3, 2, 1).reshape(S.shape)

    def of_locations(self, matrix: Array) -> Array:
        """As one row, a matrix over locations that the group keeps."""
        places = self.symmetry.representatives
        return matrix[places[:, None, None], self.symmetry.group[:, places]].ravel() * self.weights

    def of_classes(self, matrix: Array) -> Array:
        """As one column, so that its product with ``of_locations`` is the stack of a Kronecker product."""
        return matrix[self.first, self.second] * self.stretch

    def diagonal(self, S: Array) -> Array:
        """``[k, t]`` of the entries that hold W's diagonal, at the locations ``diagonal_places[k]``."""
        return S[: len(self.roots), self.same_place].T

    def set_diagonal(self, S: Array, values: Array) -> None:
        S[: len(self.roots), self.same_place] = values.T

    def clear_gangster(self, S: Array, diagonal: Array | None) -> None:
        """Zero the entries of a piece that no permutation has. For the first piece, give its diagonal."""
        S[:, self.same_place] = 0
        if diagonal is not None:
            S[self._alone] = 0
            self.set_diagonal(S, diagonal)

    def rows(self, S: Array, t: int) -> Array:
        """``[a, j, b]`` over facilities j and locations b, of a twin of class t at each representative."""
        symmetry, pairs = self.symmetry, self.pair[t]
        scale = self.stretch[pairs] * self.roots[t] * self.roots
        rows = self.blocks(S[pairs] / scale[:, None] / self.weights)
        rows[:t] = rows[:t].transpose(0, 3, 2, 1).copy()
        return rows[:, :, symmetry.carrier, symmetry.orbit].transpose(1, 0, 2)[:, symmetry.classes]

    def marginals(self, S: Array) -> Array:
        """The share of each facility at each location."""
        m = self.counts[2]
        return (self.diagonal(S)[:m] / self.identity[:m]).T[self.symmetry.classes][:, self.symmetry.orbit]

    @cached_property
    def _column(self) -> Array:
        """Of each two locations."""
        (g, _, m), carrier, orbit = self.counts, self.symmetry.carrier, self.symmetry.orbit
        return ((orbit[:, None] * g + (carrier[:, None] ^ carrier)) * m + orbit).ravel()

    def unfolded(self, S: Array) -> Array:
        """The stack of the same matrix with no group."""
        return S if self.counts[0] == 1 else (S / self.weights.astype(S.dtype)).take(self._column, axis=1)

    def folded(self, S: Array) -> Array:
        """From a stack with no group, that of the mean of its images."""
        group, g = self.symmetry.group, self.counts[0]
        if g == 1:
            return S
        images = group[:, self.symmetry.representatives]
        columns = (images[k, :, None, None] * group.shape[1] + images[k ^ np.arange(g)] for k in range(g))
        return reduce(np.add, (S.take(c.ravel(), axis=1) for c in columns)) * (self.weights / g).astype(
            S.dtype
        )

    def matrix(self, S: Array) -> Array:
        """W itself."""
        T, n = len(self.roots), len(self.symmetry.twin)
        blocks = (self.unfolded(S) / self.stretch[:, None].astype(S.dtype)).reshape(-1, n, n)
        W = np.empty((T, n, T, n), S.dtype)
        W[self.second, :, self.first], W[self.first, :, self.second] = blocks.transpose(0, 2, 1), blocks
        return W.reshape(T * n, -1)

    def of_matrices(self, matrices: Array) -> Array:
        """From one whole matrix for each γ, with the weights of the group. With no group that is W."""
        g, T, m = self.counts
        blocks = matrices.reshape(g, T, m, T, m)[:, self.first, :, self.second].transpose(0, 2, 1, 3)
        return blocks.reshape(self.shape) * self.stretch[:, None].astype(matrices.dtype)
