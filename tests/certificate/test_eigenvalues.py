from dataclasses import replace

import numpy as np
import plain_checker
import pytest
from scipy.linalg import null_space
from scipy.optimize import linear_sum_assignment
from support import KINDS, grid_instance, optimum, random_instance, run, run_json, write_dat

from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.model.checks import checked_instance
from dnnqap.relaxation.spectral import eigenvalue_certificate


@pytest.mark.parametrize("kind", KINDS)
def test_it_stays_below_the_optimum_whatever_is_done_to_it(kind):
    rng = np.random.default_rng(0)
    for n in 3, 4, 6:
        data = random_instance(kind, n, 0)
        instance, best = checked_instance(*data), optimum(*data)
        good = eigenvalue_certificate(instance)
        assert good.bound(instance) <= best
        for bits in range(0, 63, 2):
            pairs = good.of_flow.copy()
            pairs[rng.integers(n), rng.integers(2)] += rng.choice([-1, 1]) * 2**bits
            try:
                assert replace(good, of_flow=pairs).bound(instance) <= best
            except InvalidCertificate:
                assert bits > 20


def test_it_is_the_published_formula_and_what_plain_integers_give():
    (A, B), n = grid_instance(2, 5), 10
    V, linear = null_space(np.ones((1, n))), 2 / n * np.outer(A.sum(axis=1), B.sum(axis=1))
    value = np.linalg.eigvalsh(V.T @ A @ V) @ np.linalg.eigvalsh(V.T @ B @ V)[::-1]
    value += linear[linear_sum_assignment(linear)].sum() - A.sum() * B.sum() / n**2
    certificate = eigenvalue_certificate(instance := checked_instance(A, B))
    assert certificate.bound(instance) == pytest.approx(value, rel=1e-5)
    plain = plain_checker.Instance(A.tolist(), B.tolist(), (0 * A).tolist())
    fields = {key: pairs.tolist() for key, pairs in vars(certificate).items()}
    assert certificate.bound(instance) == plain_checker.eigenvalues(plain, fields)


def test_a_large_instance_gets_it_at_once(tmp_path):
    file = write_dat(tmp_path / "large.dat", *grid_instance(10, 11))
    record = run_json("solve", file, "--time-limit", 1, "--certificate", "c.json")
    assert "projected eigenvalue" in record["message"] and record["gap"] < 0.15
    assert f"bound {record['lower_bound']} holds" in run("verify", file, "c.json").stdout
