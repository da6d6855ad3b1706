"""Finding groups within groups, and the exact test that an instance has them."""

from dataclasses import replace

import numpy as np
import pytest
from hierarchy_cases import instance_of, machine, mesh, renumbered, sparse_flows, tables

from dnnqap.hierarchy.detection import find_nesting


def without(B, *locations):
    return np.delete(np.delete(B, locations, 0), locations, 1)


@pytest.mark.parametrize(
    "B, sizes, costs",
    [
        (machine((4, 3, 2), (1, 10, 100)), (1, 4, 12, 24), [1, 10, 100]),
        (machine((8, 3), (0, 1)), (1, 8, 24), [0, 1]),
        (machine((2, 2, 2, 2), (7, -1, 7, 0.5)), (1, 2, 4, 8, 16), [7, -1, 7, 0.5]),
        (machine((2, 3, 2), (1, 1, 5)), (1, 6, 12), [1, 5]),
        (machine((3, 4), (1, 10)) + np.diag(np.arange(12)), (1, 3, 12), [1, 10]),
        (tables(4, 1, 3, 1, 1), (1, 4, 20), [0, 1]),
        (without(machine((2, 2, 3), (1, 10, 100)), 0, 2, 4, 6, 8), (1, 2, 4, 12), [1, 10, 100]),
    ],
)
@pytest.mark.parametrize("in_flows", [False, True])
def test_the_shape_is_found_in_either_matrix_under_any_numbering(B, sizes, costs, in_flows):
    B, other = renumbered(B, 1), sparse_flows(len(B), 0)
    nesting = find_nesting(instance_of(B, other) if in_flows else instance_of(other, B))
    assert (nesting.sizes, nesting.exchanged) == (sizes, in_flows)
    assert nesting.is_well_formed(len(B)) and nesting.level_costs(B).tolist() == costs


def test_other_distances_have_no_hierarchy():
    nearly, one_way = machine((3, 4), (1.0, 10.0)), machine((3, 4), (1, 10))
    nearly[0, 5] = nearly[5, 0] = np.nextafter(10, 11)
    one_way[0, 5] = 1
    one_level, too_uneven = machine((12,), (3,)), tables(10, *[1] * 10)
    for B in mesh(3, 4), nearly, one_way, one_level, too_uneven:
        assert find_nesting(instance_of(sparse_flows(len(B), 0), B)) is None


def test_the_exact_test_notices_any_one_distance_or_place():
    B = machine((2, 2, 2), (1.0, 10.0, 100.0))
    nesting = find_nesting(instance_of(sparse_flows(8, 0), B))
    for a, b in np.argwhere(B):
        changed = B.copy()
        changed[a, b] = np.nextafter(B[a, b], 0)
        assert nesting.level_costs(changed) is None
    assert replace(nesting, places=nesting.places[[0, 2, 1, 3, 4, 5, 6, 7]]).level_costs(B) is None
