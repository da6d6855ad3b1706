"""Floats with no granularity, on which equal optima keep a tree from closing."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import optimum, qaplib, run, run_json, write_dat

import dnnqap


def ring(rows, columns):
    points = np.indices((rows, columns)).reshape(2, -1).T
    return np.roll(np.eye(rows * columns), 1, axis=1), np.linalg.norm(points[:, None] - points, axis=2)


def test_a_ring_on_a_euclidean_grid_ends_by_itself_with_a_proof_of_its_bound():
    file = write_dat(Path("ring.dat"), *ring(4, 5))
    record = run_json("prove", file, "-j", 1, "--certificate", "p.zip")
    assert record["status"] == "converged" and "optimal to within 1e-7" in record["message"]
    assert record["cost"] == 20 and 20 * (1 - 1e-7) <= record["lower_bound"] < 20
    assert record["iterations"] < 1500 and "holds" in run("verify", file, "p.zip").stdout


def test_flows_that_were_divided_by_seven_end_too():
    instance = dnnqap.read_instance(qaplib("esc32e"))
    result = dnnqap.prove(instance.A / 7, instance.B)
    assert result.status == "converged" and result.gap <= 1e-7 and result.iterations < 4000
    assert result.cost == pytest.approx(2 / 7)


def test_a_small_tree_with_ties_is_still_closed():
    A, B = ring(2, 4)
    result = dnnqap.prove(A, B, certificate="p.zip")
    assert result.status == "optimal" and Fraction(result.cost) == optimum(A, B)
    run("verify", write_dat(Path("ring.dat"), A, B), "p.zip", "--optimal")


def test_a_gap_of_zero_closes_the_ties(monkeypatch):
    monkeypatch.setattr("dnnqap.runs.tree_run.TIE_OPERATIONS", 0)
    monkeypatch.setattr("dnnqap.runs.tree_run.TIE_ROOTS", 0)
    file = write_dat(Path("ring.dat"), *ring(2, 4))
    assert dnnqap.prove(*ring(2, 4)).status == run_json("prove", file, "-j", 1)["status"] == "converged"
    assert dnnqap.prove(*ring(2, 4), gap=0.0).status == "optimal"
    assert run_json("prove", file, "-j", 1, "--gap", 0)["status"] == "optimal"


def test_terms_that_cancel_to_no_cost_still_end():
    """Once the distances have lost their least entry, these flows can be placed at next to no cost."""
    rng = np.random.default_rng(0)
    A = np.zeros((6, 6))
    A[[2, 2, 3, 4], [3, 4, 2, 2]] = 1 / 3 + np.array([3e-8, 0, 0, -6e-8])
    B = np.where(np.add.outer(range(6), range(6)) % 2, -8 / np.pi, 8 / np.pi)
    np.fill_diagonal(B, rng.integers(-3, 5, 6) / np.pi)
    for gap in None, 0:
        result = dnnqap.prove(A, B, gap=gap, callback=lambda now: now.iteration > 3000)
        assert result.status == "optimal" and result.cost == float(optimum(A, B))


@pytest.mark.parametrize("rent", [0, np.pi / 4])
def test_a_best_cost_of_zero_ends(rent):
    """One facility pays a rent that another earns. Without it no term is negative, which proves the 0."""
    rng, n = np.random.default_rng(1), 12
    A, B = (np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.2), 1) for _ in range(2))
    C = np.zeros((n, n))
    C[0], C[1] = rent, -rent
    result = dnnqap.prove(A + A.T, B + B.T, C, callback=lambda now: now.iteration > 8000)
    assert result.status == ("converged" if rent else "optimal")
    assert result.cost == 0 and -1e-7 < result.bound <= 0
