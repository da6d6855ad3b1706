"""Finding violated cuts: every triangle, and larger ones by many shallow local searches at once."""

from functools import cache
from itertools import combinations

import numpy as np

from dnnqap.arrays import Array
from dnnqap.cuts.pool import CutSet, supports

LARGEST_SUPPORT = 9
GROWN_SHARE = 0.6
NOISES = (0.3, 0, 0.3, 0, 0, 0, 0)
"""Of each move of the local search."""
LEAST_VIOLATION = 1e-3


def with_most_violated(
    held: CutSet, K: Array, usable: Array, most: int, seeds: int, rng: np.random.Generator
) -> tuple[CutSet, float]:
    """``held`` and up to ``most`` new cuts on the ``usable`` facilities, and the largest new violation.

    K holds ``E[v vᵀ]`` for each region, with a zero diagonal.
    """
    columns = np.append(np.flatnonzero(usable), len(usable))
    K = K[:, columns][:, :, columns].copy()
    found = _triangles(K, 2 * most)
    known = held.signs[:, columns]
    plain = (np.abs(known[:, -1]) <= 1) & (np.count_nonzero(known, axis=1) <= LARGEST_SUPPORT)
    starts = (held.region[plain], *supports(known[plain], LARGEST_SUPPORT)) if plain.any() else found[:3]
    if len(starts[0]):
        drawn = rng.integers(len(starts[0]), size=seeds)
        searched = _searched(K, starts[0][drawn], starts[1][drawn], starts[2][drawn], rng)
        found = tuple(map(np.concatenate, zip(found, searched)))
    order = np.argsort(-found[3], kind="stable")[: np.count_nonzero(found[3] > LEAST_VIOLATION)]
    region, members, b, violation = (part[order] for part in found)
    signs = np.zeros((len(order), len(usable) + 1), np.int8)
    signs[np.nonzero(b)[0], columns[members[b != 0]]] = b[b != 0]
    both = CutSet(
        held.regions,
        np.append(held.region, region),
        np.vstack([held.signs, signs]),
        np.append(held.multipliers, 0 * violation),
    )
    first = np.sort(np.unique(both.keys(), return_index=True)[1])
    new = first[first >= len(held)][:most]
    return both.chosen(np.append(np.arange(len(held)), new)), float(violation[new - len(held)].max(initial=0))


def _triangles(K: Array, most: int) -> tuple[Array, ...]:
    """The region, members, signs and violation of the worst. Of a triple's four, one at most is violated."""
    size, triples = K.shape[1], _triples(K.shape[1])
    ij, ik, jk = (
        K.reshape(len(K), -1)[:, triples[a] * size + triples[b]] for a, b in ((0, 1), (0, 2), (1, 2))
    )
    alike, unlike = np.abs(ij + ik) - jk, np.abs(ij - ik) + jk
    violation = (np.maximum(alike, unlike) - 1).ravel()
    worst = np.flatnonzero(violation > LEAST_VIOLATION)
    worst = worst[np.argsort(-violation[worst], kind="stable")[:most]]
    at = region, triple = np.divmod(worst, max(1, triples.shape[1]))
    members, b = (
        np.zeros((len(worst), LARGEST_SUPPORT), np.int32),
        np.zeros((len(worst), LARGEST_SUPPORT), np.float32),
    )
    turn = np.where(alike[at] > unlike[at], 1, -1)
    members[:, :3], b[:, 0], b[:, 1] = triples.T[triple], 1, -np.sign(ij[at] + turn * ik[at] + 1e-30)
    b[:, 2] = turn * b[:, 1]
    return region, members, b, violation[worst]


def _searched(
    K: Array, region: Array, members: Array, b: Array, rng: np.random.Generator
) -> tuple[Array, ...]:
    """A move drops a member at random, and adds the one that lowers ``bᵀ K b`` most."""
    size, every = K.shape[1], np.arange(len(region))
    rows, base = np.concatenate([K, -K], axis=1).reshape(-1, size), 2 * size * region
    support, free = np.count_nonzero(b, axis=1), np.ones((len(b), size), np.float32)
    noise = rng.random(free.shape, np.float32)

    def row(at: Array, slots: Array | int) -> Array:
        return rows.take(base[at] + members[at, slots] + size * (b[at, slots] < 0), axis=0)

    def add(at: Array, slots: Array, scores: Array) -> None:
        members[at, slots] = best = scores.argmax(axis=1)
        b[at, slots], free[at, best] = np.where(field[at, best] > 0, -1, 1), 0

    field = np.zeros_like(free)
    for slot in range(support.max()):
        at = np.flatnonzero(support > slot)
        field[at] += row(at, slot)
        free[at, members[at, slot]] = 0
    growing = np.flatnonzero((rng.random(len(b)) < GROWN_SHARE) & (support + 2 <= min(size, LARGEST_SUPPORT)))
    for _ in range(2):
        add(growing, support[growing], (np.abs(field[growing]) + 0.3 * noise[growing] + 1e-6) * free[growing])
        field[growing] += row(growing, support[growing])
        support[growing] += 1
    for move, strength in enumerate(NOISES):
        slots = (rng.random(len(b)) * support).astype(int)
        field -= row(every, slots)
        free[every, members[every, slots]] = 1
        scores = np.abs(field)
        scores += strength * np.roll(noise, move + 1, axis=0) + 1e-6 if strength else 1e-6
        scores *= free
        add(every, slots, scores)
        field += row(every, slots)
    value = (np.take_along_axis(field, members, axis=1) * b).sum(axis=1)
    return region, members, b, (1 - support - value) / 2 * np.sqrt(6 / (support * (support - 1)))


@cache
def _triples(size: int) -> Array:
    return np.array(list(combinations(range(size), 3)), dtype=np.int32).reshape(-1, 3).T.copy()
