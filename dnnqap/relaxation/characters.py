"""The Hadamard transform that splits the rows of a stack into a block for each character of the group."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.symmetry.stacking import Stacking
from dnnqap.system.linalg import matmul


def split_by_character(stacking: Stacking, S: Array) -> list[Array]:
    """Return, for each character, ``[row, a, b]`` over the orbits that it keeps."""
    g, _, m = stacking.counts
    if g == 1:
        return [S.reshape(-1, m, m)]
    by_element = stacking.blocks(S).transpose(2, 0, 1, 3).reshape(g, -1)
    blocks = _transformed(stacking, by_element).reshape(g, len(S), -1)
    return [
        (block if k == m else block.take(columns, axis=1)).reshape(len(S), k, k)
        for block, (k, columns) in zip(blocks, stacking.kept_entries)
    ]


def of_characters(stacking: Stacking, blocks: list[Array]) -> Array:
    """Undo ``split_by_character``."""
    (g, _, m), rows = stacking.counts, len(blocks[0])
    if g == 1:
        return blocks[0].reshape(rows, -1)
    padded = np.zeros((g, rows, m * m), blocks[0].dtype)
    for target, block, (k, columns) in zip(padded, blocks, stacking.kept_entries):
        target[:, slice(None) if k == m else columns] = block.reshape(rows, k * k)
    by_element = _transformed(stacking, padded.reshape(g, -1))
    return by_element.reshape(g, rows, m, m).transpose(1, 2, 0, 3).copy().reshape(rows, -1)


def _transformed(stacking: Stacking, rows: Array) -> Array:
    """The transform is orthogonal and symmetric, so it is its own inverse."""
    return matmul(stacking.symmetry.characters.astype(rows.dtype), rows, len(rows) ** -0.5)
