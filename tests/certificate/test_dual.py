"""No certificate, whatever its numbers, may confirm a false bound."""

from dataclasses import replace
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from support import KINDS, optimum, random_instance

import dnnqap
from dnnqap.certificate.dual import Certificate, InvalidCertificate, certified_bound
from dnnqap.model.checks import checked_instance


def in_plain_integers(A, B, C, certificate):
    """The formula of docs/formats.md, with Python's own numbers and enumeration for each assignment."""
    n = len(A)
    A, B, C = ([[Fraction(x) for x in row] for row in M.tolist()] for M in (A, B, C))
    F, W, regions = certificate.F.tolist(), certificate.W.tolist(), certificate.regions.tolist()
    scale = Fraction(4) ** certificate.power

    def entry(i, a, j, b):
        p, q = i * n + a, j * n + b
        value = scale * (A[i][j] * B[a][b] + A[j][i] * B[b][a]) / 2 - sum(x * y for x, y in zip(F[p], F[q]))
        value += W[q][i] + W[q][n + a] + W[p][j] + W[p][n + b]
        if p == q:
            value += scale * C[i][a] - 2 * sum(W[p])
        pair, members = ([a, b], [i, j]) if certificate.facility_regions else ([i, j], [a, b])
        for region, kind, x, y, z, multiplier in certificate.cuts.tolist():
            plus, minus = [[x, y], [x, z]], [[y, z], [x, x]]
            if kind:
                plus, minus = [[x, x], [y, y], [z, z]], [[x, y], [x, z], [y, z]]
            count = sum(plus.count(order) - minus.count(order) for order in (pair, pair[::-1]))
            value += multiplier * count * regions[region][members[0]] * regions[region][members[1]]
        return value

    M = {index: entry(*index) for index in np.ndindex(n, n, n, n)}
    every = list(permutations(range(n)))
    costs = {
        (i, a): min(sum(M[i, a, j, p[j]] for j in range(n)) for p in every if p[i] == a)
        for i, a in np.ndindex(n, n)
    }
    constant = sum(2 * kind * multiplier for _, kind, *_, multiplier in certificate.cuts.tolist())
    return (min(sum(costs[i, p[i]] for i in range(n)) for p in every) - constant) / scale


def random_certificate(rng, n, bits, power):
    def integers(bits, *shape):
        return rng.integers(-(2**bits), 2**bits, shape)

    cuts = np.column_stack([rng.integers(0, (2, 2, n, n, n), (5, 5)), np.abs(integers(min(2 * bits, 62), 5))])
    F, W = integers(bits, n * n, 3), integers(min(2 * bits, 62), n * n, 2 * n)
    return Certificate(power, F, W, rng.integers(0, 2, (2, n)), cuts, bool(rng.integers(2)))


@pytest.mark.parametrize("seed", range(12))
def test_small_numbers_give_exactly_what_python_integers_give(seed):
    rng, n = np.random.default_rng(seed), 1 + seed % 4
    data, certificate = random_instance("negative", n, seed), random_certificate(rng, n, 8, 3)
    assert certified_bound(checked_instance(*data), certificate) == in_plain_integers(*data, certificate)


@pytest.mark.parametrize("kind", KINDS)
def test_large_numbers_are_refused_or_rounded_down(kind):
    rng, outcomes = np.random.default_rng(0), set()
    data = random_instance(kind, 3, 1)
    for bits in 0, 20, 24, 25, 26, 27, 31, 32, 40, 62:
        for power in -480, -30, 0, 10, 22, 31, 300, 10**6:
            certificate = random_certificate(rng, 3, bits, power)
            try:
                bound = certified_bound(checked_instance(*data), certificate)
            except InvalidCertificate:
                outcomes.add("refused")
            else:
                outcomes.add("evaluated")
                assert bound <= in_plain_integers(*data, certificate) <= optimum(*data)
    assert outcomes == {"refused", "evaluated"}


@pytest.mark.parametrize("kind", ["symmetric", "negative", "float", "huge"])
def test_damage_to_a_tight_certificate_never_lifts_it_past_the_optimum(kind):
    data, rng = random_instance(kind, 5, 0), np.random.default_rng(1)
    instance, best = checked_instance(*data), optimum(*data)
    good = dnnqap.solve(*data, early_stop=False)._claim.certificate
    good = replace(good, regions=np.array([[1, 1, 0, 0, 0]]), cuts=np.array([[0, 1, 0, 1, 2, 0]]))
    assert certified_bound(instance, good) == pytest.approx(best, rel=1e-4)
    evaluated = 0
    for _ in range(300):
        name = rng.choice(["F", "W", "regions", "cuts"])
        array = getattr(good, name).copy()
        array.flat[rng.integers(array.size)] = rng.choice([-1, 1]) * 2 ** int(
            rng.integers(63)
        ) - rng.integers(2)
        if rng.random() < 0.05:
            array.flat[0] = -(2**63)
        try:
            assert certified_bound(instance, replace(good, **{name: array})) <= best
            evaluated += 1
        except InvalidCertificate:
            continue
    assert evaluated > 50
