"""Each start and move alone: on any instance it makes allowed permutations, and on its own kind the best."""

import numpy as np
import pytest
from search_cases import hierarchy, mesh, planted, population_after, renumbered, with_bans
from support import KINDS, optimum, random_instance

from dnnqap.model.checks import checked_instance
from dnnqap.search.portfolio import methods


def method(name):
    starts, moves = methods()
    return (starts | moves)[name]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for group in methods() for name in group])
@pytest.mark.parametrize("n", [2, 3, 14])
def test_a_method_makes_only_allowed_permutations(name, n):
    for kind in KINDS:
        instance = with_bans(kind, n)
        members = population_after(method(name), instance, attempts=2)
        assert (np.sort(members) == np.arange(n)).all() and np.isfinite(instance.C[range(n), members]).all()


@pytest.mark.parametrize("name", ["mean field", "crossover", "tabu"])
@pytest.mark.parametrize("kind", ["negative", "linear"])
def test_a_method_for_dense_data_finds_a_small_optimum(name, kind):
    data = random_instance(kind, 7, 0)
    instance = checked_instance(*data)
    # A crossover needs parents that differ, which a single first member does not give.
    best = min(instance.cost(population_after(method(name), instance, 8, seed=seed)[0]) for seed in range(8))
    assert best == optimum(*data)


@pytest.mark.parametrize("exchanged", [False, True])
def test_a_beam_finds_a_planted_layout(exchanged):
    A, B = planted(6, 7)
    instance = checked_instance(B, A) if exchanged else checked_instance(A, B)
    assert instance.cost(population_after(method("beam"), instance, 8)[0]) == A.sum()


def test_a_beam_fits_a_mesh_into_a_cube():
    flows = renumbered((mesh(8, 8) == 1) * 1)
    instance = checked_instance(flows, renumbered(mesh(*[2] * 6), 1))
    assert instance.cost(population_after(method("beam"), instance, 5)[0]) == flows.sum()


def test_bisection_cuts_a_stencil_into_tiles():
    instance = checked_instance(renumbered((mesh(16, 16) == 1) * 1), renumbered(hierarchy(16, 4, 4), 1))
    # Square tiles cut 32 of the 480 edges between nodes, and 64 more between sockets.
    tiles = 2 * (32 * 100 + 64 * 10 + 384)
    assert instance.cost(population_after(method("bisection"), instance, 2)[0]) <= 1.05 * tiles


def test_mean_field_matches_a_graph_with_its_copy():
    edges = np.triu(np.random.default_rng(0).random((60, 60)) < 0.2, 1) * 1
    graph = edges + edges.T
    instance = checked_instance(-graph, renumbered(graph))
    assert instance.cost(population_after(method("mean field"), instance, 3)[0]) == -graph.sum()


def test_an_exchange_moves_clusters_that_no_swap_can():
    cluster = np.arange(20) // 5
    inside = (cluster[:, None] == cluster) * (1 - np.eye(20, dtype=int))
    apart = np.abs(cluster[:, None] - cluster)
    # The clusters belong in a row, and begin with the middle two in each other's place.
    instance = checked_instance(100 * inside + (apart == 1), apart * (1 + apart))
    start = np.concatenate([np.arange(5) + 5 * place for place in (0, 2, 1, 3)])
    best = instance.cost(np.arange(20))
    assert instance.cost(population_after(method("exchange"), instance, 2, start)[0]) == best
    assert instance.cost(start) > best
