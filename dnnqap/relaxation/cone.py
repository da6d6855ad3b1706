"""The thin cone: matrices on the face of QAP_CP that are semidefinite along a few functions of a location.

With those as the columns of U, and ``Q = [e ⊗ e / n, V ⊗ U]``, it asks for ``Qᵀ Y Q ⪰ 0``. Its step removes
from T the part off the face and ``Q (Qᵀ T Q)₋ Qᵀ``. Q is never formed: U is applied to one location at a
time. Each character of the group has a block of its own, and the vector of ones borders the first.

With T classes, m orbits and r functions in a character, that character's block has order T r, and U is m × r.
Below, p and q count functions, a and b orbits, γ the elements of the group, and "row" the rows of a stack.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.face import Face
from dnnqap.conic.problem import Multiplier
from dnnqap.conic.projection import Projection
from dnnqap.model.stacking import Stacking, class_pairs
from dnnqap.relaxation.functions import by_character, joined
from dnnqap.relaxation.normals import Border, Normals, OffFace
from dnnqap.system.linalg import add_product, half_gram, matmul

LARGEST_KEPT_LAYOUT = 1500
"""Layouts up to this order are cached. Larger ones take too much memory for the time that they save."""


class ThinCone:
    def __init__(self, stacking: Stacking, functions: Array) -> None:
        symmetry, (g, T, _) = stacking.symmetry, stacking.counts
        self._stacking, self.order = stacking, T * len(functions)
        self.bases = by_character(functions, symmetry)
        self.functions = joined(self.bases, symmetry)
        self.width = self.functions.shape[1]
        self.is_widest = self.width == len(functions) - 1
        sizes, ends = tuple(symmetry.sizes.tolist()), np.cumsum([1, *(U.shape[1] for U in self.bases)])
        self._characters = [k for k, U in enumerate(self.bases) if U.size or not k]
        self._layouts = [_layout(sizes, self.bases[k].shape[1], k == 0) for k in self._characters]
        self._spans = [slice(ends[k], ends[k + 1]) for k in self._characters]
        self._wide = np.vstack(
            [np.kron(signs, U.T) / g**0.5 for signs, U in zip(symmetry.characters, self.bases)]
        )
        self.projections: list[Projection] = []
        self._use(Normals(stacking, np.float32))

    def _use(self, normals: Normals) -> None:
        self._normals, dtype = normals, normals.dtype
        self._right = np.vstack([normals.wide_omega, self._wide]).astype(dtype)
        """ω and the functions of every block, as rows over ``[γ, b]``."""
        self._left = [np.ascontiguousarray(self.bases[k].T, dtype) for k in self._characters]
        self._stretch = self._stacking.stretch.astype(dtype)

    def multiplier(self, T: Array, penalty: float, smoothing: float) -> Multiplier:
        """Take the exact proximal step at T, linearise the map there, and return ``Z = β (T - X)``."""
        if T.dtype != self._normals.dtype:
            self._use(Normals(self._stacking, T.dtype))
        off_face, blocks = self._compressed(T)
        self.projections = [Projection(x.face, block, smoothing) for x, block in zip(self._layouts, blocks)]
        factors = [projection.dual_factor() * penalty**0.5 for projection in self.projections]
        halves = (half_gram(factor, -1.0) for factor in factors)
        y = OffFace(off_face.H * penalty, off_face.F * penalty)
        Z = np.empty_like(T)
        for piece, part in self._expanded(y, [half + half.T for half in halves], 1.0):
            Z[piece] = part
        return Multiplier(Z, factors, y)

    def removed(self, T: Array, weight: float) -> Iterator[tuple[slice, Array]]:
        """Yield that multiple of T less its linearised image, a piece at a time. T may change meanwhile."""
        off_face, blocks = self._compressed(T)
        blocks = [projection.removed(block) for projection, block in zip(self.projections, blocks)]
        # The projections have also removed what is off the face along the functions.
        H = off_face.H
        along = self._narrowed(H)[1]
        self._add(H, -1.0, self._half_widened(0, [np.ascontiguousarray(M.transpose(1, 2, 0)) for M in along]))
        return self._expanded(off_face, blocks, weight)

    def by_function(self, factors: list[Array]) -> list[Array]:
        """Return each character's factor as ``[vector, class, function]``. The very first function is ω."""
        T, rho = self._stacking.counts[1], self._normals.rho
        blocks = [np.zeros((0, T, 0), factors[0].dtype)] * len(self.bases)
        for k, factor in zip(self._characters, factors):
            r = self.bases[k].shape[1]
            blocks[k] = factor[:, : T * r].reshape(len(factor), T, r)
        blocks[0] = np.concatenate([factors[0][:, -1:, None] * rho[:, None], blocks[0]], axis=2)
        return blocks

    def _narrowed(self, S: Array) -> tuple[Array, list[Array]]:
        """Return each row's product with ω, and for each character ``Uᵀ S U`` as ``[p, q, row]``."""
        m = self._stacking.counts[2]
        half = matmul(self._right, S.reshape(len(S) * m, -1).T)
        return half[0], [
            matmul(U, half[span].reshape(-1, m).T).reshape(len(U), len(U), len(S))
            for U, span in zip(self._left, self._spans)
        ]

    def _half_widened(self, right: Array | int, blocks: list[Array]) -> Array:
        """Apply U on one side, from ``[q, row, p]`` to ``[q, row, a]``. ``right`` is the factor of ω."""
        half = np.zeros((len(self._right), blocks[0].shape[1], self._stacking.counts[2]), self._right.dtype)
        half[0] = right
        for U, span, M in zip(self._left, self._spans, blocks):
            if U.size:
                add_product(half[span].reshape(-1, U.shape[1]), 1.0, M.reshape(-1, len(U)), U)
        return half

    def _add(self, S: Array, weight: float, half: Array) -> None:
        """Apply U on the other side of ``half``, and add that multiple of the result to S."""
        add_product(S.reshape(-1, self._right.shape[1]), weight, half.reshape(len(half), -1).T, self._right)

    def _compressed(self, S: Array) -> tuple[OffFace, list[Array]]:
        """Return the part of S that is off the face, and the blocks of ``Qᵀ S Q``."""
        products = []

        def read_once() -> Iterator[tuple[Array, Array]]:
            """Do both jobs on a piece while it is in the cache."""
            for index, piece in enumerate(self._stacking.pieces):
                products.append(self._narrowed(S[piece]))
                yield self._normals.sums(index, S[piece])

        off_face, border = self._normals.of_sums(
            read_once(), lambda: np.concatenate([x for x, _ in products])
        )
        narrowed = [np.concatenate(parts, axis=2) for parts in zip(*(blocks for _, blocks in products))]
        for M in narrowed:
            M /= self._stretch
        sources = [M.ravel() for M in narrowed]
        edge = (border.edge @ self._left[0].T).ravel()
        sources[0] = np.concatenate([sources[0], edge, [border.corner]], dtype=S.dtype)
        return off_face, [source.take(x.to_matrix) for source, x in zip(sources, self._layouts)]

    def _expanded(
        self, off_face: OffFace, blocks: list[Array], weight: float
    ) -> Iterator[tuple[slice, Array]]:
        """Undo ``_compressed``: yield that multiple of the stack with these parts, a piece at a time."""
        normals, last = self._normals, blocks[0][-1]
        border = Border(float(last[-1]), last[:-1].reshape(len(normals.rho), -1) @ self._left[0])
        F = off_face.F + normals.rho[:, None] * normals.half_of(border)[:, None]
        both, right, left = normals.sides(OffFace(off_face.H, F), weight)
        by_pair = [block.ravel().take(x.to_pairs) for block, x in zip(blocks, self._layouts)]
        for M in by_pair:
            M *= 2**0.5 * weight
            M[:, : len(normals.rho)] /= 2**0.5
        half = self._half_widened(right, by_pair)
        for index, piece in enumerate(self._stacking.pieces):
            part = normals.piece(index, both, left)
            self._add(part, 1.0, half[:, piece])
            yield piece, part


