"""The normals of the face within one character's block, in the metric of the weights.

The block has a row for each class and kept orbit. Its *indicators* E have a column for each of those orbits,
and in the first block also one for each class. A feasible Y has the same product with each of them, so the
normals N are their differences. With the weights D and ``Γ`` such that ``E Γ Eᵀ = N (Nᵀ D N)⁻¹ Nᵀ``, what the
projection on the face removes from a matrix M is ``D (W Eᵀ + E Wᵀ) D``, where::

    W = (D⁻¹ M E - E Γ Eᵀ M E / 2) Γ

Below, *products* are M E and *multipliers* are W. Both have a row for each class and orbit.
"""

import numpy as np
from scipy.linalg import block_diag

from dnnqap.arrays import Array
from dnnqap.relaxation.characters import of_characters, split_by_character
from dnnqap.relaxation.normals import OffFace, unit_ones
from dnnqap.relaxation.weights import Weights
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.linalg import matmul


class BlockNormals:
    def __init__(self, weights: Weights, character: int) -> None:
        stacking, dtype = weights.stacking, weights.of_placements.dtype
        kept, (rho, omega) = stacking.symmetry.kept[character], unit_ones(stacking)
        self.weights = weights.of_placements[:, kept].reshape(-1, 1)
        """This is the diagonal of D, as a column."""
        differences = np.eye(kept.sum())
        indicators = np.multiply.outer(rho, differences)
        if character == 0:
            indicators = np.concatenate([indicators, np.eye(len(rho))[:, None] * omega[:, None]], axis=2)
            differences = block_diag(_orthogonal_to(omega), _orthogonal_to(rho))
        indicators = indicators.reshape(len(self.weights), len(differences))
        normals = matmul(indicators, differences)
        gram = matmul(normals.T, self.weights * normals)
        self.indicators, self.normals = indicators.astype(dtype), normals.astype(dtype)
        self.inverse_gram = (differences @ np.linalg.solve(gram, differences.T)).astype(dtype)
        """This is Γ."""

    def multipliers(self, products: Array) -> Array:
        counted_twice = matmul(self.indicators, self.inverse_gram @ matmul(self.indicators.T, products))
        return matmul(products / self.weights - counted_twice / 2, self.inverse_gram)


def by_block(stacking: Stacking, part: OffFace) -> list[Array]:
    """Return each character's share of the products or multipliers, with a column for each indicator."""
    T = len(stacking.roots)
    blocks = [H.reshape(T * H.shape[1], H.shape[1]) for H in split_by_character(stacking, part.H)]
    blocks[0] = np.hstack([blocks[0], part.F.transpose(0, 2, 1).reshape(-1, T)])
    return blocks


def of_blocks(stacking: Stacking, blocks: list[Array]) -> OffFace:
    """Undo ``by_block``."""
    (_, T, m), orbits = stacking.counts, stacking.symmetry.kept.sum(axis=1).tolist()
    H = of_characters(stacking, [block[:, :k].reshape(T, k, k) for block, k in zip(blocks, orbits)])
    return OffFace(H, blocks[0][:, m:].reshape(T, m, T).transpose(0, 2, 1))


def _orthogonal_to(unit: Array) -> Array:
    """Return a basis of all that is orthogonal to a unit vector whose first entry is not 0."""
    return (np.eye(len(unit)) - np.outer(unit, unit))[:, 1:]
