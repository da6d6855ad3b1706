"""What a run keeps in hand so that it ends by its time limit."""

from dataclasses import replace

import numpy as np
import pytest
from support import random_instance

import dnnqap
from dnnqap.model.checks import checked_instance
from dnnqap.model.detection import oriented
from dnnqap.model.problem import Problem
from dnnqap.relaxation.size import Size
from dnnqap.runs import root_phase
from dnnqap.system import machine


@pytest.mark.parametrize("time_limit, threads", [(100, 2), (None, 8)])
def test_a_busy_machine_gets_fewer_threads_only_under_a_limit(time_limit, threads, monkeypatch):
    asked, limit_threads = [], machine.limit_threads
    monkeypatch.setattr(root_phase.LoadMeter, "slowdown", lambda self: 4.0)
    monkeypatch.setattr(Size, "threads", lambda self, settings: 8)
    monkeypatch.setattr(machine, "limit_threads", lambda count: (asked.append(count), limit_threads(1))[1])
    dnnqap.solve(*random_instance("symmetric", 8, 0)[:2], time_limit=time_limit, max_iter=3)
    assert max(asked) == threads


def test_the_time_kept_for_the_last_bound_counts_the_assignments_that_twins_need():
    table = np.arange(120) // 8
    flows = random_instance("symmetric", 120, 0)[0]
    instance = checked_instance(flows, (table[:, None] != table) * 1)
    size = Size.of(oriented(Problem.of(instance, False, (), ()))[1])
    assert size.ending_seconds() > 3 * replace(size, assignment_order=0).ending_seconds()
