"""The paper's algorithm."""

import numpy as np
import pytest
from support import random_instance

import dnnqap
from dnnqap.conic import barrier
from dnnqap.conic.equalities import constraint_rows
from dnnqap.conic.newton import Newton
from dnnqap.programs.general import Constraints, General
from dnnqap.system import machine


def phi(X):
    return -np.linalg.slogdet(X)[1] - np.log(X).sum()


def small_problem(**settings):
    rng = np.random.default_rng(0)
    C, *A = (M + M.T for M in rng.normal(size=(4, 4, 4)))
    root = rng.random((4, 6)) ** 3
    b = np.array([(M * (root @ root.T)).sum() for M in [*A, np.eye(4)]])
    problem = General(
        C, Constraints.reduced(constraint_rows([*A, np.eye(4)], 4, 4), b, np.zeros((4, 0))), None
    )
    return problem, Newton(problem, dnnqap.NewtonSettings(**settings))


def test_the_gradient_and_hessian_of_phi_agree_with_finite_differences():
    rng = np.random.default_rng(1)
    root, D = rng.random((5, 8)), rng.normal(size=(5, 5))
    X, D, h = root @ root.T, D + D.T, 1e-5
    relative = np.concatenate([np.linalg.eigvals(np.linalg.solve(X, D)).real, (D / X).ravel()])
    assert barrier.slope(relative) == pytest.approx((phi(X + h * D) - phi(X - h * D)) / (2 * h), rel=1e-5)
    second = (phi(X + h * D) - 2 * phi(X) + phi(X - h * D)) / h**2
    assert barrier.curvature(relative) == pytest.approx(second, rel=1e-4)
    assert barrier.change(relative, 0.01) == pytest.approx(phi(X + 0.01 * D) - phi(X))


def test_the_proximal_map_is_stationary():
    w = np.array([-3.0, 0, 2])
    x = barrier.proximal(w.copy(), 0.4)
    assert x - w == pytest.approx(0.4 / x)


def test_the_direction_solves_equation_7():
    problem, newton = small_problem(p=0.7, q=0.2, mu0=0.3)
    X, A = newton.W, problem.equalities()
    assert pytest.approx(0.7 * np.eye(4) + 0.2) == X and pytest.approx(X) == newton.Y
    step, h = X * newton.direction().ratios, 1e-6

    def gradient(X):
        return problem.cost(float) - 0.3 * (np.linalg.inv(X) + 1 / X)

    left = (gradient(X + h * step) - gradient(X - h * step)) / (2 * h) + gradient(X)
    assert left == pytest.approx(A.adjoint(A(left)), abs=1e-6)  # it lies in the range of the adjoint
    assert A(step) == pytest.approx(A.b - A(X))


def test_the_residual_shrinks_as_equation_9_says():
    _, newton = small_problem(p=30, q=10)
    expected, lengths = newton.residual(), []
    for _ in range(12):
        newton.step(True)
        lengths.append(newton.length)
        expected = expected * (1 - newton.length)
        assert newton.residual() == pytest.approx(expected, abs=1e-7)
        assert newton.W.min() > 0 and np.linalg.eigvalsh(newton.W).min() > 0
    assert lengths[0] < 1 and 1 in lengths


def test_armijo_backtracks_further_for_a_larger_xi():
    relative = np.array([0.9, -0.3])
    assert small_problem(xi=1e-4)[1].armijo_length(relative) == 1
    assert small_problem(xi=0.9)[1].armijo_length(relative) <= 0.25


def test_both_stopping_tests_are_needed():
    def steps(**settings):
        cycle = np.roll(np.eye(5), 1, axis=0)
        newton = dnnqap.NewtonSettings(**settings)
        return dnnqap.solve_dnn(
            cycle - np.eye(5) / 2, [np.eye(5)], [1], method="newton", tol=1e-2, newton=newton, max_iter=70
        )

    assert steps(eps_o=1e-2).iterations < steps(eps_o=1e-7).iterations
    assert steps(eps_o=1e-2).status == "converged" != steps(eps_o=1e-2, eps_f=1e-30).status


def loose_instance():
    rng = np.random.default_rng(18)
    return [np.triu(M, 1) + np.triu(M, 1).T for M in rng.integers(0, 2, (2, 7, 7))]


@pytest.mark.parametrize(
    "kind, n", [("negative", 4), ("float", 5), ("linear", 6), ("repetitive", 7), ("symmetric", 8)]
)
def test_both_methods_give_the_same_bound(kind, n):
    data = random_instance(kind, n, 0)
    newton, splitting = (
        dnnqap.solve(*data, method=method, early_stop=False) for method in ("newton", "splitting")
    )
    assert newton.method == "newton" and newton.status in ("optimal", "converged")
    assert newton.relaxation_bound == pytest.approx(splitting.relaxation_bound, rel=1e-5)


def test_both_methods_agree_where_the_relaxation_is_not_tight():
    data = loose_instance()
    newton, splitting = (
        dnnqap.solve(*data, method=method, early_stop=False) for method in ("newton", "splitting")
    )
    assert newton.relaxation_bound == pytest.approx(splitting.relaxation_bound, rel=1e-5)
    assert newton.relaxation_bound < 0.999 * newton.cost


def test_it_states_its_needs_first_and_refuses_what_cannot_fit(monkeypatch):
    data, seen = random_instance("symmetric", 5, 0), []
    dnnqap.solve(*data, method="newton", max_iter=1, callback=seen.append)
    assert seen[0].iteration == 0 and "GB of memory" in seen[0].note
    monkeypatch.setattr(machine, "free_memory", lambda: 4e9)
    with pytest.raises(dnnqap.InputError, match="--method splitting"):
        dnnqap.solve(*random_instance("symmetric", 16, 0), method="newton")
