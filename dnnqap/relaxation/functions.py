"""The functions of a location along which the cone is semidefinite. Their number is its width.

They are the orthonormal columns of an n × width matrix, and each adds up to 0.
With n - 1 of them the cone is the whole one.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.symmetry import Symmetry

TAIL = 2e-3
"""The share of the distances' squared norm that the narrowest useful cone may leave out."""
SMOOTHNESS = 3.0
"""The smooth functions are eigenvectors of ``exp(-SMOOTHNESS D)``, where the largest distance D is 1."""
NEARLY_WHOLE = 0.8
"""From this share of the widest on, a thin cone saves too little to lose anything for."""


def widest(n: int) -> Array:
    """Return n - 1 functions, which span all that add up to 0."""
    return np.linalg.qr(np.eye(n, k=1) + np.outer(np.ones(n), np.eye(n)[0]))[0][:, 1:]


class Ranking:
    """All functions, the most useful first: the eigenvectors of the distances, and then smooth ones."""

    def __init__(self, B: Array) -> None:
        n, V = len(B), widest(len(B))
        D = (B + B.T) * (1 - np.eye(n))
        D = D / (D.ravel()[np.abs(D).argmax()] or 1)
        values, vectors = np.linalg.eigh(V.T @ D @ V)
        # The diagonal of B does not count, so neither does an eigenvalue that most directions share.
        shared = np.abs(values[:, None] - values) < 1e-9
        if shared.sum(axis=1).max(initial=0) > n / 2:
            values = values - values[shared.sum(axis=1).argmax()]
        order = np.argsort(-np.abs(values), kind="stable")
        squares, functions = values[order] ** 2, V @ vectors[:, order]
        rank = int((squares > 1e-16 * squares.sum() + 1e-24).sum())
        null = functions[:, rank:]
        smooth = np.linalg.eigh(-null.T @ np.exp(-SMOOTHNESS * D) @ null)[1]
        self.functions = np.hstack([functions[:, :rank], null @ smooth])
        leading = int((squares[::-1].cumsum() > TAIL * squares.sum()).sum())
        self.least = rank if rank <= n / 2 else leading
        """This many functions span the distances, or all but a negligible part of them."""

    def widened(self, functions: Array, width: int) -> Array:
        """Return these functions and the most useful others, up to that width."""
        n, missing = len(functions), width - functions.shape[1]
        if width > NEARLY_WHOLE * (n - 1):
            return self.functions
        others = self.functions / np.arange(1, n) ** 2
        others -= functions @ (functions.T @ others)
        return np.hstack([functions, np.linalg.svd(others, full_matrices=False)[0][:, : max(missing, 0)]])


def without_location(functions: Array, a: int) -> Array:
    """Return what they span on the other locations, so that a parent's dual point stays feasible."""
    rest = np.delete(functions, a, axis=0)
    if rest.shape[1] > NEARLY_WHOLE * (len(rest) - 1):
        return widest(len(rest))
    return _span(rest - rest.mean(axis=0))


def by_character(functions: Array, symmetry: Symmetry) -> list[Array]:
    """Return orthonormal columns over the orbits for each block. They span the functions and their images."""
    lengths = np.sqrt(len(symmetry.group) * symmetry.fixes.sum(axis=0))[:, None]
    if len(symmetry.group) == 1:
        return [functions]
    images = functions[symmetry.group[:, symmetry.representatives]]
    return [_span(block / lengths) for block in np.tensordot(symmetry.characters, images, 1)]


def joined(blocks: list[Array], symmetry: Symmetry) -> Array:
    """Undo ``by_character``."""
    sizes = np.bincount(symmetry.orbit)[symmetry.orbit, None]
    signs = symmetry.characters[:, symmetry.carrier, None]
    return np.hstack([sign * block[symmetry.orbit] for sign, block in zip(signs, blocks)]) / np.sqrt(sizes)


def _span(vectors: Array) -> Array:
    basis, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
    return basis[:, sizes > 1e-5]
