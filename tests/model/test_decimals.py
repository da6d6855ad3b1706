"""Decimals are the ones that were typed."""

from support import qaplib

import dnnqap


def test_tenths_close_at_the_root_as_whole_numbers_do():
    instance = dnnqap.read_instance(qaplib("had12"))
    result = dnnqap.prove(instance.A / 10, instance.B / 10)
    assert (result.status, result.nodes, repr(result.cost), result.lower_bound) == (
        "optimal",
        1,
        "16.52",
        16.52,
    )


def test_a_cost_has_no_binary_tail():
    assert repr(dnnqap.solve([[0, 0.1], [0.2, 0]], [[0, 9.08], [9.08, 0]]).cost) == "2.724"
