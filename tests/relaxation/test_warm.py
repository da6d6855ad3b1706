import numpy as np
from support import converged, grid_instance

from dnnqap.model.checks import checked_instance
from dnnqap.relaxation.problem import Relaxation
from dnnqap.relaxation.warm import WarmStart


def test_a_warm_start_keeps_the_parents_dual_feasible():
    A, B = grid_instance(3, 3)
    instance = checked_instance(A + np.triu(A), B, np.random.default_rng(0).integers(0, 9, (9, 9)))
    parent, reading = converged(instance)
    warm, (i, a) = WarmStart.of(parent, reading.iterate), (2, 4)
    child = Relaxation(instance.restrict([(i, a)]).rest)
    kept = np.delete(np.delete(np.arange(81).reshape(9, 9), i, 0), a, 1).ravel()
    reduced = warm._reduced_cost(child, i, a, kept) * (warm.scale / child.scale)
    assert reduced[~child.zeros() & ~np.eye(64, dtype=bool)].min() > -1e-2
    assert np.linalg.eigvalsh(child.face.compress(reduced - child.cost(np.float32))).max() < 1e-3
