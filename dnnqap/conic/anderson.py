"""Anderson acceleration of a fixed-point map f.

Let ``r = f(x) - x``, and let the rows of ΔR and ΔF hold the last few changes of r and of f(x). Both have
shape ``(memory, x.size)``. With a small diagonal damping D, the next point is::

    f(x) - ΔFᵀ w,    where    (ΔR ΔRᵀ + D) w = ΔR r
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_blas_funcs

from dnnqap.arrays import Array
from dnnqap.system.linalg import norm

MOST_GROWTH = 2
"""An extrapolation is undone if the residual grows by more than this factor. Less would undo good ones."""
RESIDUAL_DAMPING = 1e-5
"""D has this share of the square of each change of r, which keeps nearly parallel changes apart."""
IMAGE_DAMPING = 1e-7
"""D has this share of the square of each change of f(x), so that w stays small where r hardly changes."""
LEAST_DAMPING = 1e-30
"""This keeps the system regular when nothing changes at all."""


@dataclass(frozen=True, eq=False)
class _Evaluation:
    image: Array
    residual: Array
    residual_norm: float


class Anderson:
    def __init__(self, memory: int, like: Array) -> None:
        """Keep that many changes of points with the size and type of ``like``."""
        self._residual_changes = np.empty((memory, like.size), like.dtype)
        self._image_changes = np.empty((memory, like.size), like.dtype)
        self._gram = np.zeros((memory, memory))
        self._damping = np.zeros(memory)
        self._gemv, self._dot = get_blas_funcs(("gemv", "dot"), (like,))
        self._stored = 0
        self._previous: _Evaluation | None = None

    def interrupt(self) -> None:
        """Keep the history though the map has changed a little, but take no difference across that."""
        self._previous = None

    def forget(self) -> None:
        """Drop the history, which no longer describes the map."""
        self._stored, self._previous = 0, None

    def extrapolate(self, point: Array, image: Array, weights: Array | float) -> Array:
        """Return the next point, given that the map took ``point`` to ``image``. Both are consumed.

        The squares of a residual's entries count with these weights.
        """
        residual = np.subtract(image, point, out=point)
        residual *= np.sqrt(weights)
        current, previous = _Evaluation(image, residual, norm(residual)), self._previous
        if previous is not None:
            if self._stored and current.residual_norm > MOST_GROWTH * previous.residual_norm:
                self.forget()
                return previous.image
            self._store_change(previous, current)
        self._previous = current
        used = min(self._stored, len(self._gram))
        if not used:
            return image.copy()
        system = (self._gram + np.diag(self._damping))[:used, :used]
        coefficients = np.linalg.solve(system, self._products(residual))
        mixed = self._gemv(-1.0, self._image_changes[:used].T, coefficients, beta=1.0, y=image.ravel())
        return mixed.reshape(image.shape)

    def _store_change(self, old: _Evaluation, new: _Evaluation) -> None:
        """Overwrite the oldest change, and bring the Gram matrix and the damping up to date."""
        slot = self._stored % len(self._gram)
        residual_change, image_change = self._residual_changes[slot], self._image_changes[slot]
        np.subtract(new.residual.ravel(), old.residual.ravel(), out=residual_change)
        np.subtract(new.image.ravel(), old.image.ravel(), out=image_change)
        self._stored += 1
        products = self._products(residual_change)
        self._gram[slot, : len(products)] = self._gram[: len(products), slot] = products
        image_square = self._dot(image_change, image_change)
        self._damping[slot] = RESIDUAL_DAMPING * products[slot] + IMAGE_DAMPING * image_square + LEAST_DAMPING

    def _products(self, vector: Array) -> Array:
        """Return ``ΔR @ vector``."""
        return self._gemv(1.0, self._residual_changes[: self._stored].T, vector.ravel(), trans=1)
