"""The whole cone: all positive semidefinite matrices on the face of QAP_CP.

Its orthonormal basis is the plain one, divided by the roots of the weights. So a block is ``√D T √D``.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.face import Face
from dnnqap.conic.projection import Projection
from dnnqap.relaxation.block_normals import BlockNormals, of_blocks
from dnnqap.relaxation.characters import of_characters, split_by_character
from dnnqap.relaxation.cone import AssignmentCone, Pieces
from dnnqap.relaxation.normals import OffFace
from dnnqap.relaxation.weights import Weights
from dnnqap.system.linalg import add_product, half_gram, matmul


class WholeCone(AssignmentCone):
    def __init__(self, weights: Weights, functions: Array) -> None:
        symmetry = weights.stacking.symmetry
        orbits = np.eye(len(symmetry.representatives))
        super().__init__(weights, functions, [orbits[:, kept] for kept in symmetry.kept])

    def removed(self, T: Array) -> Pieces:
        blocks = self._compressed(T)
        return self._expanded([each.removed(block) for each, block in zip(self.projections, blocks)])

    def _prepare(self) -> None:
        self._normals = [BlockNormals(self.weights, character) for character in range(len(self.bases))]
        self._faces = [Face(np.sqrt(each.weights) * each.normals) for each in self._normals]
        self._scale = self.stacking.outer(np.sqrt(self.weights.of_placements))
        self._scale /= self.stacking.stretch[:, None].astype(self._scale.dtype)

    def _exact_step(self, T: Array, penalty: float, smoothing: float) -> tuple[Pieces, list[Array], OffFace]:
        blocks, classes = self._compressed(T), len(self.stacking.roots)
        self.projections = [Projection(face, block, smoothing) for face, block in zip(self._faces, blocks)]
        factors, multipliers = [], []
        for index, (normals, projection) in enumerate(zip(self._normals, self.projections)):
            roots = np.sqrt(normals.weights)
            indicators, factor = roots * normals.indicators, projection.dual_factor() * penalty**0.5
            W = penalty * normals.multipliers(roots * matmul(blocks[index], indicators))
            half = half_gram(factor, -1.0)
            add_product(half, 1.0, roots * W, indicators.T)
            blocks[index] = half + half.T
            factors.append((factor / roots.T).reshape(len(factor), classes, len(roots) // classes))
            multipliers.append(W)
        return self._expanded(blocks), factors, of_blocks(self.stacking, multipliers)

    def _compressed(self, T: Array) -> list[Array]:
        by_character = split_by_character(self.stacking, T * self._scale)
        return [self.stacking.joined(pairs) for pairs in by_character]

    def _expanded(self, blocks: list[Array]) -> Pieces:
        for piece in self.stacking.pieces:
            part = of_characters(self.stacking, [self.stacking.by_pair(block, piece) for block in blocks])
            part /= self._scale[piece]
            yield piece, part
