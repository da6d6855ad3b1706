"""A short trial of the linear relaxation. Where it is tight, it saves all the steps of the later stages."""

import time
from fractions import Fraction

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnnqap.certificate.claim import Bound
from dnnqap.conic.status import Status
from dnnqap.relaxation.linear import PASSES_IN_A_ROUND, LinearAscent, work_of_a_round
from dnnqap.relaxation.size import Size, operation_seconds
from dnnqap.root.general import first_size
from dnnqap.root.growth import grows
from dnnqap.root.stage import Cost, Pause, Stage
from dnnqap.state.ending import Ending

LINEAR_STEPS, LINEAR_TIME_SHARE = 6, 1 / 6
"""A round may cost so many of the general relaxation's steps, and this share of the time left."""
WAITING_SHARE = 1 / 3
"""The search goes first as for a stage of this share of a round, since a round may well end the run."""
LEAST_GAIN = Fraction(1, 4)
"""From the second round on, a round must go this share of the way from the last bound to the best cost."""


class LinearStage(Stage):
    """Its multipliers are not saved, so a run that is stopped here and resumed begins them again."""

    name = "linear relaxation"

    def applies(self) -> bool:
        """Say whether it may save the later steps, and would cost little if it does not."""
        settings, state, budget = self.run.settings, self.run.state, self.run.budget
        if settings.method != "splitting" or not settings.ends_at_a_proof:
            return False
        # It is seldom far above the Gilmore-Lawler bound, so it has little hope where another beats that.
        if state.root_bound.value > state.gilmore_lawler_bound:
            return False
        if not Size.of(state.symmetry, 1).fits(budget.free_bytes):  # There will be no step to save.
            return False
        # In a run that grows, a round must not keep the first cone waiting for long.
        step = first_size(self.run) if grows(self.run) else Size.of(state.symmetry)
        work = work_of_a_round(state.problem.root.rest.n)
        if work > min(LINEAR_STEPS, budget.most_steps) * step.work:
            return False
        return work * operation_seconds() < LINEAR_TIME_SHARE * budget.seconds_left()

    def cost(self) -> Cost:
        return Cost(first_operations=WAITING_SHARE * work_of_a_round(self.run.state.problem.root.rest.n))

    def solve(self, pause: Pause) -> Ending:
        self._make_rounds()
        return Ending(status=Status.CONVERGED)

    def _make_rounds(self) -> None:
        """Make rounds of passes, each with a certificate, for as long as they may close the gap."""
        run, state, root = self.run, self.run.state, self.run.state.problem.root
        ascent = LinearAscent(root.rest)
        last_value = state.gilmore_lawler_bound
        least_gain = Fraction(0)  # The multipliers start at 0, so the first round need only pass that bound.
        while True:
            began = time.monotonic()
            for _ in range(PASSES_IN_A_ROUND):
                if run.reporter.report() or run.budget.seconds_left() <= 0:
                    return
                ascent.ascend()
            bound = Bound.proved(root, ascent.certificate())
            if bound.value <= last_value:
                return
            state.offer_bound(bound)
            run.search.walk_from(np.array([linear_sum_assignment(ascent.costs)[1]]))
            if state.is_proved:  # The best permutation then solves the relaxation too.
                state.X = state.best_as_matrix()

            now = time.monotonic()
            has_tailed_off = bound.value - last_value < least_gain * (state.best.cost - last_value)
            has_time_for_a_round = now + (now - began) < run.budget.deadline_for_bound
            if run.aim.met() or has_tailed_off or not has_time_for_a_round:
                return
            last_value, least_gain = bound.value, LEAST_GAIN
