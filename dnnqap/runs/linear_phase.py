"""Trying the linear relaxation before the root's steps. Where it is tight, it saves them all."""

import time
from fractions import Fraction

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.certificate.claim import Bound
from dnnqap.relaxation.linear import PASSES_IN_A_ROUND, LinearAscent
from dnnqap.runs.run import Run

LEAST_GAIN = Fraction(1, 4)
"""From the second round on, a round must go this share of the way from the last bound to the best cost."""


def solve_linear(run: Run) -> None:
    """Make rounds of passes, each with a certificate, for as long as they may close the gap.

    The multipliers are not saved, so a run that is stopped here and resumed begins them again.
    """
    root = run.problem.root
    ascent = LinearAscent(root.rest)
    last_value = run.gilmore_lawler_value
    least_gain = Fraction(0)  # The multipliers start at 0, so the first round need only pass that bound.
    while True:
        began = time.monotonic()
        for _ in range(PASSES_IN_A_ROUND):
            if run.must_stop():
                return
            ascent.ascend()
        bound = Bound.proved(root, ascent.certificate())
        if bound.value <= last_value:
            return
        run.offer_bound(bound)
        run.schedule.walk_from(np.array([linear_sum_assignment(ascent.costs)[1]]))

        now = time.monotonic()
        has_tailed_off = bound.value - last_value < least_gain * (run.search.best.cost - last_value)
        has_time_for_a_round = now + (now - began) < run.schedule.deadline_for_bound()
        if run.goal_met_by(run.bound) or has_tailed_off or not has_time_for_a_round:
            return
        last_value, least_gain = bound.value, LEAST_GAIN
