"""The automorphism of a matrix that earns the highest score.

The matrix M and the scores are n × n, and ``colours`` has n rows. Of the permutations σ that keep
``M[σa, σb]`` and the rows ``colours[σa]``, we seek the one with the greatest ``Σ score[a, σa]``.

A machine has far too many automorphisms to try each. But its cores are twins within a socket, and once those
are merged, its sockets are twins within a node. So twins are merged into groups, level by level, and one
linear assignment gives the best way to lay one group on another. What is left without twins, such as a grid
with its reflections, is searched depth first.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.arrays import Array
from dnnqap.model.symmetry import keeps
from dnnqap.symmetry.orbits import kinds, twins

MOST_ENTRIES, ENTRIES_PER_TRIAL = 6e7, 1e4
"""The depth-first searches on one matrix compare this many entries in all, which takes under a second. Each
trial counts as at least the second number. A grid needs far fewer, and more would only help on a torus, a
hypercube or a sparse graph."""


class Automorphisms:
    """The automorphisms of one matrix, as nested groups of twins and a matrix between the outermost."""

    def __init__(self, matrix: Array, colours: Array) -> None:
        self.twin = twins(matrix, colours)
        """This gives, for each index, the first that it can be exchanged with."""
        self._levels: list[tuple[list[Array], Array]] = []
        """Each level, innermost first, has the members of each group and the kind of each group."""
        kind, twin = kinds(matrix, colours), self.twin
        while (twin != np.arange(len(twin))).any():
            leaders = np.unique(twin)
            groups = [np.flatnonzero(twin == leader) for leader in leaders]
            # Two groups can change places only if they are alike inside.
            traits = [(kind[group[0]], len(group), matrix[group[0], group[-1]]) for group in groups]
            matrix, colours = matrix[np.ix_(leaders, leaders)], np.array(traits, dtype=float)
            kind, twin = kinds(matrix, colours), twins(matrix, colours)
            self._levels.append((groups, kind))
        self._matrix, self._kind = matrix, kind
        self._trials_left = MOST_ENTRIES // max(matrix.size, ENTRIES_PER_TRIAL)

    def best(self, score: Array) -> Array:
        """Return the image of each index under the best automorphism that is found."""
        scores = [score]
        for groups, kind in self._levels:
            scores.append(_scores_of_groups(scores[-1], groups, kind))
        image = self._searched(scores.pop())
        for groups, _ in reversed(self._levels):
            image = _images_of_members(scores.pop(), groups, image)
        return image

    def _searched(self, score: Array) -> Array:
        """Decide one image after another, and drop a branch that cannot beat the best one so far."""
        matrix, kind = self._matrix, self._kind
        best, best_score = np.arange(len(matrix)), score.trace()
        pending: list[tuple[Array, tuple[int, int] | None]] = [(kind[:, None] == kind, None)]
        while pending and self._trials_left > 0:
            self._trials_left -= 1
            possible, decision = pending.pop()
            if decision:
                possible = _still_possible(possible, matrix, *decision)
            choices, hopes = possible.sum(axis=1), np.where(possible, score, 0).max(axis=1)
            if not choices.all() or hopes.sum() <= best_score:
                continue
            if choices.max() > 1:
                source = int(np.where(choices > 1, hopes, -1).argmax())
                images = np.flatnonzero(possible[source])
                best_last = images[np.argsort(score[source, images], kind="stable")]
                pending += [(possible, (source, int(image))) for image in best_last]
                continue
            guess = possible.argmax(axis=1)
            if len(np.unique(guess)) == len(guess) and keeps(matrix, kind, guess):
                best, best_score = guess, hopes.sum()
        return best


def _scores_of_groups(score: Array, groups: list[Array], kind: Array) -> Array:
    """Return the most that each group can earn on each other group of its kind."""
    order, firsts = np.concatenate(groups), np.cumsum([0, *map(len, groups[:-1])])
    best_entry = np.maximum.reduceat(np.maximum.reduceat(score[order][:, order], firsts), firsts, axis=1)
    sizes = np.array([len(group) for group in groups])
    needs_assignment = (best_entry > 0) & (kind[:, None] == kind) & (sizes > 1)
    for source, image in np.argwhere(needs_assignment):
        block = score[np.ix_(groups[source], groups[image])]
        best_entry[source, image] = block[linear_sum_assignment(block, maximize=True)].sum()
    return best_entry


def _images_of_members(score: Array, groups: list[Array], image_of_group: Array) -> Array:
    image = np.empty(len(score), dtype=int)
    for members, target in zip(groups, image_of_group):
        block = score[np.ix_(members, groups[target])]
        image[members] = groups[target][linear_sum_assignment(block, maximize=True)[1]]
    return image


def _still_possible(possible: Array, matrix: Array, source: int, image: int) -> Array:
    """Return which index may go to which, once ``source`` goes to ``image``."""
    same_way_out = matrix[source, :, None] == matrix[image]
    same_way_back = matrix[:, source, None] == matrix[:, image]
    possible = possible & same_way_out & same_way_back
    possible[source] = possible[:, image] = False
    possible[source, image] = True
    return possible
