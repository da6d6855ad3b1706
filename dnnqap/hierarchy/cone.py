"""The cone of the blocks: each is positive semidefinite, and its rows add up to 0."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.dense import DenseCone
from dnnqap.conic.face import Face
from dnnqap.conic.problem import Multiplier
from dnnqap.conic.projection import Projection, removed_from_blocks
from dnnqap.hierarchy.levels import Levels
from dnnqap.system.threads import each


class BlockCone:
    def __init__(self, levels: Levels) -> None:
        self._levels, self._face = levels, Face(np.ones((levels.order, 1)))
        self.order = levels.order**2
        """This is the order of the paper's matrix Y, in which block k occurs ``rank[k]`` times."""
        self.projections: list[Projection] = []

    def multiplier(self, T: Array, penalty: float, smoothing: float) -> Multiplier:
        Z, levels = np.empty_like(T), self._levels
        self.projections = []

        def of_block(k: int) -> tuple[Projection, Array]:
            cone = DenseCone(self._face)
            found = cone.multiplier(levels.blocks(T)[k], penalty, float(smoothing * levels.ranks[k]))
            levels.blocks(Z)[k] = found.Z
            return cone.projections[0], found.factors[0]

        self.projections, factors = map(list, zip(*each(of_block, range(levels.depth))))
        return Multiplier(Z, factors)

    def removed(self, T: Array) -> Array:
        """Return T less its linearised image."""
        return np.vstack(removed_from_blocks(self.projections, self._levels.blocks(T)))
