"""The thin cone: matrices on the face of QAP_CP that are semidefinite along a few functions of a location.

With those and the constant function as the columns of U, it asks for ``(I ⊗ U)ᵀ Y (I ⊗ U) ⪰ 0``. The product
``I ⊗ U`` is never formed: U is applied to one pair of classes at a time.

A block's basis Ξ has r *own* columns for each class, which span U and are orthonormal for that class's
weights. It also has a few *shared* columns, the same for all classes, for the functions that U leaves out.
Those are normals of the face, and with them the basis spans all normals. So the step has two parts:

- within the span of Ξ, a projection on a face, once the shared columns are made orthonormal too;
- outside it, the removal of what is left of the products with the normals.
"""

import numpy as np
from scipy.linalg import null_space

from dnnqap.arrays import Array
from dnnqap.conic.face import Face
from dnnqap.conic.projection import Projection
from dnnqap.relaxation.block_normals import BlockNormals, by_block, of_blocks
from dnnqap.relaxation.characters import of_characters, split_by_character
from dnnqap.relaxation.cone import AssignmentCone, Pieces
from dnnqap.relaxation.functions import by_character, joined
from dnnqap.relaxation.normals import Normals, OffFace, unit_ones
from dnnqap.relaxation.weights import Weights
from dnnqap.system.linalg import add_product, half_gram, matmul, plus_transpose
from dnnqap.system.threads import each


class ThinCone(AssignmentCone):
    def __init__(self, weights: Weights, functions: Array) -> None:
        symmetry = weights.stacking.symmetry
        bases = by_character(functions, symmetry)
        functions = joined(bases, symmetry)
        bases[0] = np.column_stack([unit_ones(weights.stacking)[1], bases[0]])
        self._left_out = [null_space(U[kept].T) for U, kept in zip(bases, symmetry.kept)]
        super().__init__(weights, functions, bases)

    def removed(self, T: Array) -> Pieces:
        blocks, products = self._compressed(T)

        def of_block(index: int) -> Array:
            basis, W = self._blocks[index], self._blocks[index].multipliers_outside(products[index])
            basis.add_shared_part(blocks[index], products[index])
            blocks[index] = self.projections[index].removed(blocks[index])
            basis.move_shared_part(blocks[index], W)
            return W

        multipliers = each(of_block, range(len(blocks)))
        return self._expanded(blocks, of_blocks(self.stacking, multipliers))

    def _prepare(self) -> None:
        self._normals = Normals(self.stacking, self.weights.of_placements.dtype)
        self._blocks = each(
            lambda index: _Basis(self.weights, index, self.bases[index], self._left_out[index]),
            range(len(self.bases)),
        )

    def _exact_step(self, T: Array, penalty: float, smoothing: float) -> tuple[Pieces, list[Array], OffFace]:
        blocks, products = self._compressed(T)

        def of_block(index: int) -> tuple[Projection, Array, Array]:
            basis = self._blocks[index]
            basis.add_shared_part(blocks[index], products[index])
            projection = Projection(basis.face, blocks[index], smoothing)
            factor = projection.dual_factor() * penalty**0.5
            W = penalty * basis.normals.multipliers(products[index])
            blocks[index] = plus_transpose(half_gram(factor, -1.0))
            basis.move_shared_part(blocks[index], W)
            return projection, basis.along_functions(factor), W

        self.projections, factors, multipliers = map(list, zip(*each(of_block, range(len(blocks)))))
        off_face = of_blocks(self.stacking, multipliers)
        return self._expanded(blocks, off_face), factors, off_face

    def _compressed(self, T: Array) -> tuple[list[Array], list[Array]]:
        """Return the blocks with only their own columns filled, and their products with the indicators."""
        weights, weighted = self.weights.of_entries, np.empty_like(T)
        blocks = [np.empty((basis.face.order,) * 2, T.dtype) for basis in self._blocks]

        def write(piece: slice) -> None:
            part = np.multiply(T[piece], weights[piece], out=weighted[piece])
            for basis, pairs, block in zip(self._blocks, split_by_character(self.stacking, part), blocks):
                basis.write_own_part(block, pairs, piece)

        each(write, self.stacking.pieces)
        return blocks, by_block(self.stacking, self._normals.products(weighted))

    def _expanded(self, blocks: list[Array], off_face: OffFace) -> Pieces:
        """Return the stack with the own parts of these blocks, and with this part that is not along U."""
        pieces_off_face = self._normals.expanded(off_face)

        def pieces(piece: slice) -> Array:
            part = pieces_off_face(piece)
            own_parts = [basis.expanded(block, piece) for basis, block in zip(self._blocks, blocks)]
            part += of_characters(self.stacking, own_parts)
            return part

        return pieces


