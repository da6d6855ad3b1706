"""Finding the violated cuts of ``stars``.

There are about N³/2 triangles for each level. Those that raise the bound have a side that the cost pulls on.
So only the pairs with the strongest flows are tried, each with every third corner. Stars with three leaves
come from a local search, which starts at random and moves one corner at a time to its best facility.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.hierarchy.stars import NO_LEAF, Stars, largest, with_leaves_in_order
from dnnqap.system.linalg import add_scaled
from dnnqap.system.threads import each

PAIRS_PER_PLACE = 16
"""Separation tries this many pairs for each place. More find cuts in dense flows, and take longer."""
NEW_PER_PLACE = 30
"""One separation adds at most this many triangles for each place and level. More make the steps dearer."""
SEARCHES_PER_PLACE, SWEEPS = 4, 2
"""It makes this many local searches for each place and level, and each moves every corner this often."""
MOST_PER_PLACE = 400
"""The cuts of all levels are at most this many for each place, which a certificate can always hold."""
LEAST_VIOLATION = 1e-4
"""A smaller violation is no more than the error of an iterate."""
BATCH = 200_000
"""The violations of this many cuts are computed at once. More would leave the cache."""


def with_most_violated(held: Stars, S: Array, pairs: Array, rng: np.random.Generator) -> Stars:
    """Return the held cuts that are in use, and the most violated others.

    ``S`` holds S[1] to S[L - 1]. ``pairs`` holds the sides of triangles to try, as two rows.
    """
    N = S.shape[1]
    most_triangles = min(NEW_PER_PLACE * N, MOST_PER_PLACE * N // (2 * len(S)))
    searches = SEARCHES_PER_PLACE * N
    held = held.heaviest(MOST_PER_PLACE * N - (most_triangles + searches) * len(S))
    held_keys = _keys(held.rows, N)

    def best_new(rows: Array, violations: Array, most: int) -> Array:
        keys, first = np.unique(_keys(rows, N), return_index=True)
        new = first[~np.isin(keys, held_keys, assume_unique=True)]
        return rows[new[largest(violations[new], most)]]

    starts = [rng.integers(N, size=(searches, 4)) for _ in S]

    def of_level(level: int) -> Array:
        triangles, of_triangles = _violated_triangles(S[level - 1], pairs, most_triangles + len(held))
        stars, of_stars = _violated_stars(S[level - 1], starts[level - 1])
        new_triangles = best_new(_as_rows(level, triangles), of_triangles, most_triangles)
        return np.vstack([new_triangles, best_new(_as_rows(level, stars), of_stars, searches)])

    rows = np.vstack([held.rows, *each(of_level, range(1, len(S) + 1))], dtype=np.int32)
    multipliers = np.pad(held.multipliers, (0, len(rows) - len(held)))
    # In this order, neighbouring cuts read neighbouring entries.
    order = _keys(rows, N).argsort()
    return Stars(rows[order], multipliers[order])


def strongest_pairs(A: Array) -> Array:
    """Return, as two rows, the pairs whose flows differ the most from the usual one, which is mostly 0."""
    first, second = np.triu_indices(len(A), 1)
    flows = A[first, second] + A[second, first]
    strengths = np.abs(flows - np.median(flows))
    chosen = largest(strengths, PAIRS_PER_PLACE * len(A))
    chosen = chosen[strengths[chosen] > 0]
    return np.array([first[chosen], second[chosen]])


def _violated_triangles(S: Array, pairs: Array, most: int) -> tuple[Array, Array]:
    """Return the corners and violations of the most violated triangles with one of these pairs as a side."""
    found, violations = [np.zeros((0, 3), np.intp)], [np.zeros(0, S.dtype)]
    count = max(1, BATCH // len(S))
    for start in range(0, pairs.shape[1], count):
        a, b = pairs[:, start : start + count]
        # Of a triangle's three cuts, only the one that subtracts its weakest side can be violated.
        ab, ac, bc = S[a, b][:, None], S[a], S[b]
        violation = ab + ac + bc - 2 * np.minimum(np.minimum(ac, bc), ab) - 1
        rows = np.arange(len(a))
        violation[rows, a] = violation[rows, b] = 0
        row, c = np.nonzero(violation > LEAST_VIOLATION)
        chosen = largest(violation[row, c], most)
        row, c = row[chosen], c[chosen]
        found.append(np.column_stack([a[row], b[row], c]))
        violations.append(violation[row, c])
    all_violations = np.concatenate(violations)
    chosen = largest(all_violations, most)

    a, b, c = np.vstack(found)[chosen].T
    weakest = np.argmin([S[b, c], S[a, c], S[a, b]], axis=0)
    centre_and_leaves = [np.choose(weakest, order) for order in ([a, b, c], [b, c, a], [c, a, b])]
    return np.column_stack([*centre_and_leaves, np.full(len(a), NO_LEAF)]), all_violations[chosen]


def _violated_stars(S: Array, corners: Array) -> tuple[Array, Array]:
    """Improve these rows of a centre and three leaves in place. Return the violated ones, and by how much."""
    signs = -1, 1, 1, 1
    count = max(1, BATCH // len(S))
    for start in range(0, len(corners), count):
        batch = corners[start : start + count]
        rows = np.arange(len(batch))[:, None]
        for moved in (3, 2, 1, 0) * SWEEPS:
            others = np.delete(np.arange(4), moved)
            loss = np.zeros((len(batch), len(S)), S.dtype)
            for other in others:
                add_scaled(loss, signs[moved] * signs[other], S[batch[:, other]])
            loss[rows, batch[:, others]] = np.inf
            batch[:, moved] = loss.argmin(axis=1)
    k, t, u, v = corners.T
    violations = S[k, t] + S[k, u] + S[k, v] - S[t, u] - S[t, v] - S[u, v] - 1
    is_violated = violations > LEAST_VIOLATION
    return corners[is_violated], violations[is_violated]


def _as_rows(level: int, corners: Array) -> Array:
    """Return the rows of ``Stars`` for these rows of a centre and its leaves."""
    return with_leaves_in_order(np.column_stack([np.full(len(corners), level), corners]))


def _keys(rows: Array, N: int) -> Array:
    """Return one number for each cut, which tells it from all others."""
    return rows.astype(np.int64) @ (N + 1) ** np.arange(4, -1, -1, dtype=np.int64)
