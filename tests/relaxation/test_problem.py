import numpy as np
import pytest
from support import converged, grid_instance

from dnnqap.model.checks import checked_instance
from dnnqap.relaxation import operators


def test_the_solution_meets_the_papers_equalities():
    _, reading = converged(checked_instance(*grid_instance(2, 4)))
    first, second, total = operators.equalities(reading.iterate.X)
    assert np.array([first, second]) == pytest.approx(np.array([np.eye(8)] * 2), abs=1e-3)
    assert total == pytest.approx(64, rel=1e-3) and reading.iterate.X.min() > -1e-3
