"""QAP for toulbar2 and CP-SAT, on one thread. Each returns whether it is proved, the cost, and the bound."""

from contextlib import suppress
from itertools import combinations, permutations

import numpy as np

Outcome = tuple[bool, float | None, float]


def toulbar2(A: np.ndarray, B: np.ndarray, seconds: int) -> Outcome:
    """As in its assignment tutorials: a variable a facility, cost tables, and its own AllDifferent."""
    import pytoulbar2

    n = len(A)
    network = pytoulbar2.CFN()
    for i in range(n):
        network.AddVariable(f"p{i}", range(n))
    network.AddAllDifferent(list(range(n)))
    for i in range(n):
        network.AddFunction([i], (A[i, i] * B.diagonal()).tolist())
    for i, j in combinations(range(n), 2):
        if A[i, j] or A[j, i]:
            table = (A[i, j] * B + A[j, i] * B.T).astype(float)
            np.fill_diagonal(table, network.Top)
            network.AddFunction([i, j], table.ravel().tolist())
    with suppress(network.SolverOut):
        network.Solve(timeLimit=seconds)
    cost = network.CFN.wcsp.getDPrimalBound() if network.GetSolutions() else None
    bound = network.GetDDualBound()
    return cost is not None and bound >= cost, cost, bound


def cp_sat(A: np.ndarray, B: np.ndarray, seconds: int) -> Outcome:
    """As in its example ``qap_sat``: a Boolean a placement, and one for each product that has a cost."""
    from ortools.sat.python import cp_model

    n = len(A)
    model = cp_model.CpModel()
    placed = np.array([[model.new_bool_var("") for _ in range(n)] for _ in range(n)])
    for line in (*placed, *placed.T):
        model.add_exactly_one(list(line))
    variables, weights = list(placed.ravel()), np.outer(A.diagonal(), B.diagonal()).ravel().tolist()
    for i, j in combinations(range(n), 2):
        for a, b in permutations(range(n), 2):
            if weight := int(A[i, j] * B[a, b] + A[j, i] * B[b, a]):
                variables.append(model.new_bool_var(""))
                weights.append(weight)
                model.add_multiplication_equality(variables[-1], [placed[i, a], placed[j, b]])
    model.minimize(cp_model.LinearExpr.weighted_sum(variables, weights))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
    status = solver.solve(model)
    cost = solver.objective_value if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
    return status == cp_model.OPTIMAL, cost, solver.best_objective_bound
