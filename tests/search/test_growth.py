import numpy as np
import pytest
from support import grid_instance

import dnnqap
from dnnqap.model.checks import checked_instance
from dnnqap.search.growth import grown


def planted(rows, columns):
    """Flows between the neighbours of a grid, which are 1 apart and the rest far. A.sum() is optimal."""
    rng, near = np.random.default_rng(0), grid_instance(rows, columns)[1] == 1
    A = np.triu(rng.integers(1, 11, near.shape) * near)
    B = np.triu(np.where(near, 1, rng.integers(2, 11, near.shape)), 1)
    order = rng.permutation(len(A))
    return (A + A.T)[order][:, order], B + B.T


@pytest.mark.parametrize("exchanged", [False, True])
def test_a_planted_layout_is_found_without_a_step(exchanged):
    A, B = planted(6, 7)
    assert dnnqap.solve(*((B, A) if exchanged else (A, B)), max_iter=0).cost == A.sum()


def test_a_grown_layout_makes_no_forbidden_placement():
    (A, B), rng = planted(4, 5), np.random.default_rng(1)
    C = np.where(rng.random(A.shape) < 0.3, np.inf, 0)
    found = np.vstack([grown(checked_instance(A, B, C), rng, lambda: False) for _ in range(5)])
    assert len(found) and (np.sort(found) == np.arange(20)).all() and not C[range(20), found].any()
