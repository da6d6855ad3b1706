"""The part of a matrix that lies off the face of QAP_CP, as n³ numbers.

The face is spanned by the vector of ones and by the vectors whose sums over classes and over locations
vanish. With unit vectors ρ and ω along the ones of classes and of orbits, what is left of a matrix is::

    ρ[u] H[t] + ρ[t] H[u]ᵀ + F[t, u] ωᵀ + ω F[u, t]ᵀ

in the block of classes t and u. H and F are the multipliers of the assignment constraints. With T classes
and m orbits, ρ has T entries and ω has m. H has T rows of a stack, and F has shape ``(T, T, m)``.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from dnnqap.arrays import Array
from dnnqap.model.stacking import Stacking
from dnnqap.system.linalg import add_product, matmul


@dataclass(frozen=True, eq=False)
class OffFace:
    H: Array
    """It has one row of a stack for each class."""
    F: Array
    """It is indexed by two classes and an orbit."""


@dataclass(frozen=True, eq=False)
class Border:
    """What a matrix makes of the unit vector along the ones: the share along it, and the rest of the face."""

    corner: float
    edge: Array
    """It is indexed by a class and an orbit."""


class Normals:
    """Splits the part off the face from a stack, and puts such a part back together."""

    def __init__(self, stacking: Stacking, dtype: DTypeLike) -> None:
        (g, T, m), n = stacking.counts, len(stacking.symmetry.twin)
        self.stacking, self.dtype = stacking, np.dtype(dtype)
        rho, omega = stacking.roots / n**0.5, stacking.ones[0] / (stacking.roots[0] * n**0.5)
        self.rho, self.omega = rho.astype(dtype), omega.astype(dtype)
        self.wide_omega = (np.tile(omega, g) / g**0.5).astype(dtype)
        """ω as a row of a block, over ``[γ, b]``."""
        self._tall_omega = (np.repeat(omega, g) / g**0.5).astype(dtype)
        self._centre_classes = (np.eye(T) - np.outer(rho, rho)).astype(dtype)
        self._halve_omega = (np.eye(m) - np.outer(omega, omega) / 2).astype(dtype)
        first, second, count = stacking.first, stacking.second, len(stacking.first)
        self._stretch = stacking.stretch[:, None].astype(dtype)
        self._upper, self._lower = first * T + second, second * T + first
        weights = (np.column_stack([rho[second], rho[first]]) * self._stretch).astype(dtype).ravel()
        ends = np.column_stack([first, T + second]).ravel()
        incidence = sparse.csr_array((weights, ends, 2 * np.arange(count + 1)), (count, 2 * T))
        self._spreads = [incidence]
        self._classes: list[Array | slice] = [slice(None)]
        self._sums = [incidence.T]
        if len(stacking.pieces) > 1:  # Each piece meets only some of the classes.
            self._spreads = [incidence[piece] for piece in stacking.pieces]
            self._classes = [np.unique(spread.indices) for spread in self._spreads]
            self._sums = [spread[:, used].T.tocsr() for spread, used in zip(self._spreads, self._classes)]
        self._even = bool(np.ptp(omega) < 1e-12)

    def sums(self, index: int, S: Array) -> tuple[Array, Array]:
        """Return that piece's share of the sums over classes, and each of its rows' product ``ωᵀ S``."""
        g, _, m = self.stacking.counts
        return self._sums[index] @ S, self._tall_omega @ S.reshape(-1, m * g, m)

    def split(self, S: Array) -> tuple[OffFace, Border]:
        """Return the part of a stack that is off the face, and its border."""
        parts = (self.sums(index, S[piece]) for index, piece in enumerate(self.stacking.pieces))
        return self.of_sums(
            parts, lambda: matmul(S.reshape(-1, len(self.wide_omega)), self.wide_omega[:, None])
        )

    def of_sums(
        self, parts: Iterable[tuple[Array, Array]], right: Callable[[], Array]
    ) -> tuple[OffFace, Border]:
        """Split from the ``sums`` of every piece. ``right`` then returns each row's product ``S ω``."""
        (_, T, m), rho, omega = self.stacking.counts, self.rho, self.omega
        sums, left = np.zeros((2 * T, self.stacking.shape[1]), self.dtype), []
        for classes, (share, products) in zip(self._classes, parts, strict=True):
            sums[classes] += share
            left.append(products)
        H = sums[:T] + self.stacking.transposed(sums[T:])
        H *= 0.5
        add_product(H, -0.5, rho[:, None], matmul(rho[None], H))
        f = np.zeros((T * T, m), self.dtype)
        f[self._upper] = right().reshape(-1, m) / self._stretch
        f[self._lower] = np.vstack(left) / self._stretch
        image = rho @ f.reshape(T, T, m)
        edge = self._centre_classes @ image
        border = Border(float(rho @ image @ omega), edge - (edge @ omega)[:, None] * omega)
        F = matmul(self._centre_classes, matmul(f, self._halve_omega).reshape(T, -1)).reshape(T, T, m)
        F -= rho[:, None] * (rho @ F + self.half_of(border))[:, None]
        return OffFace(H, F), border

    def of_identity(self) -> OffFace:
        """Return the part of I that is off the face."""
        stacking, rho = self.stacking, self.rho
        unit = stacking.of_locations(np.eye(len(stacking.symmetry.twin)))
        F = np.multiply.outer(self._centre_classes - np.outer(rho, rho), self.omega) / 2
        return OffFace(np.outer(rho, unit) / 2, F)

    def trace(self, part: OffFace) -> float:
        stacking = self.stacking
        by_class = self.rho @ part.H[:, stacking.same_place] @ stacking.identity[:, 0]
        return 2 * float(by_class + np.einsum("tta,a->", part.F, self.omega))

    def half_of(self, border: Border) -> Array:
        """Return x such that ``F[t, u] = ρ[u] x[t]`` gives the matrix that has only this border."""
        return border.edge + (border.corner / 2 * self.rho)[:, None] * self.omega

    def sides(self, part: OffFace, weight: float) -> tuple[Array, Array, Array]:
        """Return that multiple of the part, as H above its transposes and as each pair's two vectors of F."""
        F, stretch = part.F.reshape(-1, part.F.shape[2]), self._stretch * weight
        both = np.vstack([part.H, self.stacking.transposed(part.H)])
        both *= weight
        return both, F[self._upper] * stretch, F[self._lower] * stretch

    def piece(self, index: int, both: Array, left: Array) -> Array:
        """Return a new piece of a stack from ``sides``, with all but the terms ``F[t, u] ωᵀ``."""
        (g, _, m), S = self.stacking.counts, self._spreads[index] @ both
        left = np.tile(left[self.stacking.pieces[index]], g)[:, None] / g**0.5
        rows = S.reshape(-1, m, g * m)
        rows += left * (self.omega[0] if self._even else self.omega[:, None])
        return S

    def subtract(self, S: Array, part: OffFace) -> None:
        both, right, left = self.sides(part, 1.0)
        for index, piece in enumerate(self.stacking.pieces):
            S[piece] -= self.piece(index, both, left)
        add_product(S.reshape(right.size, -1), -1.0, right.reshape(-1, 1), self.wide_omega[None])