class _Basis:
    """The basis Ξ of one block, with T classes, m kept orbits, r functions and e shared columns.

    The own columns come first. The orthonormal basis has the same own columns, and ``Ξ J`` as its last e.
    """

    def __init__(self, weights: Weights, character: int, functions: Array, left_out: Array) -> None:
        stacking, dtype = weights.stacking, weights.of_placements.dtype
        self._stacking, self.normals = stacking, BlockNormals(weights, character)
        kept, T = stacking.symmetry.kept[character], len(stacking.roots)
        U, d = functions[kept], self.normals.weights
        self._own_count = T * U.shape[1]

        self._mixtures = _orthonormaliser(U.T @ (d.reshape(T, len(U), 1) * U))
        """Class t has ``U @ mixtures[t]`` as its own columns."""
        self._own = (U @ self._mixtures).astype(dtype)
        """Its shape is (T, m, r)."""
        self._left_out = left_out.astype(dtype)
        self._shared = np.kron(unit_ones(stacking)[0][:, None], left_out).astype(dtype)
        overlap, gram = np.split(self._inner(d * self._shared).astype(float), [self._own_count])
        mixture = _orthonormaliser(gram - overlap.T @ overlap)
        self._J = np.vstack([-overlap @ mixture, mixture]).astype(dtype)

        normals = self._inner(d * self.normals.normals)
        normals[self._own_count :] = matmul(self._J.T, normals)
        self.face = Face(normals)

        # Each pair of classes gets copies of the own columns, so that one call multiplies all pairs.
        rows, stretch = self._own.transpose(0, 2, 1).copy(), stacking.stretch[:, None, None].astype(dtype)
        self._of_first = rows[stacking.first]
        self._of_second = self._own[stacking.second] / stretch
        self._back_to_second = rows[stacking.second] * stretch

    def write_own_part(self, block: Array, pairs: Array, piece: slice) -> None:
        """Write a piece, given as ``[pair, a, b]``, into the own columns of the block."""
        own = self._own_count
        self._stacking.join(self._of_first[piece] @ pairs @ self._of_second[piece], piece, block[:own, :own])

    def add_shared_part(self, block: Array, products: Array) -> None:
        """Complete the block in the orthonormal basis, given its products with the indicators."""
        own = self._own_count
        with_shared = self._inner(matmul(products[:, : len(self._left_out)], self._left_out))
        block[:, own:], block[own:] = with_shared, with_shared.T
        with_shared = matmul(block, self._J)
        with_shared[own:] = matmul(self._J.T, with_shared)
        block[:, own:], block[own:] = with_shared, with_shared.T

    def multipliers_outside(self, products: Array) -> Array:
        """Return the multipliers for the part of the products that lies outside the span of the basis."""
        coordinates = self._inner(products)
        along_shared = matmul(self._J.T, coordinates)
        coordinates[self._own_count :] = 0
        add_product(coordinates, 1.0, self._J, along_shared)
        outside = products / self.normals.weights - self._combined(coordinates)
        return matmul(outside, self.normals.inverse_gram)

    def move_shared_part(self, block: Array, multipliers: Array) -> None:
        """Rewrite the block in the basis Ξ, and add what it has in the shared columns to the multipliers."""
        own, J = self._own_count, self._J
        half = matmul(J, block[own:, own:], 0.5)
        half[:own] += block[:own, own:]
        block[:, own:] = block[own:] = 0
        add_product(block, 1.0, np.hstack([J, half]), np.hstack([half, J]).T)
        half = block[:, own:].copy()
        half[own:] /= 2
        multipliers[:, : len(self._left_out)] += matmul(self._combined(half), self._left_out.T)

    def expanded(self, block: Array, piece: slice) -> Array:
        """Return what a block in the basis Ξ has in its own columns, as ``[pair, a, b]``."""
        pairs = self._stacking.by_pair(block[: self._own_count, : self._own_count], piece)
        return self._of_first[piece].transpose(0, 2, 1) @ (pairs @ self._back_to_second[piece])

    def along_functions(self, factor: Array) -> Array:
        """Return a factor in the orthonormal basis as ``[vector, class, function]``, less its shared part."""
        own, (T, r, _) = self._own_count, self._mixtures.shape
        factor = factor[:, :own] + matmul(factor[:, own:], self._J[:own].T)
        by_class = factor.reshape(len(factor), T, r).transpose(1, 0, 2)
        return (by_class @ self._mixtures.transpose(0, 2, 1).astype(factor.dtype)).transpose(1, 0, 2)

    def _inner(self, columns: Array) -> Array:
        """Return ``Ξᵀ @ columns``."""
        (T, m, _), count = self._own.shape, columns.shape[1]
        own = self._own.transpose(0, 2, 1) @ columns.reshape(T, m, count)
        return np.vstack([own.reshape(self._own_count, count), matmul(self._shared.T, columns)])

    def _combined(self, coordinates: Array) -> Array:
        """Return ``Ξ @ coordinates``."""
        (T, m, r), count = self._own.shape, coordinates.shape[1]
        columns = (self._own @ coordinates[: self._own_count].reshape(T, r, count)).reshape(T * m, count)
        add_product(columns, 1.0, self._shared, coordinates[self._own_count :])
        return columns


def _orthonormaliser(gram: Array) -> Array:
    """Return R with ``Rᵀ gram R = I``, for one matrix or several."""
    return np.linalg.inv(np.linalg.cholesky(gram)).swapaxes(-1, -2)