class _Layout:
    """The indices between a block as a matrix and the same entries by pair of classes.

    A block has a row for each class and function, and perhaps the border. Its sums over classes are null.
    """

    def __init__(self, sizes: tuple[int, ...], r: int, bordered: bool) -> None:
        T, order = len(sizes), len(sizes) * r + bordered
        self.face = Face(np.pad(np.kron(np.sqrt(sizes)[:, None], np.eye(r)), ((0, int(bordered)), (0, 0))))
        first, second, _ = class_pairs(T)
        q, _, p = np.ogrid[:r, :1, :r]
        rows, columns = first[:, None] * r + p, second[:, None] * r + q
        self.to_pairs = rows * order + columns
        """Where ``[q, pair, p]`` lies in the matrix."""
        source = (p * r + q) * len(first) + np.arange(len(first))[:, None]
        self.to_matrix = np.empty((order, order), np.intp)
        """Where each entry lies in ``[p, q, pair]``, which the border follows."""
        self.to_matrix[columns, rows] = self.to_matrix[rows, columns] = source
        if bordered:
            self.to_matrix[-1] = self.to_matrix[:, -1] = source.size + np.arange(order)


_kept_layout = lru_cache(maxsize=24)(_Layout)
"""The nodes of a tree meet the same few layouts again and again."""


def _layout(sizes: tuple[int, ...], r: int, bordered: bool) -> _Layout:
    return (_kept_layout if len(sizes) * r <= LARGEST_KEPT_LAYOUT else _Layout)(sizes, r, bordered)
