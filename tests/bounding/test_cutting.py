from support import grid_instance, qaplib

import dnnqap


def test_cuts_lift_the_bound_on_a_grid_and_say_when_they_cannot():
    A, B = grid_instance(3, 4)
    plain, cut = dnnqap.solve(A, B), dnnqap.solve(A, B, cuts=True)
    assert plain.relaxation_bound + 0.1 < cut.relaxation_bound <= plain.cost
    instance = dnnqap.read_instance(qaplib("rou15"))
    useless = dnnqap.solve(instance, cuts=True)
    assert "cuts do not help" in useless.message
    assert useless.relaxation_bound >= dnnqap.solve(instance).relaxation_bound
