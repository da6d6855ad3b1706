"""What a user would write with a general solver."""

import cvxpy as cp
import numpy as np

from dnnqap.arrays import Array


def scs_objective(A: Array, B: Array) -> float:
    """QAP_CP as the paper states it. The value is not a bound."""
    n = len(A)
    Y = cp.Variable((n * n, n * n), PSD=True)
    constraints = [cp.partial_trace(Y, (n, n), axis) == np.eye(n) for axis in (0, 1)]
    constraints += [cp.sum(Y) == n * n, Y >= 0]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(np.kron(A, B), Y))), constraints)
    return float(problem.solve(solver=cp.SCS, eps_abs=1e-5, eps_rel=1e-5, max_iters=10**7))
