"""The relaxation on a hierarchy against the general one, against enumeration, and against forged numbers."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hierarchy_cases import certified, instance_of, machine, renumbered, sparse_flows, stepped, tables
from scipy.optimize import brentq
from support import converged, optimum

from dnnqap.certificate.hierarchy import omissions
from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.hierarchy.levels import Levels

DISTANCES = [
    machine((2, 3), (1, 10)),
    machine((3, 2), (4, -3)),
    tables(3, 2, 2),
    machine((2, 2, 2), (1, 10, 100))[1:, 1:],
]
VARIANTS = "plain", "signed", "floats", "huge", "tiny", "spare", "linear", "diagonals", "forbidden", "fixed"


def restricted(variant, seed):
    """A small problem of that variant. For an odd seed it is the flows that have the shape."""
    rng = np.random.default_rng([seed, VARIANTS.index(variant)])
    B = renumbered(DISTANCES[seed % len(DISTANCES)], seed).astype(float)
    n, fixed = len(B), []
    A, C = rng.integers(0, 9, (n, n)).astype(float), np.zeros((n, n))
    if variant == "signed":
        A -= 4
    elif variant == "floats":
        A, B = rng.normal(size=(n, n)), B / 7
    elif variant == "huge":
        A, B = rng.integers(-(10**15), 10**15, (n, n)), B * (10**12 + 1)
    elif variant == "tiny":
        A, B = A * 1e-100, B * 1e-20
    elif variant == "spare":
        A[-2:], A[:, -2:] = 0, 0
    elif variant == "linear":
        C, fixed = rng.integers(-20, 20, (n, n)), [(2, 1)]
    elif variant == "diagonals":
        B += np.diag(rng.integers(-5, 5, n))
    elif variant == "forbidden":
        C[(rng.random((n, n)) < 0.4) & ~np.eye(n, dtype=bool)] = np.inf
        fixed = [(3, 3)]
    elif variant == "fixed":
        fixed = [(0, 4), (1, 0), (5, 2)]
    root = instance_of(A, B, C).restrict(fixed)
    return root.exchanged() if seed % 2 else root


def least_cost(root):
    return optimum(root.whole.A, root.whole.B, root.whole.C, root.fixed)


@pytest.mark.parametrize(
    "branching, costs", [((3, 3), (1, 10)), ((2, 2, 2), (1, 10, 100)), ((5, 2), (3, -1))]
)
def test_without_cuts_the_value_is_that_of_the_general_relaxation(branching, costs):
    B = renumbered(machine(branching, costs), 0)
    A = np.random.default_rng(len(B)).integers(-2, 9, B.shape)
    instance = instance_of(A, B)
    general = converged(instance, tolerance=1e-5)[1].best.bound
    bound, _ = certified(*stepped(instance.restrict(()), 1000, cuts=False))
    assert float(bound) == pytest.approx(general, rel=5e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_bound_is_true_and_the_roundings_are_allowed(variant, seed):
    root = restricted(variant, seed)
    relaxation, record = stepped(root, 40)
    bound, least = certified(relaxation, record)[0], least_cost(root)
    assert bound + root.constant <= least
    assert float(bound) == pytest.approx(record.best.bound, abs=1e-3 * root.whole.largest_term)
    if not omissions(root) and relaxation.nesting.order == root.whole.n:
        assert least - bound - root.constant < 0.5 * root.whole.largest_term
    for permutation in relaxation.roundings(record.iterate, many=seed == 2):
        assert sorted(permutation) == list(range(root.rest.n))
        assert np.isfinite(root.rest.C[np.arange(root.rest.n), permutation]).all()
    X = relaxation.marginals(record.iterate)
    assert np.allclose([X.sum(axis=0), X.sum(axis=1)], 1) and not X[np.isinf(root.rest.C)].any()


def test_fixed_placements_and_small_tables_raise_the_bound():
    A = sparse_flows(8, 3)
    friends = np.unravel_index(A.argmax(), A.shape)
    A[friends] = 100
    free, apart = (instance_of(A, tables(4, 4)).restrict(fixed) for fixed in ([], zip(friends, (0, 7))))
    assert certified(*stepped(apart, 60))[0] + apart.constant > least_cost(free) + 90
    uneven = instance_of(np.ones((8, 8)) + A / 100, tables(4, 2, 2)).restrict(())
    assert certified(*stepped(uneven, 60))[0] > least_cost(uneven) - 1


@pytest.mark.parametrize("sizes", [(1, 3, 12), (1, 4, 8, 24), (1, 2, 4, 8, 16, 32)])
def test_the_nearest_chances_agree_with_a_root_search(sizes):
    levels = Levels(sizes)
    scores = np.random.default_rng(0).normal(size=(levels.depth, 60)) * np.geomspace(0.01, 3, 60)
    for column, found in zip(scores.T, levels.nearest_chances(scores, 0.0).T):
        theta = brentq(lambda theta, u=column: levels.partners @ np.maximum(u - theta, 0) - 1, -20, 20)
        assert found == pytest.approx(levels.partners * np.maximum(column - theta, 0), abs=1e-9)


def test_rounding_settles_on_one_of_several_equally_good_splits():
    """A cube can be halved in three ways, and the relaxation gives their mean."""
    points = np.indices((4, 4, 4)).reshape(3, -1).T
    A = renumbered((np.abs(points[:, None] - points).sum(axis=2) == 1) * 1, 0)
    root = instance_of(A, tables(32, 32)).restrict(())
    relaxation, record = stepped(root, 60)
    assert root.whole.cost(relaxation.roundings(record.iterate, many=False)[0]) == 2 * 16


def mutated(certificate, rng):
    name = rng.choice(list(vars(certificate)))
    value = getattr(certificate, name)
    if isinstance(value, int):
        return replace(certificate, **{name: value + int(rng.choice([-2, -1, 1, 2]))})
    value, way = value.copy(), rng.integers(6)
    if way == 0:
        value = value[rng.random(len(value)) < 0.7]
    elif way == 1:
        value = np.vstack([value, value[:1]])
    elif way == 2:
        value[:, -1] *= rng.choice([-1, 0, 2, 2**12])
    elif value.size:
        entry = tuple(rng.integers(value.shape))
        extremes = [2**63 - 1, -(2**63), 2**52, -(2**51), 2**25]
        value[entry] = rng.choice(extremes) if way == 3 else rng.integers(-1, 9)
    return replace(certificate, **{name: value})


@pytest.mark.parametrize("variant, seed", [("signed", 3), ("fixed", 2), ("linear", 0), ("floats", 1)])
def test_no_mutated_certificate_proves_a_false_bound(variant, seed):
    root, rng = restricted(variant, seed), np.random.default_rng(seed)
    certificate, least = certified(*stepped(root, 60))[1], least_cost(root)
    bounds = []
    for _ in range(250):
        forged = mutated(certificate, rng)
        try:
            bounds.append(forged.bound_on(root))
        except InvalidCertificate:
            continue
    assert max(bounds) <= least and 30 < len(bounds) < 220


@pytest.fixture(scope="module")
def proved():
    root = instance_of(sparse_flows(8, 1), machine((2, 2, 2), (1, 10, 100))).restrict(())
    return root, certified(*stepped(root, 60))[1]


@pytest.mark.parametrize(
    "changes, reason",
    [
        ({"nested_flows": 1}, "lacks the hierarchy"),
        ({"places": [[0, 2, 1, 3, 4, 5, 6, 7]]}, "lacks the hierarchy"),
        ({"places": [[0, 0, 2, 3, 4, 5, 6, 7]]}, "its hierarchy is none"),
        ({"sizes": [[1, 2, 3, 8]]}, "its hierarchy is none"),
        ({"sizes": [[1, 2, 4, 36]]}, "past the limit"),
        ({"vectors": [[0] * 9] * 25}, "past the limit"),
        ({"vectors": [[3] + [1] * 8]}, "no block"),
        ({"vectors": [[0] + [2**26] * 8]}, "too long"),
        ({"triangles": [[1, 0, 1, 1, 5]]}, "no different corners"),
        ({"triangles": [[3, 0, 1, 2, 5]]}, "no level"),
        ({"stars": [[1, 0, 1, 2, 0, 5]]}, "no different corners"),
        ({"stars": [[1, 0, 1, 2, -1, 5]]}, "no different corners"),
        ({"stars": [[1, 0, 1, 2, 5]]}, "do not fit"),
        ({"stars": [[1, 0, 1, 2, 3, -5]]}, "negative multiplier"),
        ({"triangles": [[1, 0, 1, 2, -5]]}, "negative multiplier"),
        ({"triangles": [[1, 0, 1, 2, 2**62]] * 4}, "too large"),
        ({"row_multipliers": [[-(2**63)] * 8] * 3}, "too large"),
        ({"power": 30}, "too large"),
    ],
)
def test_the_checker_refuses_what_it_cannot_check(proved, changes, reason):
    root, certificate = proved
    changes = {name: x if isinstance(x, int) else np.array(x, np.int64) for name, x in changes.items()}
    with pytest.raises(InvalidCertificate, match=reason):
        replace(certificate, **changes).bound_on(root)


def test_a_certificate_is_true_of_any_other_flows(proved):
    root, certificate = proved
    assert certificate.bound_on(root) > least_cost(root) - Fraction(1, 100) * least_cost(root)
    other = instance_of(sparse_flows(8, 2), root.whole.B).restrict(())
    assert certificate.bound_on(other) <= least_cost(other)
