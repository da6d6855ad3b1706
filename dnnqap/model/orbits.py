"""Which facilities, or which locations, are interchangeable."""

import numpy as np

from dnnqap.arrays import Array

SEARCH_BUDGET = 300
"""Trials for one automorphism. Giving up only costs a redundant child."""


def representatives(matrix: Array, colours: Array) -> list[int]:
    """One index of each orbit under the permutations that keep the matrix and the rows of ``colours``."""
    traits = np.column_stack([colours, matrix.diagonal(), np.sort(matrix), np.sort(matrix.T)])
    alike = (traits[:, None] == traits[None]).all(axis=2)
    chosen: list[int] = []
    for index in range(len(matrix)):
        if not any(alike[old, index] and _can_map(matrix, alike, old, index) for old in chosen):
            chosen.append(index)
    return chosen


def _can_map(matrix: Array, alike: Array, source: int, image: int) -> bool:
    """Search for an automorphism that takes ``source`` to ``image``."""
    trials = [(alike, source, image, np.zeros(len(matrix), bool))]
    for _ in range(SEARCH_BUDGET):
        if not trials:
            break
        possible, source, image, mapped = trials.pop()
        possible = possible & (matrix[source, :, None] == matrix[image])
        possible &= matrix[:, source, None] == matrix[:, image]
        possible[source] = possible[:, image] = False
        possible[source, image] = True
        mapped = mapped | (np.arange(len(matrix)) == source)
        choices = possible.sum(axis=1)
        if not choices.all():
            continue
        guess = np.where(possible.diagonal(), np.arange(len(matrix)), possible.argmax(axis=1))
        if len(set(guess.tolist())) == len(guess) and (matrix[guess][:, guess] == matrix).all():
            return True
        if not mapped.all():
            source = int(np.where(mapped, len(matrix) + 1, choices).argmin())
            trials += [(possible, source, int(image), mapped) for image in np.flatnonzero(possible[source])]
    return False
