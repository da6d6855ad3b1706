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


def test_a_gap_of_zero_insists(monkeypatch):
    monkeypatch.setattr("dnnqap.runs.run.TIE_OPERATIONS", 0)
    monkeypatch.setattr("dnnqap.runs.run.TIE_ROOTS", 0)
    file = write_dat(Path("ring.dat"), *ring(2, 4))
    assert dnnqap.prove(*ring(2, 4)).status == run_json("prove", file, "-j", 1)["status"] == "converged"
    assert dnnqap.prove(*ring(2, 4), gap=0.0).status == "optimal"
    assert run_json("prove", file, "-j", 1, "--gap", 0)["status"] == "optimal"
