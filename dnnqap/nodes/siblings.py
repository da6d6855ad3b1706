"""Which siblings a child starts from, and the order of solving in which that helps most.

What a child adds to its parent's solution is roughly linear in its location's profile, the vector of its
distances to the other locations. With d_k the profile of sibling k less that of the child, the
proportions w ≥ 0 minimise the expected squared error of the start::

    ‖Σ w_k d_k‖²  +  CURVATURE Σ w_k² ‖d_k‖²  +  PARENT_ERROR (1 - Σ w_k)²
"""

import numpy as np
from scipy.optimize import nnls

from dnnqap.arrays import Array

SIBLING_SPEEDUP = 1.5
"""The measured factor by which leaves are quicker when they start from each other."""
PARENT_ERROR = 0.6
"""The squared error of a start from the parent alone, over that of one from a sibling chosen at random."""
CURVATURE = 0.3
"""The part of a sibling's squared error that siblings on the other side do not cancel."""
MOST_SIBLINGS = 4
"""How many of the nearest siblings are mixed. Each one improves the start less, and has to be loaded."""


def profiles(distances: Array) -> Array:
    """Return a row for each location, scaled so that the squared distance of two rows is 1 on average."""
    rows = np.hstack([distances, distances.T]).astype(float)
    rows -= rows.mean(axis=0)
    return rows / ((2 * np.square(rows).sum() / len(rows)) ** 0.5 or 1)


def proportions(offsets: Array) -> Array:
    """Return the proportion of each sibling, given the rows d_k."""
    lengths = np.linalg.norm(offsets, axis=1)
    nearest = np.argsort(lengths, kind="stable")[:MOST_SIBLINGS]
    linear_part = offsets[nearest].T
    curved_part = np.diag(CURVATURE**0.5 * lengths[nearest])
    parents_part = np.full(len(nearest), PARENT_ERROR**0.5)
    errors = np.vstack([linear_part, curved_part, parents_part])
    found = np.zeros(len(offsets))
    found[nearest] = nnls(errors, np.append(np.zeros(len(errors) - 1), PARENT_ERROR**0.5))[0]
    return found


def solving_order(distances: Array, locations: list[int], scores: Array) -> list[int]:
    """Order the children: the hardest first, since it is solved furthest, and then always a near one."""
    rows = profiles(distances)[locations]
    apart = np.square(rows[:, None] - rows).sum(axis=2) + np.finfo(float).eps
    order = [int(scores.argmax())]
    while len(order) < len(locations):
        rest = [child for child in range(len(locations)) if child not in order]
        nearest = apart[np.ix_(rest, order)].min(axis=1)
        order.append(rest[int(np.argmax(scores[rest] / nearest))])
    return order
