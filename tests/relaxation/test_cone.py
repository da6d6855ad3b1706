"""The whole and the thin cone, against whole matrices, enumeration and the plain checker."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import plain_checker
import pytest
from scipy.linalg import null_space
from support import (
    SHAPES,
    converged,
    grid_instance,
    optimum,
    planted_instance,
    random_instance,
    run,
    with_rules,
    with_weak_root,
    write_dat,
)

import dnnqap
from dnnqap.certificate.claim import Bound, Claim
from dnnqap.certificate.file import write_claim
from dnnqap.model.checks import checked_instance
from dnnqap.model.problem import Problem
from dnnqap.nodes.rules import ROOT
from dnnqap.relaxation import widths
from dnnqap.relaxation.dual_point import round_to_certificate
from dnnqap.relaxation.functions import Ranking
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.size import Size
from dnnqap.relaxation.weights import Weights
from dnnqap.symmetry import stacking as stacking_module
from dnnqap.symmetry.detection import find_symmetry
from dnnqap.system import machine


@pytest.mark.parametrize("piece", [1, 10**6])
@pytest.mark.parametrize("width", [1, 3, 5, None])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_step_removes_what_whole_matrices_say(shape, width, piece, monkeypatch):
    monkeypatch.setattr(stacking_module, "PIECE", piece)
    root = checked_instance(*planted_instance(shape, 2)).restrict([])
    relaxation = Relaxation(root.rest, find_symmetry(root), Ranking(root.rest.B).functions[:, :width])
    stacking, cone, n, rng = relaxation.stacking, relaxation.cone, root.rest.n, np.random.default_rng(0)
    cone.use_weights(Weights(stacking, weights := rng.uniform(0.2, 5, stacking.ones.shape)))
    T = stacking.folded(rng.normal(size=(stacking.shape[0], n * n)))
    T[: len(stacking.roots)] += stacking.transposed(T[: len(stacking.roots)])

    # In these coordinates the step is a plain projection. P spans the face, and Q the cone's directions.
    roots = np.sqrt(weights[:, stacking.symmetry.orbit].reshape(-1, 1))
    ones, V = np.kron(stacking.roots, np.ones(n))[:, None] / n, null_space(stacking.roots[None])
    P, Q = (np.hstack([ones, np.kron(V, U)]) for U in (null_space(np.ones((1, n))), cone.functions))
    P = np.linalg.qr(P / roots)[0]
    Q = np.linalg.qr(P @ P.T @ (Q * roots))[0]
    whole = stacking.matrix(T) * roots * roots.T
    values, vectors = np.linalg.eigh(Q.T @ whole @ Q)
    removed = whole - P @ P.T @ whole @ P @ P.T + (Q @ vectors * np.minimum(values, 0)) @ (Q @ vectors).T
    expected = removed / roots / roots.T

    assert stacking.matrix(cone.multiplier(T, 1.0, 0.0).Z) == pytest.approx(expected, abs=1e-9)
    pieces = list(map(cone.removed(T), stacking.pieces))
    assert stacking.matrix(np.vstack(pieces)) == pytest.approx(expected, abs=1e-9)
    assert all(part.flags.c_contiguous for part in pieces)  # A step updates them in place, through BLAS.


@pytest.mark.parametrize("case", [(2, 3), (7,), "negative", "forbidden"])
def test_every_width_proves_its_value_and_a_wider_one_no_less(case):
    A, B, C = planted_instance(case, 3) if type(case) is tuple else random_instance("negative", 6, 1)
    forbidden = [(0, 1), (2, 2)] * (case == "forbidden")
    problem = Problem.of(checked_instance(A, B, C), forbidden=forbidden)
    root, bounds = problem.root, []
    for width in range(1, len(A)):
        functions = Ranking(root.rest.B).functions[:, :width]
        relaxation, reading = converged(root.rest, find_symmetry(root), 1e-5, functions)
        bound = Bound.proved(root, round_to_certificate(root.rest, relaxation.stacking, reading.best.dual))
        assert bound.value == pytest.approx(reading.latest.objective, abs=0.05)
        bounds.append(float(bound.value))
        write_claim(Path("c.json"), claim := Claim.of(problem, bound))
        assert (json.loads(Path("c.json").read_text())["basis"] == []) == relaxation.cone.is_widest
        assert plain_checker.check(A.tolist(), B.tolist(), C.tolist(), "c.json")[0] == claim.bound
    assert np.diff(bounds).min() > -0.05 and max(bounds) <= optimum(A, B, root.whole.C)


def test_the_distances_of_a_grid_need_a_function_for_each_gap_between_its_lines():
    assert Ranking(grid_instance(5, 6)[1]).least == 4 + 5
    assert Ranking(random_instance("symmetric", 30, 0)[1]).least > 24


@pytest.fixture
def thin_when_small(monkeypatch):
    monkeypatch.setattr(widths, "SMALLEST_THIN", 5)


@pytest.mark.parametrize("options", [{}, {"maximize": True}, {"fixed": {1: 2}}, {"forbidden": [(0, 1)]}])
@pytest.mark.parametrize("seed", range(3))
def test_thin_trees_agree_with_enumeration(seed, options, thin_when_small):
    A, B = grid_instance(3, 3, seed)[:: -1 if seed == 1 else 1]
    sign, barred = -1 if "maximize" in options else 1, np.zeros((9, 9))
    barred[0, 1] = 10**6 * ("forbidden" in options)
    best = sign * optimum(sign * A, B, barred, options.get("fixed", {}).items())
    with with_weak_root(tree_growth=0):
        result = dnnqap.prove(A, B, search=False, certificate="p.zip", **options)
    assert (result.status, result.cost) == ("optimal", best)
    assert options or "the nodes had width 6" in result.message
    assert plain_checker.check(A.tolist(), B.tolist(), (0 * A).tolist(), "p.zip") == (best, True)


def test_a_thin_start_widens_until_the_whole_relaxation_has_converged(thin_when_small, monkeypatch):
    A, B = grid_instance(3, 5)
    whole = dnnqap.solve(A, B)
    monkeypatch.setattr("dnnqap.root.stepping.STEPS_TO_SETTLE", 1e12)
    result = dnnqap.solve(A, B, time_limit=1000)
    assert result.status == "converged" and "full width" in result.message
    assert result.relaxation_bound == pytest.approx(whole.relaxation_bound, rel=5e-5)
    early = dnnqap.solve(A, B, time_limit=1000, max_iter=20, checkpoint="c.npz")
    assert "width 6 of 14" in early.message
    early.save_certificate("c.json")
    run("verify", write_dat(Path("a.dat"), A, B), "c.json")
    assert "width 6 of 14" in dnnqap.solve(A, B, max_iter=30, checkpoint="c.npz").message


@pytest.mark.parametrize(("growth", "ending"), [(0, "cone had width"), (1e6, "had its full width")])
def test_the_root_of_a_tree_widens_only_while_that_pays(growth, ending, monkeypatch):
    monkeypatch.setattr("dnnqap.root.general.MODERATE_CANDIDATE", 0)
    monkeypatch.setattr("dnnqap.root.general.THIN_START_SAVING", 1)
    with with_rules(root=replace(ROOT, tree_growth=growth)):
        result = dnnqap.prove(*grid_instance(4, 5), node_limit=1, jobs=1)
    assert result.status == "node_limit" and ending in result.message


def test_where_only_a_thin_cone_fits_it_is_not_called_converged(thin_when_small, monkeypatch):
    A, B = grid_instance(3, 5)
    monkeypatch.setattr(machine, "free_memory", lambda: 1.1 * Size(4, 15, 6, 8).least_bytes)
    result = dnnqap.solve(A, B)
    assert result.status == "too_large" and "width 8 of 14" in result.message and result.iterations > 0
