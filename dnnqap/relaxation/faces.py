"""The face of each block: what every feasible Y annihilates there."""

from dataclasses import dataclass

import numpy as np

from dnnqap.arrays import Array
from dnnqap.conic.face import Cone, Face
from dnnqap.model.stacking import Stacking

_known: dict[tuple[bytes, ...], "Faces"] = {}
"""The nodes of a tree meet the same few again and again."""


@dataclass(frozen=True, eq=False)
class Faces:
    cone: Cone
    combinations: list[Array]
    """For each block, D with ``normals = E D`` on the allowed rows. E indicates classes and then orbits."""


def faces_of(stacking: Stacking, forbidden: Array) -> Faces:
    """``forbidden`` marks rows of a block."""
    symmetry = stacking.symmetry
    key = tuple(x.tobytes() for x in (symmetry.sizes, symmetry.fixes, forbidden))
    if (faces := _known.get(key)) is None:
        blocks = [_block(stacking, kept, not index, forbidden) for index, kept in enumerate(symmetry.kept)]
        cone = Cone([face for face, _ in blocks], symmetry.characters / len(blocks) ** 0.5)
        faces = Faces(cone, [combination for _, combination in blocks])
        if len(_known) > 32 or stacking.size > 2000:
            _known.clear()
        _known[key] = faces
    return faces


def _block(stacking: Stacking, kept: Array, trivial: bool, forbidden: Array) -> tuple[Face, Array]:
    (T, m), n = stacking.ones.shape, len(stacking.symmetry.twin)
    indicators = np.hstack(
        [
            (stacking.ones[:, :, None] * np.eye(T)[:, None]).reshape(-1, T),
            np.kron(stacking.roots[:, None], np.eye(m)),
        ]
    )
    # On a permutation an indicator has the value below, so combinations in which those cancel are null.
    combinations = np.eye(T + m)[:, T:][:, kept]
    if trivial:
        values = np.append(stacking.symmetry.sizes, stacking.ones[0] / stacking.roots[0])
        combinations = np.eye(T + m) - np.outer(np.arange(T + m) < T, values) / n
    null_vectors = indicators @ combinations * ~forbidden[:, None]
    squares, vectors = np.linalg.eigh(null_vectors.T @ null_vectors)
    whitening = vectors[:, squares > 1e-9] / np.sqrt(squares[squares > 1e-9])
    independent, rows = null_vectors @ whitening, np.tile(kept, T)
    face = Face(np.hstack([independent, np.arange(T * m)[:, None] == np.flatnonzero(forbidden & rows)]), rows)
    return face, combinations @ whitening @ (independent.T @ face.normals)
