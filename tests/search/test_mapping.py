import numpy as np
import pytest
from support import exact_cost, random_instance

import dnnqap
from dnnqap.model.checks import checked_instance
from dnnqap.search import incumbent
from dnnqap.search.annealing import Annealing
from dnnqap.search.mapping import Mapping


def mesh(*sides):
    points = np.indices(sides).reshape(len(sides), -1).T
    return np.abs(points[:, None] - points).sum(axis=2)


def machine(inner, middle, outer):
    core = np.arange(inner * middle * outer)
    levels = (1, 1), (inner, 10), (inner * middle, 100)
    return np.max([cost * (core[:, None] // span != core // span) for span, cost in levels], axis=0)


@pytest.mark.parametrize(
    "sides, distances, best",
    [
        # Square tiles cut 32 of the 480 edges between nodes, and 64 more between sockets.
        ((16, 16), machine(16, 4, 4), 2 * (32 * 100 + 64 * 10 + 384)),
        ((12, 6), machine(6, 4, 3), None),
        ((8, 8), mesh(8, 8), 2 * 112),
    ],
)
@pytest.mark.parametrize("exchanged", [False, True])
def test_a_renumbered_stencil_gets_its_tiles(sides, distances, best, exchanged):
    rng = np.random.default_rng(0)
    p, q = rng.permutation(len(distances)), rng.permutation(len(distances))
    stencil = (mesh(*sides) == 1) * 1
    instance = checked_instance(*[stencil[p][:, p], distances[q][:, q]][:: -1 if exchanged else 1])
    mapping, found = Mapping.of(instance, rng), np.arange(instance.n)
    for _ in range(3 if instance.n < 100 else 1):
        found = min(found, mapping.round(found, lambda: False), key=instance.cost)
    assert instance.cost(found) <= (1.05 * best if best else (stencil * distances).sum())


@pytest.mark.parametrize("kind", ["symmetric", "negative", "linear"])
def test_swaps_that_are_made_at_once_change_the_cost_by_their_sum(kind):
    rng, (A, B, C) = np.random.default_rng(0), random_instance(kind, 30, 0)
    A = A * (rng.random(A.shape) < 0.05)
    annealing, p = Annealing(checked_instance(A, B, C), rng), rng.permutation(30)
    i, j, change = annealing._proposed(p)
    taken, q = annealing._independent(i, j), p.copy()
    q[i[taken]], q[j[taken]] = p[j[taken]], p[i[taken]]
    assert taken.sum() > 1 and exact_cost(A, B, C, q) - exact_cost(A, B, C, p) == change[taken].sum()


def test_a_large_layout_keeps_its_rules_and_its_spare_places():
    flows, forbidden = (mesh(7, 8) == 1) * 1, [(0, a) for a in range(40)]
    result = dnnqap.solve(flows, mesh(8, 8), fixed={5: 9}, forbidden=forbidden, max_iter=0, time_limit=1)
    assert result.permutation[5] == 9 and result.permutation[0] >= 40 and len(set(result.permutation)) == 64


def test_the_last_search_reads_the_clock(monkeypatch):
    stops, search = [], incumbent.tabu_search
    monkeypatch.setattr("dnnqap.search.schedule.GRACE_SECONDS", -1)
    monkeypatch.setattr(incumbent, "tabu_search", lambda *given: stops.append(given[-1]) or search(*given))
    dnnqap.solve(*random_instance("symmetric", 12, 0), time_limit=0)
    assert not stops
    dnnqap.solve(*random_instance("symmetric", 12, 0), max_iter=0)
    assert stops
