"""How a symmetric matrix over placements is stored: a row for each pair of classes, and no entry twice.

Twins are merged: ``w[t, a]`` is the sum of ``y[i, a]`` over a class, divided by the root of its size. Of a
matrix W on those, the stack keeps ``S[tu, a, γ, b] = s √|G| ω[a] ω[b] W[t, a, u, γ·b]`` for t ≤ u and
representatives a and b. ``1/ω²`` is the order of the stabiliser, and s is √2 unless t = u. That keeps inner
products.

With T classes, m orbits and a group G of order g, a stack has shape ``(T (T + 1) / 2, m g m)``. The T rows
with t = u come first.
"""

from functools import cached_property, reduce

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.symmetry import Symmetry
from dnnqap.system.threads import by_rows, slices

PIECE = 250_000
"""A piece has about so many entries. More would leave the cache, and fewer would take more calls."""


def class_pairs(count: int) -> tuple[Array, Array, Array]:
    """Return the first and the second class of each row of a stack, and the row of any two classes."""
    first, second = np.hstack([np.diag_indices(count), np.triu_indices(count, 1)])
    row = np.zeros((count, count), int)
    row[first, second] = row[second, first] = np.arange(len(first))
    return first, second, row


def _pieces(rows: int, columns: int, diagonal_rows: int) -> list[slice]:
    """Cut the rows into an even number of equal pieces, which threads can share, unless one is enough."""
    count = 2 * round(rows * columns / (2 * PIECE))
    pieces = slices(rows, count)
    later = [piece for piece in pieces if piece.start >= diagonal_rows]
    return [slice(0, later[0].start if later else rows), *later]


