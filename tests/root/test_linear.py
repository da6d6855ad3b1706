"""The trial of the linear relaxation, which the instances here are too small to get by themselves."""

import math
from pathlib import Path
from unittest import mock

import numpy as np
import plain_checker
import pytest
from support import optimum, run, run_json, write_dat

import dnnqap
from dnnqap.relaxation.linear import PASSES_IN_A_ROUND, LinearAscent
from dnnqap.root import linear

LINEAR = "the bound is the linear relaxation's"


def sparse_instance(n, seed):
    """Few flows on random distances, where the Gilmore-Lawler bound is above that of the eigenvalues."""
    rng = np.random.default_rng(seed)
    A, B = rng.integers(1, 30, (2, n, n)) * (1 - np.eye(n, dtype=int))
    return A * (rng.random((n, n)) < 0.25), B


@pytest.fixture
def passes(monkeypatch):
    """A list that grows with each pass."""
    made, ascend = [], LinearAscent.ascend
    monkeypatch.setattr(LinearAscent, "ascend", lambda self: made.append(ascend(self)))
    return made


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(linear, "LINEAR_STEPS", math.inf)


@pytest.mark.parametrize("command, file", [("solve", "a.cert"), ("solve", "a.json"), ("prove", "a.proof")])
def test_a_tight_relaxation_proves_the_optimum_with_no_step(at_any_size, command, file):
    A, B = sparse_instance(7, 2)
    write_dat(Path("a.dat"), A, B)
    record = run_json(command, "a.dat", "--certificate", file, "--checkpoint", "a.ckpt")
    assert (record["status"], record["iterations"], record["cost"]) == ("optimal", 0, optimum(A, B))
    assert LINEAR in record["message"] and record["gilmore_lawler_bound"] < record["cost"] - 1
    assert f"lower bound {record['cost']} holds" in run("verify", "a.dat", file).stdout
    plain_checker.check(A.tolist(), B.tolist(), (0 * A).tolist(), Path(file))
    assert LINEAR in run_json(command, "a.dat", "--certificate", file, "--checkpoint", "a.ckpt")["message"]


def test_it_holds_under_fixed_and_forbidden_placements(at_any_size):
    A, B = sparse_instance(8, 0)
    C = np.zeros((8, 8))
    C[1, :3] = 10**6
    result = dnnqap.solve(A, B, fixed={0: 3}, forbidden=[(1, location) for location in range(3)])
    assert LINEAR in result.message and result.lower_bound == optimum(A, B, C, [(0, 3)])
    assert (np.eye(8)[result.permutation] == result.X).all()


def test_the_steps_take_over_where_it_is_not_tight(at_any_size, passes):
    A, B = sparse_instance(12, 0)
    result = dnnqap.prove(A, B, jobs=1)
    assert result.status == "optimal" and result.iterations > 0
    assert PASSES_IN_A_ROUND <= len(passes) <= 3 * PASSES_IN_A_ROUND


def test_an_interrupt_ends_it_at_once(at_any_size, passes):
    A, B = sparse_instance(7, 2)
    result = dnnqap.solve(A, B, callback=lambda _: len(passes) >= 3)
    assert result.status == "interrupted" and len(passes) == 3 and result.lower_bound <= optimum(A, B)


def test_the_steps_take_over_if_it_runs_out_of_memory(at_any_size, monkeypatch):
    monkeypatch.setattr(LinearAscent, "ascend", mock.Mock(side_effect=MemoryError))
    result = dnnqap.solve(*sparse_instance(7, 2))
    assert LinearAscent.ascend.called and result.status == "optimal"


@pytest.mark.parametrize("options", [{"max_iter": 0}, {"early_stop": False}, {"method": "newton"}])
def test_it_is_left_out_where_the_user_asks_for_something_else(at_any_size, passes, options):
    dnnqap.solve(*sparse_instance(7, 2), **options)
    assert not passes


def test_it_is_tried_only_where_steps_are_dear(passes):
    dnnqap.solve(*sparse_instance(12, 0), max_iter=10)
    assert not passes
    dnnqap.solve(*sparse_instance(42, 0), callback=lambda _: bool(passes))
    assert passes
