"""Descent by swaps, for a batch of permutations.

Each step swaps at once all pairs of facilities that are each other's best partner, so a descent takes a few
matrix products and not one for each swap. Swaps made together can spoil each other. A step that does not
lower the cost is therefore taken back, and tried again with the better half of its swaps.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.search.landscape import Landscape
from dnnqap.search.work import Steps, work

MOST_WORK = 0.25
"""A descent returns what it has after this much work. The last steps of a long one gain little."""


def descended(landscape: Landscape, starts: Array) -> Steps[Array]:
    """Return for each row of ``starts`` a permutation that no swap improves, if the work allows."""
    count, n = starts.shape
    everyone = np.arange(n)
    best, costs = starts.copy(), np.full(count, np.inf)
    partners, gains = np.zeros((count, n), int), np.zeros((count, n), np.float32)
    active, trials = np.arange(count), starts
    spent = 0.0
    while len(active) and spent < MOST_WORK:
        changes, own = landscape.swap_changes(trials)
        trial_costs = (own + landscape.linear[everyone, trials]).sum(axis=1, dtype=float)
        better = trial_costs < costs[active]
        partner, gain = _mutual_best_swaps(changes)
        accepted, rejected = active[better], active[~better]
        best[accepted], costs[accepted] = trials[better], trial_costs[better]
        partners[accepted], gains[accepted] = partner[better], gain[better]
        if len(rejected):
            gains[rejected] = _better_half(partners[rejected], gains[rejected])
        step_work = landscape.swap_changes_work(len(active)) + work(calls=35)
        spent += step_work
        yield step_work
        active = active[gains[active].any(axis=1)]
        trials = best[active[:, None], np.where(gains[active] > 0, partners[active], everyone)]
    return best


def _mutual_best_swaps(changes: Array) -> tuple[Array, Array]:
    """Return each facility's best partner, and their swap's gain if the choice is mutual, or else 0."""
    rows, everyone = np.arange(len(changes))[:, None], np.arange(changes.shape[1])
    partner = changes.argmin(axis=2)
    mutual = partner[rows, partner] == everyone
    return partner, np.where(mutual, -changes[rows, everyone, partner], 0)


def _better_half(partners: Array, gains: Array) -> Array:
    """Return the gains with those of the worse half of the swaps set to 0. A single swap is thus dropped."""
    rows, everyone = np.arange(len(gains))[:, None], np.arange(gains.shape[1])
    once = np.where(everyone < partners, gains, 0)  # each swap, at the first of its two facilities
    ranks = np.argsort(-once, axis=1).argsort(axis=1)
    kept = ranks < np.count_nonzero(once, axis=1)[:, None] // 2
    return np.where(kept | kept[rows, partners], gains, 0)
