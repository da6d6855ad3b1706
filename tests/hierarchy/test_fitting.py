"""Machines whose distances are measured, so that they form a hierarchy only up to noise."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import plain_checker
import pytest
from hierarchy_cases import certified, instance_of, machine, mesh, renumbered, sparse_flows, stepped
from support import optimum, random_instance, run, run_json, write_dat

import dnnqap
from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.hierarchy.detection import find_nesting, fit_nesting
from dnnqap.hierarchy.fitting import sample_pairs

MACHINE = machine((4, 4, 2), (1, 10, 100))


def measured(B, noise, seed=0):
    return renumbered(B * np.random.default_rng(seed).uniform(1 - noise, 1 + noise, B.shape), seed)


@pytest.mark.parametrize("noise", [1e-9, 0.03, 0.1])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("missing", [0, 2])
def test_the_levels_are_found_in_either_matrix(noise, sign, missing):
    B = sign * measured(MACHINE[missing:, missing:], noise)
    A = sparse_flows(len(B), 0)
    for matrices, exchanged in ((A, B), False), ((B, A), True):
        nesting = fit_nesting(instance_of(*matrices))
        assert (nesting.sizes, nesting.exchanged) == ((1, 4, 16, 32), exchanged)


def test_other_distances_are_no_hierarchy():
    line = np.abs(np.subtract.outer(range(32), range(32)))
    for B in line, mesh(4, 8), np.ones((32, 32)), np.zeros((32, 32)), random_instance("symmetric", 32, 0)[1]:
        assert fit_nesting(instance_of(sparse_flows(32, 0), B)) is None


@pytest.mark.parametrize("noise", [0, 1e-12, 0.03, 1, 100])
@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_true_for_any_noise_and_any_signs(noise, seed):
    rng = np.random.default_rng(seed)
    exact = machine((2, 2, 2), rng.integers(-5, 5, 3) * 3 + np.arange(3))[1:, 1:]
    A = rng.normal(loc=[-2, 0, 2, 0][seed % 4], size=(7, 7)) * 10.0 ** rng.integers(-9, 9)
    B = exact + noise * rng.normal(size=(7, 7))
    C = rng.normal(size=(7, 7)) * np.abs(A).max() * (seed % 2)
    root = instance_of(A, B, C).restrict([(0, 3)] if seed > 5 else [])
    nesting = find_nesting(instance_of(A, exact))
    relaxation, record = stepped(root, 30, nesting=replace(nesting, samples=sample_pairs(A, B, nesting)))
    (bound, certificate), least = certified(relaxation, record), optimum(A, B, C, root.fixed)
    assert bound + root.constant <= least
    assert float(bound) == pytest.approx(record.best.bound, abs=1e-2 * root.whole.largest_term)

    # The checker trusts neither the samples nor the places.
    forged = replace(certificate, samples=rng.integers(7, size=(3, 2)), places=rng.permutation(8)[None, :7])
    assert forged.bound_on(root) <= least
    for samples in [[0, 1]], [[0, 1], [0, 2], [0, 7]], [[0, 1], [0, 2], [0, -1]]:
        with pytest.raises(InvalidCertificate):
            replace(certificate, samples=np.array(samples)).bound_on(root)


@pytest.mark.parametrize("flaw", ["noise", "outlier"])
def test_a_measured_machine_has_a_small_gap_that_both_checkers_confirm(flaw, monkeypatch):
    monkeypatch.setattr("dnnqap.relaxation.size.LARGEST_ORDER", 0)
    monkeypatch.setattr("dnnqap.root.hierarchy.CHEAP_STEP", 0)
    A, B = renumbered(mesh(2, 6), 0), machine((4, 3), (1000, 10_000))
    B = np.rint(measured(B, 0.03 if flaw == "noise" else 0))
    if flaw == "outlier":
        B[np.unravel_index(B.argmax(), B.shape)] *= 0.9
    file = write_dat(Path("measured.dat"), A, B.astype(int))
    record = run_json("solve", file, "--cuts", "--max-iter", 300, "--certificate", "a.cert")
    assert "4:3" in record["message"] and "beyond that shape" in record["message"]
    assert record["lower_bound"] > 0.95 * record["cost"]
    assert f"bound {record['lower_bound']} holds" in run("verify", file, "a.cert").stdout
    matrices = [M.astype(int).tolist() for M in (A, B, 0 * A)]
    assert plain_checker.check(*matrices, "a.cert")[0] == record["lower_bound"]

    Path("bare.cert").write_text(json.dumps(json.loads(Path("a.cert").read_text()) | {"samples": []}))
    assert "lacks the hierarchy" in run("verify", file, "bare.cert", code=1).stdout


def test_bandwidths_are_maximised_on_their_hierarchy(monkeypatch):
    monkeypatch.setattr("dnnqap.relaxation.size.LARGEST_ORDER", 0)
    monkeypatch.setattr("dnnqap.root.hierarchy.CHEAP_STEP", 0)
    bandwidths = measured(machine((4, 4, 2), (100, 10, 1)), 0.03)
    result = dnnqap.solve(mesh(4, 8), bandwidths, maximize=True, cuts=True, max_iter=300)
    assert "4:4:2" in result.message and result.cost <= result.upper_bound < 1.05 * result.cost
