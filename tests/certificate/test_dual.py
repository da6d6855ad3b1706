"""No certificate, whatever its numbers, may confirm a false bound."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import plain_checker
import pytest
from support import KINDS, grid_instance, optimum, planted_instance, random_instance

import dnnqap
from dnnqap.certificate.dual import DualCertificate
from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.model.checks import checked_instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.symmetry.detection import find_symmetry


def in_plain_integers(A, B, C, certificate):
    matrices = ([[Fraction(x) for x in row] for row in M.tolist()] for M in (A, B, C))
    fields = {key: np.asarray(value).tolist() for key, value in vars(certificate).items()}
    return plain_checker.dual(plain_checker.Instance(*matrices), fields)


def random_certificate(rng, symmetry, bits, power):
    def integers(bits, *shape):
        return rng.integers(-(2 ** min(bits, 62)), 2 ** min(bits, 62), shape)

    n, T, m = len(symmetry.twin), len(symmetry.leaders), len(symmetry.representatives)
    b = integers(1, 5, n) * (symmetry.sizes[symmetry.classes] == 1)
    cuts = np.column_stack([rng.integers(0, 2, 5), np.abs(integers(2 * bits, 5)), integers(1, 5), b])
    F, W = integers(bits, T * n, 3), integers(2 * bits, T * m, T + n)
    return DualCertificate(power, symmetry.twin[None], symmetry.generators, F, W, integers(2, 2, n), cuts)


@pytest.mark.parametrize("seed", range(16))
def test_small_numbers_give_exactly_what_python_integers_give(seed):
    data = random_instance("negative", 1 + seed % 4, seed) if seed < 8 else planted_instance((2, 3), seed)
    instance = checked_instance(*data)
    certificate = random_certificate(np.random.default_rng(seed), find_symmetry(instance.restrict([])), 8, 3)
    assert certificate.bound(instance) == in_plain_integers(*data, certificate)


@pytest.mark.parametrize("seed", range(8))
def test_neither_rough_bounds_nor_smaller_batches_prove_more(seed, monkeypatch):
    instance = checked_instance(*planted_instance((2, 3), seed))
    certificate = random_certificate(np.random.default_rng(seed), find_symmetry(instance.restrict([])), 8, 3)
    full = certificate.bound(instance)
    assert certificate.bound(instance, rough=True) <= full
    monkeypatch.setattr("dnnqap.certificate.dual.BATCH", 1)
    assert certificate.bound(instance) == full


@pytest.mark.parametrize("kind", KINDS)
def test_large_numbers_are_refused_or_rounded_down(kind):
    rng, outcomes = np.random.default_rng(0), set()
    data = random_instance(kind, 3, 1)
    for bits in 0, 20, 24, 25, 26, 27, 31, 32, 40, 62:
        for power in -480, -30, 0, 10, 22, 31, 300, 10**6:
            certificate = random_certificate(rng, Symmetry.none(3), bits, power)
            try:
                bound = certificate.bound(checked_instance(*data))
            except InvalidCertificate:
                outcomes.add("refused")
            else:
                outcomes.add("evaluated")
                assert bound <= in_plain_integers(*data, certificate) <= optimum(*data)
    assert outcomes == {"refused", "evaluated"}


def survives_damage(instance, good, best, names):
    """How many damaged copies were evaluated. None may pass the optimum."""
    rng, evaluated = np.random.default_rng(1), 0
    for _ in range(300):
        name = rng.choice([name for name in names if getattr(good, name).size])
        array, bits = getattr(good, name).copy(), int(rng.integers(rng.choice([3, 63])))
        array.flat[rng.integers(array.size)] = rng.choice([-1, 1]) * 2**bits - rng.integers(2)
        if rng.random() < 0.05:
            array.flat[0] = -(2**63)
        try:
            assert replace(good, **{name: array}).bound(instance) <= best
            evaluated += 1
        except InvalidCertificate:
            continue
    return evaluated


@pytest.mark.parametrize("kind", ["symmetric", "negative", "float", "huge"])
def test_damage_to_a_tight_certificate_never_lifts_it_past_the_optimum(kind):
    data = random_instance(kind, 5, 0)
    instance, best = checked_instance(*data), optimum(*data)
    claim = dnnqap.solve(*data, early_stop=False).claim
    instance = instance.exchanged() if claim.exchanged else instance
    assert claim.certificate.bound(instance) == pytest.approx(best, rel=1e-4)
    assert survives_damage(instance, claim.certificate, best, ["F", "W", "twin"]) > 50


def test_no_damaged_cut_lifts_a_certificate_past_the_optimum():
    A, B = grid_instance(3, 3, seed=2)
    instance, best = checked_instance(A, B), optimum(A, B)
    good = dnnqap.solve(A, B, cuts=True, early_stop=False).claim.certificate
    assert replace(good, cuts=good.cuts[:0]).bound(instance) < best - 2 < good.bound(instance) <= best
    assert survives_damage(instance, good, best, ["cuts", "regions", "generators"]) > 50


@pytest.mark.parametrize("which", range(3))
def test_a_certificate_that_claims_a_false_symmetry_fails(which):
    A, B = grid_instance(2, 4)
    A[6:], A[:, 6:] = 0, 0
    data = [A, B, 0 * A]
    certificate = dnnqap.solve(*data, early_stop=False).claim.certificate
    assert certificate.bound(checked_instance(*data)) > 0
    data[which][7, 1] -= 1
    with pytest.raises(InvalidCertificate, match="lacks the symmetry"):
        certificate.bound(checked_instance(*data))
