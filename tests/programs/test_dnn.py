"""Problem (1) and Burer's reformulation, against other solvers and enumeration."""

from itertools import combinations, product

import clarabel
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from support import random_instance

import dnnqap

both_methods = pytest.mark.parametrize("method", ["splitting", "newton"])


def by_clarabel(C, A, b):
    rows, columns = np.tril_indices(len(C))
    weights = np.where(rows == columns, 1, 2**0.5)
    packed = np.array([M[rows, columns] * weights for M in [C, *A]])
    size = len(rows)
    matrix = sparse.csc_matrix(np.vstack([packed[1:], -np.eye(size), -np.eye(size)]))
    cones = [clarabel.ZeroConeT(len(b)), clarabel.NonnegativeConeT(size), clarabel.PSDTriangleConeT(len(C))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    rhs = np.concatenate([b, np.zeros(2 * size)])
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((size, size)), packed[0], matrix, rhs, cones, settings
    ).solve()
    assert str(solution.status) == "Solved"
    return solution.obj_val


def random_problem(seed, bounded=True):
    rng = np.random.default_rng(seed)
    n, count = rng.integers(3, 9), rng.integers(1, 5)
    C, *A = (M + M.T for M in rng.normal(size=(count + 1, n, n)))
    root = rng.random((n, n + 2))
    if bounded:
        A.append(np.eye(n))
    else:
        C, A = C @ C + A[0], A[:2]
    return C, A, np.array([(M * (root @ root.T)).sum() for M in A])


@both_methods
@pytest.mark.parametrize("seed", range(16))
def test_random_problems_agree_with_clarabel(method, seed):
    C, A, b = random_problem(seed, bounded=seed < 10)
    result, expected = dnnqap.solve_dnn(C, A, b, method=method), by_clarabel(C, A, b)
    assert result.status == "converged"
    assert (result.objective, result.bound) == pytest.approx((expected, expected), rel=1e-5)
    assert [(M * result.X).sum() for M in A] == pytest.approx(b, abs=1e-4)
    assert result.X.min() > -1e-4 and np.linalg.eigvalsh(result.X).min() > -1e-9
    assert result.bound_guaranteed or seed >= 10


@both_methods
@pytest.mark.parametrize("steps", [1, 3, 10, 30])
def test_a_guaranteed_bound_holds_when_stopped_early(method, steps):
    C, A, b = random_problem(3)
    result = dnnqap.solve_dnn(C, A, b, method=method, max_iter=steps)
    assert result.bound_guaranteed and result.bound <= by_clarabel(C, A, b) + 1e-6


def test_no_guarantee_is_claimed_for_an_unbounded_trace():
    result = dnnqap.solve_dnn(np.eye(2), [np.diag([1, 0])], [3])
    assert result.objective == pytest.approx(3, rel=1e-5) and not result.bound_guaranteed


@both_methods
def test_every_form_of_constraints_and_redundant_ones_give_the_same_value(method):
    C, A, b = random_problem(1)
    flat = np.array([M.ravel() for M in A])
    forms = [
        flat,
        np.array(A),
        sparse.csr_array(flat),
        [sparse.coo_matrix(M) for M in A],
        aslinearoperator(flat),
    ]
    forms += [LinearOperator(flat.shape, matvec=lambda x: flat @ x), [np.triu(M) + np.triu(M, 1) for M in A]]
    values = [dnnqap.solve_dnn(C, form, b, method=method).objective for form in forms]
    values.append(
        dnnqap.solve_dnn(C, [*A, A[0] - 2 * A[1], 0 * C], [*b, b[0] - 2 * b[1], 0], method=method).objective
    )
    assert values == pytest.approx([by_clarabel(C, A, b)] * len(values), rel=1e-5)


@both_methods
@pytest.mark.parametrize("graph, theta", [("cycle", 5**0.5), ("petersen", 4)])
def test_schrijvers_theta(method, graph, theta):
    pairs = list(combinations(range(5), 2))
    n, edges = 5, [(i, (i + 1) % 5) for i in range(5)]
    if graph == "petersen":
        n, edges = 10, [(i, j) for i, j in combinations(range(10), 2) if not set(pairs[i]) & set(pairs[j])]
    A = [np.eye(n)] + [np.outer(np.eye(n)[i], np.eye(n)[j]) for i, j in edges]
    result = dnnqap.solve_dnn(-np.ones((n, n)), A, np.eye(len(A))[0], method=method)
    assert result.status == "converged" and -result.objective == pytest.approx(theta, rel=1e-5)
    assert result.bound_guaranteed and -result.bound >= theta


