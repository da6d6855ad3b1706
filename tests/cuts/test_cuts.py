from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from support import grid_instance, lifted

from dnnqap.cuts.enforcement import CutProjection, Moments
from dnnqap.cuts.pool import CutSet
from dnnqap.cuts.regions import choose_regions
from dnnqap.cuts.separation import with_most_violated
from dnnqap.model.symmetry import Symmetry
from dnnqap.symmetry.stacking import Stacking

n = 7
REGIONS = np.array([[1, 1, 1, 0, 0, 0, 0], [0, 1, 0, 1, 0, 0, 0], [1, 0, 1, 0, 1, 0, 1]], bool)


def separated(seed):
    """The cuts that some correlations violate, which no mean of permutations has."""
    rng = np.random.default_rng(seed)
    vectors = rng.normal(size=(len(REGIONS), n + 1, 3))
    vectors /= np.linalg.norm(vectors, axis=2, keepdims=True)
    K = (vectors @ vectors.transpose(0, 2, 1) * (1 - np.eye(n + 1))).astype(np.float32)
    return with_most_violated(CutSet.empty(REGIONS), K, np.ones(n, bool), 400, 600, rng), K


def squares(cuts, every):
    """``(b·v)²`` of each permutation and cut."""
    v = 2 * cuts.regions[cuts.region][:, every] - 1
    return (np.einsum("cpi,ci->pc", v, cuts.signs[:, :-1].astype(int)) + cuts.signs[:, -1]) ** 2


def test_regions_are_the_prefixes_of_a_grid_and_random_data_has_none():
    flow, distance = grid_instance(3, 4)
    assert (sum(region[:, None] != region for region in choose_regions(distance)) == distance).all()
    assert not len(choose_regions(flow))


@pytest.mark.parametrize("seed", range(4))
def test_separated_cuts_are_violated_here_and_hold_on_every_permutation(seed):
    cuts, K = separated(seed)
    b, support = cuts.signs.astype(float), np.count_nonzero(cuts.signs, axis=1)
    assert {3, 5} <= set(support) and len(set(cuts.keys())) == len(cuts)
    assert (np.einsum("ci,cij,cj->c", b, K[cuts.region], b) + support < 1).all()
    assert squares(cuts, np.array(list(permutations(range(n))))).min() == 1


@pytest.mark.parametrize("seed", range(4))
def test_the_searches_find_the_most_violated_cut_of_each_size(seed):
    rng = np.random.default_rng(seed)
    vectors = rng.normal(size=(10, 5))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    K = (vectors @ vectors.T - np.eye(10)).astype(np.float32)
    held = CutSet.empty(np.arange(9)[None] < 4)
    cuts = with_most_violated(held, K[None], np.ones(9, bool), 10_000, 3000, rng)

    def violations(signs, size):
        b = signs[np.count_nonzero(signs, axis=1) == size]
        return (1 - size - np.einsum("ci,ij,cj->c", b, K, b)) / 2 * (6 / (size * (size - 1))) ** 0.5

    every = np.array(list(product((-1, 0, 1), repeat=10)))
    truth = {size: violations(every, size).max() for size in (3, 5, 7, 9)}
    assert {size: violations(cuts.signs, size).max() for size in truth} == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_cuts_keep_their_values_after_fixing(seed):
    cuts, rng = separated(seed)[0], np.random.default_rng(seed)
    cuts = CutSet(cuts.regions, cuts.region, cuts.signs, np.arange(len(cuts)))
    for size in n, n - 1:
        i, a = rng.integers(size, size=2)
        child, rest = cuts.after_fixing(i, a), np.array(list(permutations(range(size - 1))))
        parents = cuts.chosen(np.isin(cuts.multipliers, child.multipliers))
        whole = np.insert(rest + (rest >= a), i, a, axis=1)
        assert len(child) and (squares(child, rest) == squares(parents, whole)).all()
        assert squares(child.reduced_by(rest[:1]), rest).min() >= 1
        cuts = child


def test_the_heaviest_cuts_stay_in_their_order():
    cuts = separated(0)[0].chosen(np.arange(5))
    cuts = replace(cuts, multipliers=np.array([2.0, 0.0, 1.0, 3.0, 0.5]))
    assert cuts.heaviest(3).keys().tolist() == cuts.keys()[[0, 2, 3]].tolist()
    assert len(cuts.heaviest(9)) == 5


def test_what_the_solver_enforces_is_the_cut():
    cuts, rng = separated(0)[0], np.random.default_rng(0)
    cuts = CutSet(cuts.regions, cuts.region, cuts.signs, rng.random(len(cuts)))
    enforced = CutProjection(cuts, Moments(REGIONS, stacking := Stacking(Symmetry.none(n)), np.ones((n, n))))
    every = rng.permuted(np.tile(np.arange(n), (30, 1)), axis=1)
    values = [enforced.excess(stacking.of_matrices(lifted(p))) for p in every]
    assert values == pytest.approx((1 - squares(cuts, every)) @ cuts.multipliers)
    enforced.add_term(term := np.zeros(stacking.shape), 1.0)
    assert [(stacking.matrix(term) * lifted(p)).sum() - enforced.constant() for p in every] == pytest.approx(
        values
    )
