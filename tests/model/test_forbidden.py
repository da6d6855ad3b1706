"""Forbidden placements, against enumeration."""

import numpy as np
import pytest
from support import all_costs, random_instance, run, write_dat

import dnnqap


def restricted(kind, n, seed):
    """Matrices, pairs that leave some permutation, and the costs of the permutations that they leave."""
    A, B, C = random_instance(kind, n, seed)
    rng = np.random.default_rng(seed)
    barred = rng.random((n, n)) < rng.choice([0.15, 0.5])
    every, costs = all_costs(A, B, C)
    barred[np.arange(n), every[costs.argmin()]] |= np.arange(n) < 2
    barred[np.arange(n), rng.permutation(n)] = False
    return (
        (A, B, C),
        list(map(tuple, np.argwhere(barred).tolist())),
        costs[~barred[np.arange(n), every].any(axis=1)],
    )


@pytest.mark.parametrize("kind", ["symmetric", "negative", "repetitive", "float"])
@pytest.mark.parametrize("seed", range(3))
def test_every_stop_and_the_tree_respect_them(kind, seed):
    matrices, pairs, costs = restricted(kind, 8, seed)
    results = [dnnqap.solve(*matrices, forbidden=pairs, max_iter=steps) for steps in (0, 4, 30)]
    results += [dnnqap.solve(*matrices, forbidden=pairs, cuts=True, max_iter=200)]
    results += [dnnqap.prove(*matrices, forbidden=pairs, search=False)]
    for result in results:
        assert result.lower_bound <= costs.min() + 1e-9 and not set(enumerate(result.permutation)) & set(
            pairs
        )
    assert results[-1].cost == pytest.approx(costs.min())
    assert dnnqap.prove(*matrices, forbidden=pairs, maximize=True).cost == pytest.approx(costs.max())


def test_both_methods_reach_one_bound():
    matrices, pairs = random_instance("asymmetric", 5, 1), [(0, 1), (2, 2), (3, 0)]
    results = [
        dnnqap.solve(*matrices, forbidden=pairs, method=m, early_stop=False) for m in ("newton", "splitting")
    ]
    assert results[0].status != "stalled"
    assert results[0].relaxation_bound == pytest.approx(results[1].relaxation_bound, rel=1e-4)


def test_verify_and_checkpoints_know_them(tmp_path):
    matrices, pairs, costs = restricted("asymmetric", 7, 0)
    path = write_dat(tmp_path / "a.dat", *matrices)
    dnnqap.solve(*matrices, forbidden=pairs, max_iter=5, checkpoint="c.npz")
    with pytest.raises(dnnqap.InputError, match="c.npz"):
        dnnqap.solve(*matrices, checkpoint="c.npz")
    result = dnnqap.solve(*matrices, forbidden=pairs, checkpoint="c.npz")
    assert all_costs(*matrices)[1].min() < result.lower_bound <= costs.min()
    result.save_certificate("a.cert")
    assert "forbidden" in run("verify", path, "a.cert").stdout
    run("verify", path, "a.cert", "--forbid", f"{pairs[0][0] + 1}:{pairs[0][1] + 1}", code=1)


def test_an_infeasible_layout_names_its_facilities():
    A, B, _ = random_instance("symmetric", 4, 0)
    with pytest.raises(dnnqap.InputError, match="facilities 2, 3 cannot be placed, with only location 1"):
        dnnqap.solve(A, B, forbidden=[(i, a) for i in (1, 2) for a in (1, 2, 3)])


def test_fewer_facilities_are_padded():
    A, B, C = random_instance("linear", 6, 0)
    result = dnnqap.prove(A[:4, :4], B, C[:4])
    A[4:], A[:, 4:], C[4:] = 0, 0, 0
    assert result.cost == all_costs(A, B, C)[1].min() and sorted(result.permutation) == list(range(6))