OFF = np.array([[0, 0.5], [0.5, 0]])


@both_methods
@pytest.mark.parametrize(
    "C, A, b, expected",
    [
        (np.eye(2), [np.eye(2)], [-1], "infeasible"),
        (np.eye(2), [np.eye(2), 2 * np.eye(2)], [1, 1], "infeasible"),
        (np.eye(2), [OFF], [-1], "infeasible"),
        (np.eye(2), [np.eye(2), OFF], [1, 2], "infeasible"),
        (np.eye(2), [np.diag([1, 0]), OFF], [0, 1], "infeasible"),
        (-np.eye(2), [OFF], [1], "unbounded"),
        (-np.eye(2), [], [], "unbounded"),
        (-OFF, [np.diag([1, 0])], [1], "unbounded or stalled"),
    ],
)
def test_a_problem_without_a_solution_is_never_called_solved(method, C, A, b, expected):
    result = dnnqap.solve_dnn(C, A, b, method=method)
    assert result.status in expected or (method == "newton" and result.status == "stalled")


@pytest.mark.parametrize(
    "A, b", [([np.eye(3)], [1]), ([np.eye(2)], [1, 2]), ([np.eye(2) * np.nan], [1]), (3, [1])]
)
def test_bad_constraints_are_refused(A, b):
    with pytest.raises(dnnqap.InputError):
        dnnqap.solve_dnn(np.eye(2), A, b)


@both_methods
@pytest.mark.parametrize("seed", range(4))
def test_burer_bounds_a_quadratic_knapsack(method, seed):
    rng, n = np.random.default_rng(seed), 6
    Q, c, weights = -rng.integers(0, 10, (n, n)), -rng.integers(0, 10, n), rng.integers(1, 20, n)
    capacity = weights.sum() // 2
    best = min(
        x @ Q @ x + 2 * c @ x for x in map(np.array, product((0, 1), repeat=n)) if weights @ x <= capacity
    )
    result = dnnqap.solve_burer(
        np.pad(Q, (0, 1)), [*c, 0], [[*weights, 1]], [capacity], range(n), method=method
    )
    assert result.status == "converged" and result.bound_guaranteed
    assert 1.3 * best <= result.bound <= best
    assert result.x[:n].max() <= 1 + 1e-4 and result.x @ [*weights, 1] == pytest.approx(capacity, rel=1e-4)


@both_methods
@pytest.mark.parametrize("seed", range(4))
def test_burer_bounds_a_box_qp(method, seed):
    rng, n = np.random.default_rng(seed), 4
    Q, c = rng.normal(size=(n, n)), rng.normal(size=n)
    Q, values = Q + Q.T, []
    for pattern in map(np.array, product((0.0, 1.0, 0.5), repeat=n)):  # each face's stationary point
        free, x = pattern == 0.5, np.floor(pattern)
        x[free] = np.linalg.solve(Q[free][:, free], -(c + Q @ x)[free])
        values += [x @ Q @ x + 2 * c @ x] * bool(((x >= 0) & (x <= 1)).all())
    A = np.hstack([np.eye(n), np.eye(n)])
    result = dnnqap.solve_burer(np.pad(Q, (0, n)), np.pad(c, (0, n)), A, np.ones(n), method=method)
    assert result.status == "converged" and min(values) - 0.05 <= result.bound <= min(values)


def test_burer_adds_slacks_where_assumption_4_fails_and_spots_infeasibility():
    result = dnnqap.solve_burer([[0, 1], [1, 0]], [-1, -2], binary=[0, 1])
    assert result.bound == pytest.approx(-4, rel=1e-5) and result.x.shape == (2,)
    assert dnnqap.solve_burer(np.eye(2), [0, 0], [[1, 1]], [3], [0, 1]).status == "infeasible"


@both_methods
def test_a_qap_written_as_p_gives_the_bound_of_qap_cp(method):
    A, B, C = random_instance("linear", 5, 0)
    rows = np.vstack([np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))])
    result = dnnqap.solve_burer(np.kron(A, B), C.ravel() / 2, rows, np.ones(10), range(25), method=method)
    assert result.bound == pytest.approx(dnnqap.solve(A, B, C, early_stop=False).relaxation_bound, rel=1e-5)
