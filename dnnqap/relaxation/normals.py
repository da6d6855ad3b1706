"""The part of a matrix that lies off the face of QAP_CP, as n³ numbers.

The face is spanned by the vector of ones and by the vectors whose sums over classes and over locations
vanish. With unit vectors ρ and ω along the ones of classes and of orbits, what is left of a matrix is::

    ρ[u] H[t] + ρ[t] H[u]ᵀ + F[t, u] ωᵀ + ω F[u, t]ᵀ

in the block of classes t and u. H and F are the multipliers of the assignment constraints. With T classes
and m orbits, ρ has T entries and ω has m. H has T rows of a stack, and F has shape ``(T, T, m)``.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.linalg import add_product, matmul, times_vector


@dataclass(frozen=True, eq=False)
class OffFace:
    H: Array
    """It has one row of a stack for each class."""
    F: Array
    """It is indexed by two classes and an orbit."""


def unit_ones(stacking: Stacking) -> tuple[Array, Array]:
    """Return ρ and ω."""
    root_of_n = len(stacking.symmetry.twin) ** 0.5
    return stacking.roots / root_of_n, stacking.ones[0] / (stacking.roots[0] * root_of_n)


class Normals:
    """Splits the part off the face from a stack, and puts such a part back together."""

    def __init__(self, stacking: Stacking, dtype: DTypeLike) -> None:
        (g, T, _), (rho, omega) = stacking.counts, unit_ones(stacking)
        self.stacking, self.dtype = stacking, np.dtype(dtype)
        self.rho, self.omega = rho.astype(dtype), omega.astype(dtype)
        self._wide_omega = (np.tile(omega, g) / g**0.5).astype(dtype)
        """ω as a row of a block, over ``[γ, b]``."""
        self._tall_omega = (np.repeat(omega, g) / g**0.5).astype(dtype)
        first, second, count = stacking.first, stacking.second, len(stacking.first)
        self._stretch = stacking.stretch[:, None].astype(dtype)
        coefficients = (np.column_stack([rho[second], rho[first]]) * self._stretch).astype(dtype).ravel()
        ends = np.column_stack([first, T + second]).ravel()
        incidence = sparse.csr_array((coefficients, ends, 2 * np.arange(count + 1)), (count, 2 * T))
        self._sum = incidence.T
        self._spreads = [incidence[x] for x in stacking.pieces] if len(stacking.pieces) > 1 else [incidence]

    def products(self, S: Array) -> OffFace:
        """Return the products of a stack with the indicators of the locations, as H, and of the classes."""
        stacking, (g, T, m) = self.stacking, self.stacking.counts
        sums = self._sum @ S
        H = sums[:T] + stacking.transposed(sums[T:])
        H *= 0.5
        F = np.empty((T, T, m), self.dtype)
        # Two rows make this a matrix product, which BLAS does twice as fast as one with a vector.
        from_left = np.vstack([self._tall_omega] * 2) @ S.reshape(-1, m * g, m)
        F[stacking.second, stacking.first] = from_left[:, 0] / self._stretch
        from_right = times_vector(S.reshape(-1, g * m), self._wide_omega)
        F[stacking.first, stacking.second] = from_right.reshape(-1, m) / self._stretch
        return OffFace(H, F)

    def split(self, S: Array) -> tuple[OffFace, float]:
        """Return the part of a stack that is off the face, and its share along the unit vector of ones."""
        rho, omega, products = self.rho, self.omega, self.products(S)
        H = products.H
        add_product(H, -0.5, rho[:, None], matmul(rho[None], H))
        with_ones = rho @ products.F
        corner = float(rho @ with_ones @ omega)
        F = products.F - (products.F @ omega / 2)[:, :, None] * omega
        F -= np.multiply.outer(rho, np.tensordot(rho, F, 1))
        # The products with the vector of ones belong to the face, so they are taken out of F again.
        edge = with_ones - np.outer(rho, rho @ with_ones)
        edge -= np.outer(edge @ omega - corner / 2 * rho, omega)
        F -= rho[:, None] * (rho @ F + edge)[:, None]
        return OffFace(H, F), corner

    def of_identity(self) -> OffFace:
        """Return the part of I that is off the face."""
        stacking, rho = self.stacking, self.rho
        unit = stacking.of_locations(np.eye(len(stacking.symmetry.twin)))
        F = np.multiply.outer(np.eye(len(rho)) - 2 * np.outer(rho, rho), self.omega) / 2
        return OffFace(np.outer(rho, unit) / 2, F)

    def trace(self, part: OffFace) -> float:
        stacking = self.stacking
        by_class = self.rho @ part.H[:, stacking.same_place] @ stacking.identity[:, 0]
        return 2 * float(by_class + np.einsum("tta,a->", part.F, self.omega))

    def expanded(self, part: OffFace) -> Iterator[tuple[slice, Array]]:
        """Yield the stack that the part stands for, a piece at a time."""
        stacking, (g, _, m) = self.stacking, self.stacking.counts
        both = np.vstack([part.H, stacking.transposed(part.H)])
        # The two terms in F are one product of rank two for each pair.
        left = np.empty((len(stacking.first), m, 2), self.dtype)
        right = np.empty((len(stacking.first), 2, g * m), self.dtype)
        left[:, :, 0], right[:, 0] = part.F[stacking.first, stacking.second] * self._stretch, self._wide_omega
        left[:, :, 1] = self.omega
        right[:, 1] = np.tile(part.F[stacking.second, stacking.first] * (self._stretch / g**0.5), g)
        for piece, spread in zip(stacking.pieces, self._spreads):
            S = spread @ both
            S += (left[piece] @ right[piece]).reshape(S.shape)
            yield piece, S
