"""The float32 arithmetic of the search, against exact costs."""

from itertools import combinations

import numpy as np
import pytest
from search_cases import mesh, result_of, with_bans
from support import KINDS, random_instance

from dnnqap.model.checks import checked_instance
from dnnqap.search.annealing import Annealer
from dnnqap.search.descent import descended
from dnnqap.search.landscape import Landscape
from dnnqap.search.tabu import _Walkers
from dnnqap.search.work import work


def changes_by_trying(landscape, p):
    pairs = np.array(list(combinations(range(len(p)), 2)))
    swapped = np.tile(p, (len(pairs), 1))
    swapped[np.arange(len(pairs))[:, None], pairs] = p[pairs[:, ::-1]]
    return tuple(pairs.T), landscape.costs(swapped) - landscape.costs(p[None])


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "zero"])
@pytest.mark.parametrize("exchanged", [False, True])
def test_costs_are_the_instances_up_to_a_shift_and_a_positive_factor(kind, exchanged):
    instance = with_bans(kind, 9).exchanged() if exchanged else with_bans(kind, 9)
    landscape = Landscape(instance)
    permutations = landscape.random(12, np.random.default_rng(0))
    exact = [instance.cost(p) for p in landscape.apply_exchange(permutations)]
    ours = landscape.costs(permutations)
    relative = [float((cost - min(exact)) / (max(exact) - min(exact))) for cost in exact]
    assert (ours - ours.min()) / np.ptp(ours) == pytest.approx(relative, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_change_of_every_swap_stays_right_along_a_walk(kind):
    landscape, rng = Landscape(with_bans(kind, 9)), np.random.default_rng(0)
    walkers = _Walkers(landscape, landscape.random(3, rng))
    for _ in range(20):
        noise = np.where(np.isfinite(walkers.changes), rng.random(walkers.changes.shape), -1)
        walkers.swap(*np.divmod(noise.reshape(3, -1).argmax(axis=1), 9))
    fresh = landscape.swap_changes(walkers.places)[0]
    for p, anew, updated in zip(walkers.places, fresh, walkers.changes):
        pairs, truth = changes_by_trying(landscape, p)
        assert anew[pairs] == pytest.approx(truth, abs=1e-4)
        twins = np.isinf(updated[pairs]) & np.isfinite(truth)
        assert np.where(twins, 0, updated[pairs]) == pytest.approx(truth, abs=1e-4)


def test_the_sparse_product_gives_the_same_changes():
    landscape = Landscape(checked_instance((mesh(15, 16) == 1) * 1, mesh(12, 20)))
    p = landscape.random(1, np.random.default_rng(0))
    swapped = p.copy()
    swapped[0, [3, 4]] = p[0, [4, 3]]
    truth = landscape.costs(swapped) - landscape.costs(p)
    assert landscape.swap_changes(p)[0][:, 3, 4] == pytest.approx(truth, abs=1e-4)
    assert landscape.terms[0].product_work < work(operations=2 * 240**3), "the dense product was taken"


@pytest.mark.parametrize("kind", KINDS)
def test_a_descent_ends_where_no_swap_gains(kind):
    landscape = Landscape(with_bans(kind, 14))
    starts = landscape.random(8, np.random.default_rng(0))
    found = result_of(descended(landscape, starts))
    assert (landscape.costs(found) <= landscape.costs(starts) + 1e-5).all()
    assert min(changes_by_trying(landscape, p)[1].min() for p in found) > -1e-4


@pytest.mark.parametrize("kind", ["symmetric", "negative", "linear"])
def test_swaps_that_annealing_makes_at_once_change_the_cost_by_their_sum(kind):
    rng, (A, B, C) = np.random.default_rng(0), random_instance(kind, 30, 0)
    landscape = Landscape(checked_instance(A * (rng.random(A.shape) < 0.05), B, C))
    annealer, p = Annealer(landscape, rng), rng.permutation(30)
    i, j, change = annealer.proposed(p)
    taken, q = annealer.independent(i, j), p.copy()
    q[i[taken]], q[j[taken]] = p[j[taken]], p[i[taken]]
    before, after = landscape.costs(np.array([p, q]))
    assert taken.sum() > 1 and after - before == pytest.approx(change[taken].sum(), abs=1e-4)


def test_a_constant_added_to_the_flows_does_not_hide_that_they_are_sparse():
    flows = (mesh(4, 4) == 1) * 1
    landscape = Landscape(checked_instance(mesh(4, 4), flows + 10**9))
    assert landscape.exchanged and np.count_nonzero(landscape.flows) == flows.sum()
