"""Badly scaled programs get a true verdict or none."""

from collections import Counter

import numpy as np
import pytest

import dnnqap
from dnnqap import solve_burer, solve_dnn

D, I2, Z2 = np.diag, np.eye(2), np.zeros((2, 2))


@pytest.mark.parametrize(
    "solve, arguments, truth",
    [
        (solve_burer, (np.zeros((3, 3)), [-1.5, 0, 0], [[1, -1e-10, 0], [0, 1, 1]], [0, 1e10]), -3),
        (solve_burer, (D([2, 0]), [0, 0], [[1, -1]], [70]), 9800),
        (solve_burer, (D([1, 0]), [0, 0], [[1, -1]], [8000]), 64e6),
        (solve_burer, (D([1, 0]), [-1e5, 0], [[1, -1]], [70]), -1e10),
        (solve_burer, ([[0]], [0.5], [[2e-11]], [1]), 5e10),
        (solve_burer, ([[0]], [0.5], [[1e15]], [1e15]), 1),
        (solve_burer, (Z2, [-0.5, 0], I2, [1, 1e13]), -1),
        (solve_dnn, (D([0, -1]), [D([1, 1e-7])], [1]), -1e7),
        (solve_dnn, (D([0, -1]), [D([1, 1e-4])], [1]), -1e4),
        (solve_dnn, (D([0, 1]), [D([1, 0]), D([1, 1e-7])], [1, 2]), 1e7),
        (solve_dnn, (D([0, -1]), [I2, D([1, 1 + 1e-6])], [1, 1 + 5e-7]), -0.5),
    ],
)
def test_hard_cases_give_their_value(solve, arguments, truth):
    result = solve(*arguments)
    assert result.status == "converged" and result.objective == pytest.approx(truth, rel=1e-5)
    assert not result.bound_guaranteed or result.bound <= truth + 1e-9 * abs(truth)


def test_a_huge_penalty_does_not_hide_the_other_costs():
    result = solve_dnn(D([1e10, 1, 2]), [np.eye(3)], [1])
    assert result.bound <= 1 and (
        result.status == "stalled" or result.objective == pytest.approx(1, rel=1e-5)
    )


def test_rows_that_contradict_or_nearly_repeat():
    assert solve_dnn(I2, [I2, Z2], [1e7, 1]).status == "infeasible"
    assert solve_dnn(D([0, -1]), [I2, D([1, 1 + 2.0**-40])], [1, 1 + 2.0**-41]).status == "stalled"


def test_newton_steps_learn_of_slacks_that_exclude_each_other():
    Q = [[0, 3, -1], [3, 0, 2], [-1, 2, 0]]
    result = solve_burer(Q, [0, 0, 0], [[1, 1, 1]], [2], range(3), method="newton")
    assert result.status == "converged" and result.bound == pytest.approx(-2, rel=1e-5)


def planted_dnn(rng, factors):
    """A primal and a dual point that are complementary give the optimum."""
    n, count = rng.integers(2, 6), rng.integers(1, 4)
    x = rng.random(n) * (np.arange(n) >= rng.integers(0, n))
    across = np.eye(n) - np.outer(x, x) / (x @ x)
    A = [M + M.T for M in rng.normal(size=(count, n, n)) * (rng.random((count, n, n)) < 0.7)]
    A += [np.eye(n)] * (rng.random() < 0.6)
    y, b = rng.normal(size=len(A)), np.array([x @ M @ x for M in A])
    C = across + rng.random() * (np.outer(x, x) == 0) + np.tensordot(y, A, 1)
    units, rows, cost = factors(n), factors(len(A)), factors(1)[0]
    units = np.outer(units, units)
    result = dnnqap.solve_dnn(cost * C * units, [r * M * units for r, M in zip(rows, A)], rows * b)
    return result, cost * (y @ b), cost


def planted_burer(rng, factors):
    """A convex program, built around a point that meets its optimality conditions."""
    n, count = rng.integers(3, 6), rng.integers(1, 3)
    x = rng.random(n) * (np.arange(n) >= rng.integers(0, 2))
    A, root = rng.normal(size=(count, n)), rng.normal(size=(n + 1, n))
    A[0] = np.abs(A[0]) if rng.random() < 0.6 else A[0]
    Q = root.T @ root
    c = rng.normal(size=count) @ A + (x == 0) - Q @ x
    units, rows, cost = factors(n), factors(count), factors(1)[0]
    result = dnnqap.solve_burer(
        cost * Q * np.outer(units, units), cost * c * units, rows[:, None] * A * units, rows * (A @ x)
    )
    return result, cost * (x @ Q @ x + 2 * c @ x), cost


@pytest.mark.parametrize("planted", [planted_dnn, planted_burer])
def test_no_scaling_makes_a_verdict_false(planted):
    statuses = Counter()
    for seed in range(40):
        rng = np.random.default_rng(seed)
        result, truth, cost = planted(rng, lambda count, rng=rng: 10 ** rng.uniform(-10, 10, count))
        statuses[result.status] += 1
        assert not result.bound_guaranteed or result.bound <= truth + 1e-11 * cost, seed
        if result.status == "converged":
            assert result.objective == pytest.approx(truth, rel=1e-5, abs=1e-7 * cost), seed
    assert statuses["converged"] >= 38 and statuses["converged"] + statuses["stalled"] == 40
