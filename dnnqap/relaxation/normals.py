"""The part of a matrix that lies off the face of QAP_CP, as n³ numbers.

The face is spanned by the vector of ones and by the vectors whose sums over classes and over locations
vanish. With unit vectors ρ and ω along the ones of classes and of orbits, what is left of a matrix is::

    ρ[u] H[t] + ρ[t] H[u]ᵀ + F[t, u] ωᵀ + ω F[u, t]ᵀ

in the block of classes t and u. H and F are the multipliers of the assignment constraints. With T classes
and m orbits, ρ has T entries and ω has m. H has T rows of a stack, and F has shape ``(T, T, m)``.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.linalg import add_product, matmul
from dnnqap.system.threads import each, slices

MOST_BANDS = 32
"""The sums over each class are cut into at most this many bands, which threads take in turn."""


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
        self._sums, self._spreads = [incidence.T], {0: incidence}
        """These are its transpose in bands of rows, and its rows by the start of their piece."""
        if len(stacking.pieces) > 1:
            by_class = incidence.T.tocsr()
            self._sums = [by_class[band] for band in slices(2 * T, min(len(stacking.pieces), MOST_BANDS))]
            self._spreads = {piece.start: incidence[piece] for piece in stacking.pieces}

    def products(self, S: Array) -> OffFace:
        """Return the products of a stack with the indicators of the locations, as H, and of the classes."""
        stacking, (g, T, m) = self.stacking, self.stacking.counts
        sums = np.vstack(each(lambda band: band @ S, self._sums))
        H = sums[:T] + stacking.transposed(sums[T:])
        H *= 0.5
        F = np.empty((T, T, m), self.dtype)
        # Two rows make this a matrix product, which BLAS does twice as fast as one with a vector.
        two_rows = np.vstack([self._tall_omega] * 2)

        def write(piece: slice) -> None:
            first, second, stretch = stacking.first[piece], stacking.second[piece], self._stretch[piece]
            F[second, first] = (two_rows @ S[piece].reshape(-1, m * g, m))[:, 0] / stretch
            F[first, second] = (S[piece].reshape(-1, g * m) @ self._wide_omega).reshape(-1, m) / stretch

        each(write, stacking.pieces)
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

    def expanded(self, part: OffFace) -> Callable[[slice], Array]:
        """Return a function that gives any piece of the stack that the part stands for."""
        stacking, (g, _, m) = self.stacking, self.stacking.counts
        both = np.vstack([part.H, stacking.transposed(part.H)])
        # The two terms in F are one product of rank two for each pair.
        left = np.empty((len(stacking.first), m, 2), self.dtype)
        right = np.empty((len(stacking.first), 2, g * m), self.dtype)
        left[:, :, 0], right[:, 0] = part.F[stacking.first, stacking.second] * self._stretch, self._wide_omega
        left[:, :, 1] = self.omega
        right[:, 1] = np.tile(part.F[stacking.second, stacking.first] * (self._stretch / g**0.5), g)

        def pieces(piece: slice) -> Array:
            S = self._spreads[piece.start] @ both
            S += (left[piece] @ right[piece]).reshape(S.shape)
            return S

        return pieces
