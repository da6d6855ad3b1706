"""A stage that the product does not know, added as one more entry of the list."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import grid_instance, optimum, refusal, run, run_json, write_dat

import dnnqap
from dnnqap.certificate.claim import Bound
from dnnqap.conic.status import Status
from dnnqap.root import stages
from dnnqap.root.stage import Cost, Stage
from dnnqap.state.ending import Ending
from dnnqap.state.known import StageState
from dnnqap.tree.task import Work

A, B = grid_instance(2, 4)
COUNT = 10


class Counting(Stage):
    """It takes ten steps that prove nothing new, and remembers each."""

    name = "counting"

    def __init__(self, run):
        super().__init__(run)
        self.counted, self.resumed_at = np.zeros(0, int), 0

    def solve(self, pause):
        state = self.run.state
        while len(self.counted) < COUNT:
            if state.work.steps >= self.run.budget.most_steps:
                return Ending(status=Status.ITERATION_LIMIT)
            self.counted = np.append(self.counted, len(self.counted) + 1)
            state.work += Work(steps=1)
            state.offer_bound(Bound(Fraction(0), None))
            pause()
        return Ending(status=Status.CONVERGED)

    def save(self):
        return StageState(self.name, {"count": len(self.counted)}, {"counted": self.counted})

    def load(self, saved):
        self.counted, self.resumed_at = saved.arrays["counted"], saved.numbers["count"]

    def describe(self):
        return (f"it counted from {self.resumed_at} to a sum of {self.counted.sum()}",)


def add(stage, monkeypatch):
    monkeypatch.setattr(stages, "STAGES", [*stages.STAGES[:-1], stage, stages.STAGES[-1]])


def test_a_new_stage_runs_is_saved_resumes_and_is_named(monkeypatch):
    words = "solve", write_dat(Path("a.dat"), A, B), "--checkpoint", "c.npz"
    with monkeypatch.context() as patch:
        add(Counting, patch)
        first = run_json(*words, "--max-iter", 4)
        assert first["status"] == "iteration_limit" and "it counted from 0 to a sum of 10" in first["message"]
        stopped_in_it = Path("c.npz").read_bytes()

        report = " ".join(run(*words, "--max-iter", COUNT + 5, "--verbose").stdout.split())
        assert "Stages quick bounds, counting, general relaxation" in report
        assert "it counted from 4 to a sum of 55" in report

        last = dnnqap.solve(A, B, checkpoint="c.npz")
        assert (
            last.stages == ("quick bounds", "general relaxation") and last.bound <= optimum(A, B) == last.cost
        )
    Path("c.npz").write_bytes(stopped_in_it)
    assert "left as it is" in refusal(*words) and Path("c.npz").read_bytes() == stopped_in_it


@pytest.mark.parametrize("change", [{"applies": lambda _: False}, {"cost": lambda _: Cost(fits=False)}])
def test_a_stage_that_does_not_apply_or_fit_is_passed_over(change, monkeypatch):
    add(type("Passed", (Counting,), change), monkeypatch)
    result = dnnqap.prove(A, B)
    assert result.stages == ("quick bounds", "general relaxation") and result.status == "optimal"
