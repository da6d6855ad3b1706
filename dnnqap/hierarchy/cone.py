"""The cone of the blocks: each is positive semidefinite, and its rows add up to 0."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.dense import DenseCone
from dnnqap.conic.face import Face
from dnnqap.conic.problem import Multiplier
from dnnqap.conic.projection import Projection
from dnnqap.hierarchy.levels import Levels


class BlockCone:
    def __init__(self, levels: Levels) -> None:
        self._levels, self._face = levels, Face(np.ones((levels.order, 1)))
        self.order = levels.order**2
        """This is the order of the paper's matrix Y, in which block k occurs ``rank[k]`` times."""
        self.projections: list[Projection] = []

    def multiplier(self, T: Array, penalty: float, smoothing: float) -> Multiplier:
        Z, factors = np.empty_like(T), []
        self.projections = []
        for block, target, rank in zip(self._levels.blocks(T), self._levels.blocks(Z), self._levels.ranks):
            cone = DenseCone(self._face)
            found = cone.multiplier(block, penalty, float(smoothing * rank))
            target[:] = found.Z
            factors += found.factors
            self.projections += cone.projections
        return Multiplier(Z, factors)

    def removed(self, T: Array) -> Array:
        """Return T less its linearised image."""
        blocks = self._levels.blocks(T)
        return np.vstack([projection.removed(block) for projection, block in zip(self.projections, blocks)])
