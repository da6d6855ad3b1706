"""Anderson acceleration of a fixed-point map f.

Let ``r = f(x) - x``, and let the rows of ΔR and ΔF hold the last few changes of r and of f(x). Both have
shape ``(memory, x.size)``. With a small diagonal damping D, the next point is::

    f(x) - ΔFᵀ w,    where    (ΔR ΔRᵀ + D) w = ΔR r
"""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.system.linalg import copied, entrywise, norm, rows_of
from dnnqap.system.threads import by_rows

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
        residual = point

        def weigh(rows: slice) -> None:
            np.subtract(image[rows], point[rows], out=residual[rows])
            residual[rows] *= np.sqrt(rows_of(weights, rows))

        by_rows(weigh, residual, passes=3)
        current, previous = _Evaluation(image, residual, norm(residual)), self._previous
        if previous is not None:
            if self._stored and current.residual_norm > MOST_GROWTH * previous.residual_norm:
                self.forget()
                return previous.image
            self._store_change(previous, current)
        self._previous = current
        used = min(self._stored, len(self._gram))
        if not used:
            return copied(image)
        system = (self._gram + np.diag(self._damping))[:used, :used]
        coefficients = np.linalg.solve(system, self._products(residual)).astype(image.dtype)
        changes, flat_image = self._image_changes[:used], image.ravel()
        mixed = np.empty_like(flat_image)

        def mix(part: slice) -> None:
            np.matmul(-coefficients, changes[:, part], out=mixed[part])
            mixed[part] += flat_image[part]

        by_rows(mix, mixed, passes=used)
        return mixed.reshape(image.shape)

    def _store_change(self, old: _Evaluation, new: _Evaluation) -> None:
        """Overwrite the oldest change, and bring the Gram matrix and the damping up to date."""
        slot = self._stored % len(self._gram)
        residual_change, image_change = self._residual_changes[slot], self._image_changes[slot]
        entrywise(np.subtract, new.residual.ravel(), old.residual.ravel(), out=residual_change)
        entrywise(np.subtract, new.image.ravel(), old.image.ravel(), out=image_change)
        self._stored += 1
        products = self._products(residual_change)
        self._gram[slot, : len(products)] = self._gram[: len(products), slot] = products
        image_square = norm(image_change.reshape(new.image.shape)) ** 2
        self._damping[slot] = RESIDUAL_DAMPING * products[slot] + IMAGE_DAMPING * image_square + LEAST_DAMPING

    def _products(self, vector: Array) -> Array:
        """Return ``ΔR @ vector``."""
        changes, flat = self._residual_changes[: self._stored], vector.ravel()
        return np.sum(by_rows(lambda part: changes[:, part] @ flat[part], flat, len(changes)), axis=0)
