"""How a matrix over placements is stored when it has a symmetry.

Twins are merged: ``w[t, a]`` is the sum of ``y[i, a]`` over a class, divided by the root of its size. Of a
matrix W on those, the stack keeps ``S[γ, t, a, u, b] = √|G| ω[a] ω[b] W[t, a, u, γ·b]`` for
representatives a and b, where ``1/ω²`` is the order of the stabiliser. That keeps inner products. Without
symmetry S is the matrix.
"""

from functools import reduce

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.symmetry import Symmetry


class Stacking:
    def __init__(self, symmetry: Symmetry) -> None:
        self.symmetry = symmetry
        g, T, m = len(symmetry.group), len(symmetry.leaders), len(symmetry.representatives)
        self.shape, self.size = (g, T, m, T, m), T * m
        stabilisers = symmetry.fixes.sum(axis=0)
        self._weights = np.sqrt(g / np.outer(stabilisers, stabilisers))
        self.roots = np.sqrt(symmetry.sizes)
        self.ones = np.outer(self.roots, np.sqrt(g / stabilisers))
        """The vector of ones in the block of the trivial character, as ``[t, a]``."""
        self._fixed = np.nonzero(symmetry.fixes)
        self.diagonal_places = symmetry.representatives[self._fixed[1]]
        self.identity = self._weights.diagonal()[self._fixed[1], None]
        """What ``diagonal`` gives for the identity matrix, in any class."""
        self._alone = slice(None) if len(symmetry.twin) == T else symmetry.sizes == 1

    def of_locations(self, matrix: Array) -> Array:
        """``[γ, a, b]`` of a matrix over locations that the group keeps."""
        places = self.symmetry.representatives
        return matrix[places[:, None], self.symmetry.group[:, None, places]] * self._weights

    def product(self, classes: Array, locations: Array) -> Array:
        """The stack of a Kronecker product."""
        stacked = np.tile(self.of_locations(locations), len(classes)).astype(classes.dtype)
        return (np.repeat(classes, self.shape[2], axis=1)[:, None] * stacked[:, None]).reshape(-1, self.size)

    def diagonal(self, S: Array) -> Array:
        """``[k, t]`` of the entries that hold W's diagonal, at the locations ``diagonal_places[k]``."""
        return np.einsum("gtata->gat", S.reshape(self.shape))[self._fixed]

    def set_diagonal(self, S: Array, values: Array) -> None:
        np.einsum("gtata->gat", S.reshape(self.shape))[self._fixed] = values

    def clear_gangster(self, S: Array, diagonal: Array) -> None:
        """Zero the entries that no permutation has, and set the diagonal."""
        np.einsum("gtatb->tgab", S.reshape(self.shape))[self._alone] = 0
        np.einsum("gtaua->gatu", S.reshape(self.shape))[self._fixed] = 0
        self.set_diagonal(S, diagonal)

    def rows(self, S: Array, t: int) -> Array:
        """``[a, j, b]`` over facilities j and locations b, of a twin of class t at each representative."""
        symmetry, rows = self.symmetry, S.reshape(self.shape)[:, t]
        if self.size == len(symmetry.twin) ** 2:
            return rows[0].astype(float)
        rows = (
            rows[symmetry.carrier, :, :, symmetry.orbit].transpose(1, 2, 0)
            / self._weights[:, None, symmetry.orbit]
        )
        return (rows / (self.roots[t] * self.roots[:, None]))[:, symmetry.classes]

    def marginals(self, S: Array) -> Array:
        """The share of each facility at each location."""
        first = self.diagonal(S)[: self.shape[2]] / self.identity[: self.shape[2]]
        return first.T[self.symmetry.classes][:, self.symmetry.orbit]

    def unfolded(self, S: Array) -> Array:
        """W itself."""
        symmetry, (g, T, *_) = self.symmetry, self.shape
        if g == 1:
            return S
        plain = S.reshape(self.shape) / self._weights[:, None].astype(S.dtype)
        W = plain[symmetry.carrier[:, None] ^ symmetry.carrier, :, symmetry.orbit[:, None], :, symmetry.orbit]
        return W.transpose(2, 0, 3, 1).reshape(T * len(W), -1)

    def folded(self, W: Array) -> Array:
        """The stack of the mean of W's images."""
        group, (g, T, *_) = self.symmetry.group, self.shape
        if g == 1:
            return W
        images = group[:, self.symmetry.representatives]
        W = W.reshape(T, -1, T, group.shape[1])
        S = reduce(np.add, (W[:, images[k]][..., images[k ^ np.arange(g)]] for k in range(g)))
        return (S.transpose(3, 0, 1, 2, 4) * (self._weights[:, None] / g).astype(W.dtype)).reshape(
            -1, self.size
        )
