"""Searching for permutations that keep a matrix and the rows of some colours."""

from collections.abc import Iterator

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.symmetry import are_twins, keeps

SEARCH_BUDGET = 300
"""Trials for one automorphism. Giving up only costs a redundant child."""


def kinds(matrix: Array, colours: Array) -> Array:
    """A number for each index, which those share that an automorphism could exchange."""
    traits = np.column_stack([colours, matrix.diagonal(), np.sort(matrix), np.sort(matrix.T)]) + 0.0
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), index) for index, row in enumerate(traits)])


def twins(matrix: Array, colours: Array) -> Array:
    """For each index, the first that it can be exchanged with."""
    kind, twin = kinds(matrix, colours), np.arange(len(matrix))
    weights = np.cos(twin**2)
    sums, noise = matrix @ weights, 1e-9 * np.abs(matrix).sum(axis=1)
    for index in np.flatnonzero(kind != twin):
        earlier = np.flatnonzero((kind == kind[index]) & (twin == np.arange(len(twin))))
        # The rows of twins differ only where they cross, which one weighted sum of each tells quickly.
        crossing = (matrix[earlier, index] - matrix[index, index]) * (weights[index] - weights[earlier])
        earlier = earlier[np.abs(sums[earlier] - sums[index] - crossing) <= noise[index]]
        twin[index] = next(old for old in earlier if are_twins(matrix, colours, old, int(index)))
    return twin


def redundant(matrix: Array, colours: Array) -> dict[int, Array]:
    """All indices but one of each orbit, each with an automorphism that takes it to that one."""
    kind, twin = kinds(matrix, colours), twins(matrix, colours)
    found: dict[int, Array] = {}
    for index in np.flatnonzero(kind != np.arange(len(kind))).tolist():
        if (first := int(twin[index])) != index:
            swap = np.arange(len(kind))
            swap[[first, index]] = index, first
            found[index] = found[first][swap] if first in found else swap
            continue
        for old in np.flatnonzero(kind[:index] == kind[index]).tolist():
            if old not in found:
                trials = automorphisms(matrix, colours, kind[:, None] == kind, index, old)
                if (hit := next((p for p in trials if p is not None), None)) is not None:
                    found[index] = hit
                    break
    return found


def automorphisms(
    matrix: Array, colours: Array, possible: Array, source: int, image: int, group: Array | None = None
) -> Iterator[Array | None]:
    """For each trial, None or an automorphism that takes ``source`` to ``image``.

    With a ``group``, only involutions that commute with it are sought, and those that move much come first.
    """
    every, symmetric = np.arange(len(matrix)), (matrix == matrix.T).all()
    reach = matrix[source, image]
    trials = [(possible, source, image)]
    for _ in range(SEARCH_BUDGET):
        if not trials:
            return
        possible, source, image = trials.pop()
        possible = possible.copy()
        pairs = {(source, image)} if group is None else {*zip(*group[:, [source, image]].T)}
        for a, b in pairs if group is None else pairs | {pair[::-1] for pair in pairs}:
            possible &= matrix[a, :, None] == matrix[b]
            if not symmetric:
                possible &= matrix[:, a, None] == matrix[:, b]
            allowed = possible[a, b]
            possible[a] = possible[:, b] = False
            possible[a, b] = allowed
        choices = possible.sum(axis=1)
        guess = np.where(possible.diagonal(), every, possible.argmax(axis=1))
        complete = (
            choices.all() and (group is None or choices.max() == 1) and len(set(guess.tolist())) == len(guess)
        )
        fits = complete and keeps(matrix, colours, guess)
        if fits and (
            group is None or ((guess[guess] == every).all() and (group[:, guess] == guess[group]).all())
        ):
            yield guess
            continue
        yield None
        if choices.all() and choices.max() > 1:
            source = int(np.where(choices == 1, len(matrix) + 1, choices).argmin())
            images = np.flatnonzero(possible[source])
            order = np.lexsort([matrix[source, images] == reach, images != source])
            trials += [(possible, source, int(image)) for image in images[order]]
