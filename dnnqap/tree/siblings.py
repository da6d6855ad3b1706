"""Which siblings a child learns from, and the order in which that helps most.

What a child adds to its parent's solution is roughly linear in its location's distances to the others.
"""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from dnnqap.arrays import Array
from dnnqap.relaxation.lesson import Lesson
from dnnqap.system.shelf import Ticket
from dnnqap.tree.tasks import Brief, Family, Node, Outcome

SAVED_BY_LESSONS = 1.5
"""The factor by which leaves that learn from each other are quicker."""
IGNORANCE = 0.6
"""The squared error of a start from the parent alone, over that from a sibling chosen at random."""
CURVATURE = 0.3
"""The part of a sibling's squared error that those on the other side do not cancel."""
MOST_TEACHERS = 4
LEAST_WEIGHT = 0.04
MOST_BYTES = 400e6
SPENT_REMEMBERED = 256


class _Kept(NamedTuple):
    family: Family
    location: int
    lesson: Lesson | Ticket


class Lessons:
    """Of the families that have open nodes. They only save steps, so no checkpoint holds them."""

    def __init__(self) -> None:
        self._kept: list[_Kept] = []
        self._spent: deque[Ticket] = deque(maxlen=SPENT_REMEMBERED)

    def keep(self, node: Node, outcome: Outcome) -> None:
        if node.family and outcome.lesson:
            self._kept.append(_Kept(node.family, node.placement[1], outcome.lesson))
        newest_first, self._kept, room = self._kept[::-1], [], MOST_BYTES
        for kept in newest_first:
            if kept.family.open_nodes and (room := room - kept.lesson.nbytes) > 0:
                self._kept.insert(0, kept)
            elif isinstance(kept.lesson, Ticket):
                self._spent.append(kept.lesson)

    def added_to(self, brief: Brief, node: Node) -> Brief:
        brief = replace(brief, spent=(*brief.spent, *self._spent), wants_lesson=True)
        if not (siblings := [kept for kept in self._kept if kept.family is node.family]):
            return brief
        free = np.setdiff1d(np.arange(brief.instance.n), [a for _, a in siblings[0].family.fixed])
        rows = profiles(brief.instance.B[np.ix_(free, free)])
        found = weights(rows[[kept.location for kept in siblings]] - rows[node.placement[1]]).tolist()
        return replace(brief, lessons=tuple((w, kept.lesson) for w, kept in zip(found, siblings) if w))


def teaching_order(distances: Array, locations: list[int], work: Array) -> list[int]:
    """Of the children: the hardest first, since it is solved furthest, and then always a near one."""
    rows = profiles(distances)[locations]
    apart = np.square(rows[:, None] - rows).sum(axis=2)
    order = [int(work.argmax())]
    while rest := [child for child in range(len(locations)) if child not in order]:
        nearest = apart[np.ix_(rest, order)].min(axis=1)
        order.append(rest[int(np.argmax(np.log(work[rest]) - np.log(nearest + 1e-9)))])
    return order


def profiles(distances: Array) -> Array:
    """A row for each location, such that two rows differ by 1 on average, squared."""
    rows = np.hstack([distances, distances.T]).astype(float)
    rows -= rows.mean(axis=0)
    return rows / ((2 * np.square(rows).sum() / len(rows)) ** 0.5 or 1)


def weights(offsets: Array) -> Array:
    """Of siblings whose profiles are that far from a child's, for the least expected error."""
    lengths = np.linalg.norm(offsets, axis=1)
    nearest, found = np.argsort(lengths, kind="stable")[:MOST_TEACHERS], np.zeros(len(offsets))
    errors = np.vstack(
        [
            offsets[nearest].T,
            np.diag(CURVATURE**0.5 * lengths[nearest]),
            np.full(len(nearest), IGNORANCE**0.5),
        ]
    )
    found[nearest] = nnls(errors, np.append(np.zeros(len(errors) - 1), IGNORANCE**0.5))[0]
    return found * (found > LEAST_WEIGHT)
