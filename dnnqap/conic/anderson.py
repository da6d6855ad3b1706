"""Anderson acceleration of a fixed-point map."""

import numpy as np
from scipy.linalg import get_blas_funcs

from dnnqap.arrays import Array
from dnnqap.system.linalg import norm


class Anderson:
    def __init__(self, memory: int, like: Array) -> None:
        self._residual_changes = np.empty((memory, like.size), like.dtype)
        self._image_changes = np.empty((memory, like.size), like.dtype)
        self._gram = np.zeros((memory, memory))
        self._damping = np.zeros(memory)
        self._gemv, self._dot = get_blas_funcs(("gemv", "dot"), (like,))
        self._stored = 0
        self._previous: tuple[Array, Array, float] | None = None

    def interrupt(self) -> None:
        """The map has changed a little: keep the history, but take no difference across the change."""
        self._previous = None

    def extrapolate(self, point: Array, image: Array) -> Array:
        """The next point, given that the map took ``point`` to ``image``. Both are consumed."""
        memory = len(self._gram)
        residual = np.subtract(image, point, out=point)
        size = norm(residual)
        if self._previous is not None:
            old_image, old_residual, old_size = self._previous
            if size > 2 * old_size and self._stored:
                self._stored, self._previous = 0, None
                return old_image
            slot = self._stored % memory
            np.subtract(residual.ravel(), old_residual.ravel(), out=self._residual_changes[slot])
            np.subtract(image.ravel(), old_image.ravel(), out=self._image_changes[slot])
            self._stored += 1
            products = self._products(self._residual_changes[slot])
            self._gram[slot, : len(products)] = self._gram[: len(products), slot] = products
            # Where the residual hardly changes, the second term keeps the extrapolation from running away.
            moved = self._dot(self._image_changes[slot], self._image_changes[slot])
            self._damping[slot] = 1e-5 * products[slot] + 1e-7 * moved + 1e-30
        self._previous = image, residual, size
        used = min(self._stored, memory)
        if not used:
            return image.copy()
        weights = np.linalg.solve(
            (self._gram + np.diag(self._damping))[:used, :used], self._products(residual)
        )
        mixed = self._gemv(-1.0, self._image_changes[:used].T, weights, beta=1.0, y=image.ravel())
        return mixed.reshape(image.shape)

    def _products(self, vector: Array) -> Array:
        return self._gemv(1.0, self._residual_changes[: self._stored].T, vector.ravel(), trans=1)
