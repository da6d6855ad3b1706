from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from support import grid_instance, random_instance, run, write_dat

import dnnqap


@pytest.mark.parametrize(
    "data", [random_instance("negative", n, 0) for n in (2, 3, 5)] + [grid_instance(2, 3)]
)
@pytest.mark.filterwarnings("ignore")
def test_an_outside_solver_gets_our_bound_from_the_exported_file(data):
    import sdpap

    assert "sign -1, offset 0" in run("export", write_dat(Path("a.dat"), *data), "-o", "a.dat-s").stdout
    A, b, c, K, J = sdpap.importsdpa("a.dat-s")  # which turns SDPA's maximum into a minimum
    value = sdpap.solve(A, b, c, K, J, {"print": "no", "lambdaStar": 1e4})[2]["primalObj"]
    assert value == pytest.approx(dnnqap.solve(*data, early_stop=False).relaxation_bound, rel=1e-5)


@pytest.mark.parametrize("n", range(2, 7))
def test_the_exported_zeros_are_independent_and_imply_every_gangster_entry(n):
    from dnnqap.relaxation import sdpa

    V = sdpa.face_basis(n).toarray()

    def rank(pairs):
        return np.linalg.matrix_rank(
            [(np.outer(V[p], V[q]) + np.outer(V[q], V[p])).ravel() for p, q in pairs]
        )

    gangster = [(p, q) for p, q in combinations(range(n * n), 2) if p // n == q // n or p % n == q % n]
    chosen = list(sdpa.zero_entries(n))
    assert set(chosen) <= set(gangster) and rank(chosen) == len(chosen) == rank(gangster)
