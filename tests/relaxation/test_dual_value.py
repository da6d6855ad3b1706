import numpy as np
import pytest
from support import grid_instance

from dnnqap.conic.memory import Memory
from dnnqap.conic.path import Limits, Path
from dnnqap.conic.splitting import Splitting
from dnnqap.model.checks import checked_instance
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.dual_point import round_to_certificate
from dnnqap.relaxation.problem import Relaxation
from dnnqap.symmetry.detection import find_symmetry


@pytest.mark.parametrize("reduction", ["none", "reflections", "twins too"])
def test_a_certificate_proves_all_that_dual_ascent_gains(reduction):
    A, B = grid_instance(3, 5)
    classes = np.minimum(np.arange(15), 13 if reduction == "twins too" else 14)
    root = checked_instance(A[classes][:, classes], B).restrict([])
    relaxation = Relaxation(root.rest, Symmetry.none(15) if reduction == "none" else find_symmetry(root))
    path = Path(relaxation, Splitting(relaxation, relaxation.start(), Memory()))
    while path.steps < 20:
        path.step(Limits(20))
    plain, passed = (relaxation.measure(path.record.iterate, wanted) for wanted in (np.inf, None))
    gain = passed.bound - plain.bound
    assert gain > 0.1
    proved = round_to_certificate(root.rest, relaxation.stacking, passed.dual).bound(root.rest, rough=True)
    assert float(proved) == pytest.approx(passed.bound, abs=0.02 * gain)