class Stacking:
    """The layout of the stacks under one symmetry, and the ways to read and write them."""

    def __init__(self, symmetry: Symmetry) -> None:
        self.symmetry = symmetry
        g, T, m = self.counts = len(symmetry.group), len(symmetry.leaders), len(symmetry.representatives)
        self.first, self.second, self.pair = class_pairs(T)
        self.stretch = np.where(self.first == self.second, 1, 2**0.5)
        """This is s for each row."""
        self.shape = len(self.first), m * g * m
        stabilisers = symmetry.fixes.sum(axis=0)
        self.column_scales = np.repeat(np.sqrt(g / np.outer(stabilisers, stabilisers)), g, axis=0).ravel()
        """This is ``√g ω[a] ω[b]`` for each column."""
        self.roots = np.sqrt(symmetry.sizes)
        """These are the roots of the sizes of the classes."""
        self.ones = np.outer(self.roots, np.sqrt(g / stabilisers))
        """This is the vector of ones in the block of the trivial character, as ``[t, a]``."""
        element, place = np.nonzero(symmetry.fixes)
        self.same_place = (place * g + element) * m + place
        """In these columns, the two locations are the same."""
        self.diagonal_places = symmetry.representatives[place]
        """This is that location, for each of those columns."""
        self.identity = self.column_scales[self.same_place, None]
        """This is what ``diagonal`` gives for the identity matrix, in any class."""
        self._alone = np.flatnonzero(symmetry.sizes == 1)
        self.pieces = _pieces(*self.shape, diagonal_rows=T)
        """A step works on these slices of rows apart. The first holds the whole diagonal."""

    def blocks(self, S: Array) -> Array:
        """Return a view of the stack as ``[pair, a, γ, b]``."""
        g, _, m = self.counts
        return S.reshape(-1, m, g, m)

    def transposed(self, S: Array) -> Array:
        """Return the stack with the two locations of each row exchanged."""
        return self.blocks(S).transpose(0, 3, 2, 1).reshape(S.shape)

    def of_locations(self, matrix: Array) -> Array:
        """Return a matrix over locations, which the group must keep, as one row of a stack."""
        places = self.symmetry.representatives
        return matrix[places[:, None, None], self.symmetry.group[:, places]].ravel() * self.column_scales

    def of_classes(self, matrix: Array) -> Array:
        """Return a matrix over classes as a column. Times ``of_locations``, it gives a Kronecker product."""
        return matrix[self.first, self.second] * self.stretch

    def outer(self, values: Array) -> Array:
        """Return ``values[t, a] * values[u, b]`` for each entry of a stack."""
        of_first, of_second = values[self.first], np.tile(values, self.counts[0])[self.second]
        S = np.empty((*of_first.shape, of_second.shape[1]), values.dtype)
        by_rows(lambda rows: np.einsum("pa,pb->pab", of_first[rows], of_second[rows], out=S[rows]), S)
        return S.reshape(self.shape)

    @cached_property
    def kept_entries(self) -> list[tuple[int, Array]]:
        """This gives, for each character, the number of its orbits and where their pairs lie among all."""
        return [(int(kept.sum()), np.flatnonzero(np.outer(kept, kept))) for kept in self.symmetry.kept]

    def join(self, pairs: Array, piece: slice, matrix: Array) -> None:
        """Write ``pairs[p]`` into a symmetric matrix, as the block of the piece's p-th pair of classes."""
        T, k, first, second = len(self.roots), pairs.shape[1], self.first[piece], self.second[piece]
        tensor, mirrored = matrix.reshape(T, k, T, k), pairs.transpose(0, 2, 1)
        tensor[second, :, first] = mirrored
        tensor[first, :, second] = pairs
        if not piece.start:  # Rounding gives the blocks on the diagonal a skew part.
            tensor[first[:T], :, first[:T]] = (pairs[:T] + mirrored[:T]) / 2

    def by_pair(self, matrix: Array, piece: slice) -> Array:
        """Undo ``join`` for the pairs of one piece."""
        T = len(self.roots)
        return matrix.reshape(T, len(matrix) // T, T, len(matrix) // T)[
            self.first[piece], :, self.second[piece]
        ]

    def diagonal(self, S: Array) -> Array:
        """Return the entries that hold W's diagonal, as ``[k, t]`` for location ``diagonal_places[k]``."""
        return S[: len(self.roots), self.same_place].T

    def set_diagonal(self, S: Array, values: Array) -> None:
        """Overwrite the entries that ``diagonal`` returns."""
        S[: len(self.roots), self.same_place] = values.T

    def clear_gangster(self, S: Array, diagonal: Array | None) -> None:
        """Zero the entries of a piece that no permutation has. For the first piece, give its diagonal."""
        S[:, self.same_place] = 0
        if diagonal is not None:
            S[self._alone] = 0
            self.set_diagonal(S, diagonal)

    def rows(self, S: Array, t: int) -> Array:
        """Return the rows of Y for a facility of class t, as ``[representative, facility, location]``."""
        symmetry, pairs = self.symmetry, self.pair[t]
        scale = self.stretch[pairs] * self.roots[t] * self.roots
        rows = self.blocks(S[pairs] / scale[:, None] / self.column_scales)
        # The pairs with an earlier class are stored the other way round.
        rows[:t] = rows[:t].transpose(0, 3, 2, 1).copy()
        at_every_location = rows[:, :, symmetry.carrier, symmetry.orbit]
        return at_every_location.transpose(1, 0, 2)[:, symmetry.classes]

    def marginals(self, S: Array) -> Array:
        """Return the share of each facility at each location, as an n × n matrix."""
        return self.shares(S)[self.symmetry.classes][:, self.symmetry.orbit]

    def shares(self, S: Array) -> Array:
        """Return the marginals by class and orbit. The first piece of the stack is enough."""
        m = self.counts[2]
        return (self.diagonal(S)[:m] / self.identity[:m]).T

    @cached_property
    def _column(self) -> Array:
        """This gives the column for each of the n² pairs of locations."""
        g, _, m = self.counts
        carrier, orbit = self.symmetry.carrier, self.symmetry.orbit
        element = carrier[:, None] ^ carrier  # the product of two elements has the bits that one of them has
        return ((orbit[:, None] * g + element) * m + orbit).ravel()

    def unfolded(self, S: Array) -> Array:
        """Return the stack of the same matrix with no group."""
        if self.counts[0] == 1:
            return S
        return (S / self.column_scales.astype(S.dtype)).take(self._column, axis=1)

    def folded(self, S: Array) -> Array:
        """Given a stack with no group, return the stack of the mean of its images under the group."""
        g, n = self.symmetry.group.shape
        if g == 1:
            return S
        images = self.symmetry.group[:, self.symmetry.representatives]

        def image_under(element: int) -> Array:
            columns = images[element, :, None, None] * n + images[element ^ np.arange(g)]
            return S.take(columns.ravel(), axis=1)

        return reduce(np.add, map(image_under, range(g))) * (self.column_scales / g).astype(S.dtype)

    def matrix(self, S: Array) -> Array:
        """Return the whole matrix W, of order T n."""
        n = len(self.symmetry.twin)
        pairs = (self.unfolded(S) / self.stretch[:, None].astype(S.dtype)).reshape(-1, n, n)
        matrix = np.empty((len(self.roots) * n,) * 2, pairs.dtype)
        self.join(pairs, slice(0, None), matrix)
        return matrix

    def of_matrices(self, matrices: Array) -> Array:
        """Return the stack of g matrices of order T m that carry the scales. With no group, the one is W."""
        g, T, m = self.counts
        blocks = matrices.reshape(g, T, m, T, m)[:, self.first, :, self.second].transpose(0, 2, 1, 3)
        return blocks.reshape(self.shape) * self.stretch[:, None].astype(matrices.dtype)
