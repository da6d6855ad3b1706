"""What a run keeps in hand so that it ends by its time limit."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support import random_instance

from dnnqap.model.checks import checked_instance
from dnnqap.model.problem import Problem
from dnnqap.relaxation.size import Size
from dnnqap.state.budget import Budget
from dnnqap.symmetry.detection import choose_exchange


@pytest.mark.parametrize("deadline, threads", [(100, 2), (math.inf, 8)])
def test_a_busy_machine_gets_fewer_threads_only_under_a_limit(deadline, threads):
    budget = Budget(began=0, deadline=deadline, cores=8, load=SimpleNamespace(slowdown=lambda: 4.0))
    assert budget.threads(useful=12) == threads


def test_the_time_kept_for_the_last_bound_counts_the_assignments_that_twins_need():
    table = np.arange(120) // 8
    flows = random_instance("symmetric", 120, 0)[0]
    instance = checked_instance(flows, (table[:, None] != table) * 1)
    size = Size.of(choose_exchange(Problem.of(instance, False, (), ()))[1])
    assert size.ending_seconds() > 3 * replace(size, assignment_order=0).ending_seconds()
