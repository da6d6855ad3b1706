"""The linear relaxation, against the same linear program solved by HiGHS."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import dok_array
from support import KINDS, optimum, random_instance

from dnnqap.certificate.gilmore_lawler import gilmore_lawler
from dnnqap.model.checks import checked_instance
from dnnqap.model.problem import Problem
from dnnqap.relaxation.linear import LinearAscent


def adams_johnson(instance):
    """The variables are the unordered pairs of placements. A placement paired with itself is x."""
    n, A, B = instance.n, instance.A, instance.B
    placements = [p for p in product(range(n), repeat=2) if instance.allowed[p]]
    pairs = [(p, q) for p in placements for q in placements if p == q or (p[0] < q[0] and p[1] != q[1])]
    costs, rows = np.zeros(len(pairs)), {}
    for column, (p, q) in enumerate(pairs):
        (i, a), (j, b) = p, q
        if p == q:
            costs[column] = A[i, i] * B[a, a] + instance.linear[p]
            ones = [("facility", i), ("location", a)]
            others = [("facility", k) for k in range(n) if k != i] + [
                ("location", c) for c in range(n) if c != a
            ]
            for other in others:
                rows.setdefault((p, *other), {})[column] = -1
        else:
            costs[column] = A[i, j] * B[a, b] + A[j, i] * B[b, a]
            ones = [(p, "facility", j), (p, "location", b), (q, "facility", i), (q, "location", a)]
        for row in ones:
            rows.setdefault(row, {})[column] = 1
    matrix = dok_array((len(rows), len(pairs)))
    for row, entries in enumerate(rows.values()):
        matrix[row, list(entries)] = list(entries.values())
    # The assignment equalities of x add up to 1. Those that begin with a placement have its x taken off.
    sums = [1 if key[0] in ("facility", "location") else 0 for key in rows]
    return linprog(costs, A_eq=matrix.tocsr(), b_eq=sums).fun


def bound_after(passes, instance):
    ascent = LinearAscent(instance)
    for _ in range(passes):
        ascent.ascend()
    return ascent.certificate().bound(instance)


@pytest.mark.parametrize("kind", ["symmetric", "asymmetric", "negative", "float", "linear"])
@pytest.mark.parametrize("forbidden", [(), ((0, 0), (0, 1), (0, 2), (3, 1), (6, 6))])
def test_the_passes_come_near_the_optimum_of_the_linear_program(kind, forbidden):
    instance = Problem.of(checked_instance(*random_instance(kind, 7, 1)), False, (), forbidden).root.rest
    value, start = adams_johnson(instance), float(gilmore_lawler(instance)[0])
    assert value > start + 1e-3
    assert value - 0.1 * (value - start) < bound_after(96, instance) < value + 1e-6


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [2, 3, 6])
def test_the_bound_is_true_after_any_number_of_passes(kind, n):
    data = random_instance(kind, n, 2)
    for passes in 0, 1, 40:
        assert bound_after(passes, checked_instance(*data)) <= optimum(*data)
