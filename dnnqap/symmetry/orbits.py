"""Searching for automorphisms: permutations p that keep ``M[p[i], p[j]]`` and the rows ``colours[p[i]]``.

The matrix M is n × n, and ``colours`` has n rows. They are A and C for facilities, or B and Cᵀ for locations.
"""

from collections.abc import Iterator

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.symmetry import are_twins, is_commuting_involution, keeps

SEARCH_BUDGET = 300
"""The search for one automorphism gives up after this many trials, which only costs a redundant child."""
SUM_NOISE = 1e-9
"""Rounding moves the weighted sum of a row by less than this share of its size."""


def kinds(matrix: Array, colours: Array) -> Array:
    """Return, for each index, the first with the same entries. An automorphism keeps these kinds."""
    traits = np.column_stack([colours, matrix.diagonal(), np.sort(matrix), np.sort(matrix.T)])
    traits = traits + 0.0  # turns -0.0 into 0.0, whose bytes differ
    first_with: dict[bytes, int] = {}
    return np.array([first_with.setdefault(row.tobytes(), index) for index, row in enumerate(traits)])


def twins(matrix: Array, colours: Array) -> Array:
    """Return, for each index, the first that it can be exchanged with."""
    every = np.arange(len(matrix))
    kind, twin = kinds(matrix, colours), every.copy()
    coefficients = np.cos(every**2)  # any coefficients without a pattern would do
    sums, noise = matrix @ coefficients, SUM_NOISE * np.abs(matrix).sum(axis=1)
    for index in np.flatnonzero(kind != every):
        leaders = np.flatnonzero((kind == kind[index]) & (twin == every))
        # The rows of twins differ only where they cross, which one weighted sum of each tells quickly.
        crossing = (matrix[leaders, index] - matrix[index, index]) * (
            coefficients[index] - coefficients[leaders]
        )
        likely = leaders[np.abs(sums[leaders] - sums[index] - crossing) <= noise[index]]
        twin[index] = next(leader for leader in likely if are_twins(matrix, colours, leader, int(index)))
    return twin


def redundant(matrix: Array, colours: Array) -> dict[int, Array]:
    """Return all indices but one of each orbit, each with an automorphism that takes it to that one."""
    every = np.arange(len(matrix))
    kind, twin = kinds(matrix, colours), twins(matrix, colours)
    alike = kind[:, None] == kind
    found: dict[int, Array] = {}
    for index in np.flatnonzero(kind != every).tolist():
        leader = int(twin[index])
        if leader != index:
            swap = every.copy()
            swap[[leader, index]] = index, leader
            found[index] = found[leader][swap] if leader in found else swap
            continue
        for earlier in np.flatnonzero(alike[index, :index]).tolist():
            if earlier in found:
                continue
            trials = automorphisms(matrix, colours, alike, index, earlier)
            automorphism = next((trial for trial in trials if trial is not None), None)
            if automorphism is not None:
                found[index] = automorphism
                break
    return found


def automorphisms(
    matrix: Array, colours: Array, possible: Array, source: int, image: int, group: Array | None = None
) -> Iterator[Array | None]:
    """Yield, for each trial of a depth-first search, None or an automorphism from ``source`` to ``image``.

    ``possible[i, j]`` says that i may go to j. With a ``group``, only involutions that commute with it are
    sought, and those that move much come first.
    """
    is_symmetric, first_move = (matrix == matrix.T).all(), matrix[source, image]
    pending = [(possible, source, image)]
    for _ in range(SEARCH_BUDGET):
        if not pending:
            return
        possible, source, image = pending.pop()
        possible = _narrowed(possible, matrix, is_symmetric, _implied_moves(source, image, group))
        choices = possible.sum(axis=1)
        # Without a group, it is worth trying to leave in place all that may stay, long before all is decided.
        if choices.all() and (group is None or choices.max() == 1):
            guess = np.where(possible.diagonal(), np.arange(len(matrix)), possible.argmax(axis=1))
            if _is_sought(guess, matrix, colours, group):
                yield guess
                continue
        yield None
        if choices.all() and choices.max() > 1:
            source = int(np.where(choices == 1, len(matrix) + 1, choices).argmin())
            images = np.flatnonzero(possible[source])
            # The last is tried first: an image as far from its source as the first one was.
            order = np.lexsort([matrix[source, images] == first_move, images != source])
            pending += [(possible, source, int(image)) for image in images[order]]


def _implied_moves(source: int, image: int, group: Array | None) -> set[tuple[int, int]]:
    """Return the moves that follow from one. An involution makes each both ways, all over the group."""
    if group is None:
        return {(source, image)}
    moves = set(zip(group[:, source].tolist(), group[:, image].tolist()))
    return moves | {(end, start) for start, end in moves}


def _narrowed(possible: Array, matrix: Array, is_symmetric: bool, moves: set[tuple[int, int]]) -> Array:
    """Return what stays possible once these moves are made."""
    possible = possible.copy()
    for source, image in moves:
        possible &= matrix[source, :, None] == matrix[image]
        if not is_symmetric:
            possible &= matrix[:, source, None] == matrix[:, image]
        is_allowed = possible[source, image]
        possible[source] = possible[:, image] = False
        possible[source, image] = is_allowed
    return possible


def _is_sought(guess: Array, matrix: Array, colours: Array, group: Array | None) -> bool:
    is_permutation = len(set(guess.tolist())) == len(guess)
    if not (is_permutation and keeps(matrix, colours, guess)):
        return False
    return group is None or is_commuting_involution(guess, group)
