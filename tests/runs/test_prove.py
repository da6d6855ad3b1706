from fractions import Fraction

import numpy as np
import pytest
from support import (
    KINDS,
    all_costs,
    exact_cost,
    grid_instance,
    optimum,
    qaplib,
    random_instance,
    run,
    with_rules,
    write_dat,
)

import dnnqap
from dnnqap.certificate import limits
from dnnqap.certificate.packing import unpack
from dnnqap.certificate.proof_file import open_proof, read_nodes


def poor_starts(data):
    """The worst permutation, and the runner-up, which a slightly wrong pruning would pass off as optimal."""
    every, costs = all_costs(*data)
    worse = np.where(costs > costs.min() + 1e-9 * np.abs(costs).max(), costs, np.inf)
    return every[costs.argmax()], every[worse.argmin()]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n, count", [(1, 1), (3, 2), (6, 10), (7, 10), (8, 4), (9, 1)])
def test_proofs_agree_with_enumeration(kind, n, count):
    for seed in range(count):
        data = random_instance(kind, n, seed)
        best = optimum(*data)
        for start in poor_starts(data)[seed % 2], None:
            result = dnnqap.prove(*data, start=start, search=start is None)
            assert result.status == "optimal" and Fraction(result.lower_bound) <= best
            assert exact_cost(*data, result.permutation) == best


@pytest.mark.parametrize("kind", ["asymmetric", "float", "repetitive"])
def test_the_bound_is_true_at_any_node_limit(kind):
    data = random_instance(kind, 8, 0)
    best, bounds = optimum(*data), []
    for limit in 0, 1, 2, 3, 5, 9:
        result = dnnqap.prove(*data, start=poor_starts(data)[0], search=False, node_limit=limit)
        assert result.nodes <= limit and result.status in ("node_limit", "optimal")
        bounds.append(Fraction(result.lower_bound))
    assert bounds == sorted(bounds) and bounds[-1] <= best


def test_maximising_with_a_fixed_assignment():
    A, B, C = random_instance("negative", 8, 1)
    result = dnnqap.prove(A, B, C, maximize=True, fixed={2: 3}, search=False)
    assert result.status == "optimal" and result.upper_bound == -optimum(-A, B, -C, [(2, 3)])


def test_a_crowded_frontier_dives_and_stays_small():
    data, seen = random_instance("asymmetric", 8, 2), []
    with with_rules(most_open_nodes=0):
        result = dnnqap.prove(*data, start=poor_starts(data)[0], search=False, callback=seen.append)
    assert result.cost == result.lower_bound == optimum(*data)
    assert 8 <= max(progress.open_nodes or 0 for progress in seen) <= 8 + 7 + 6


def test_a_gap_ends_the_tree_early():
    instance = dnnqap.read_instance(qaplib("nug12"))
    result = dnnqap.prove(instance, gap=0.03)
    assert result.status == "converged" and 0 < result.gap <= 0.03 and result.lower_bound <= 578


@pytest.mark.parametrize("name, jobs", [("nug18", 1), ("esc16a", 1), ("rou15", 2)])
def test_qaplib_optima_are_proved(name, jobs):
    result = dnnqap.prove(dnnqap.read_instance(qaplib(name)), jobs=jobs, certificate="p.zip")
    assert (result.status, result.lower_bound) == ("optimal", result.best_known) and result.nodes > 1
    assert f"the optimum is {result.cost}," in run("verify", qaplib(name), "p.zip").stdout


@pytest.mark.parametrize("name", ["nug12", "nug15", "nug16b"])
def test_cuts_need_no_tree_on_small_grids(name):
    result = dnnqap.prove(dnnqap.read_instance(qaplib(name)))
    assert (result.status, result.cost, result.nodes) == ("optimal", result.best_known, 1)


def test_a_tree_keeps_to_the_cuts_that_the_checker_takes(monkeypatch, tmp_path):
    """The real limit is reached only after an hour, some twenty levels down."""
    monkeypatch.setattr(limits, "CUTS_PER_PAIR", 0)
    monkeypatch.setattr(limits, "FREE_CUTS", 190)
    A, B = grid_instance(4, 4, 1)
    write_dat(tmp_path / "grid.dat", A, B)
    result = dnnqap.prove(A, B, jobs=1, certificate="p.zip")
    assert result.status == "optimal" and result.nodes > 1
    assert f"the optimum is {result.cost}," in run("verify", "grid.dat", "p.zip").stdout
    # The leaves are read here too, since the checker's workers have the real limit.
    with open_proof(tmp_path / "p.zip", 16) as (proof, archive):
        leaves = [unpack(x, 16) for x in read_nodes(proof, archive, 16) if isinstance(x, bytes)]
    assert 0 < max(len(leaf.cuts) for leaf in leaves) <= 190


def test_progress_shows_the_gap_closing_and_the_time_left():
    seen = []
    dnnqap.prove(*random_instance("asymmetric", 13, 0), callback=seen.append)
    shares = [progress.gap_closed for progress in seen if progress.gap_closed is not None]
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1)
    assert any(progress.seconds_left and 0.2 < progress.share_done < 0.8 for progress in seen)
