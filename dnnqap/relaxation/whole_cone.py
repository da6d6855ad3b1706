"""The whole cone: all positive semidefinite matrices on the face of QAP_CP.

Its orthonormal basis is the plain one, divided by the roots of the weights. So a block is ``√D T √D``.
"""

from functools import partial

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.face import Face
from dnnqap.conic.projection import Projection, removed_from_blocks
from dnnqap.relaxation.block_normals import BlockNormals, of_blocks
from dnnqap.relaxation.characters import of_characters, split_by_character
from dnnqap.relaxation.cone import AssignmentCone, Pieces
from dnnqap.relaxation.normals import OffFace
from dnnqap.relaxation.weights import Weights
from dnnqap.system.linalg import add_product, half_gram, matmul, plus_transpose
from dnnqap.system.threads import each


class WholeCone(AssignmentCone):
    def __init__(self, weights: Weights, functions: Array) -> None:
        symmetry = weights.stacking.symmetry
        orbits = np.eye(len(symmetry.representatives))
        super().__init__(weights, functions, [orbits[:, kept] for kept in symmetry.kept])

    def removed(self, T: Array) -> Pieces:
        return self._expanded(removed_from_blocks(self.projections, self._compressed(T)))

    def _prepare(self) -> None:
        self._normals = each(partial(BlockNormals, self.weights), range(len(self.bases)))
        self._faces = each(lambda block: Face(np.sqrt(block.weights) * block.normals), self._normals)
        self._scale = self.stacking.outer(np.sqrt(self.weights.of_placements))
        self._scale /= self.stacking.stretch[:, None].astype(self._scale.dtype)

    def _exact_step(self, T: Array, penalty: float, smoothing: float) -> tuple[Pieces, list[Array], OffFace]:
        blocks, classes = self._compressed(T), len(self.stacking.roots)

        def of_block(index: int) -> tuple[Projection, Array, Array]:
            normals = self._normals[index]
            projection = Projection(self._faces[index], blocks[index], smoothing)
            roots = np.sqrt(normals.weights)
            indicators, factor = roots * normals.indicators, projection.dual_factor() * penalty**0.5
            W = penalty * normals.multipliers(roots * matmul(blocks[index], indicators))
            half = half_gram(factor, -1.0)
            add_product(half, 1.0, roots * W, indicators.T)
            blocks[index] = plus_transpose(half)
            return projection, (factor / roots.T).reshape(len(factor), classes, len(roots) // classes), W

        self.projections, factors, multipliers = map(list, zip(*each(of_block, range(len(blocks)))))
        return self._expanded(blocks), factors, of_blocks(self.stacking, multipliers)

    def _compressed(self, T: Array) -> list[Array]:
        blocks = [np.empty((face.order, face.order), T.dtype) for face in self._faces]

        def write(piece: slice) -> None:
            for pairs, block in zip(split_by_character(self.stacking, T[piece] * self._scale[piece]), blocks):
                self.stacking.join(pairs, piece, block)

        each(write, self.stacking.pieces)
        return blocks

    def _expanded(self, blocks: list[Array]) -> Pieces:
        def pieces(piece: slice) -> Array:
            part = of_characters(self.stacking, [self.stacking.by_pair(block, piece) for block in blocks])
            part /= self._scale[piece]
            return part

        return pieces
