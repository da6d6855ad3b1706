"""A step that does not end, as one call into LAPACK may not for minutes."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import exact_cost, grid_instance, run, write_dat

from dnnqap.runs.batch import Job, in_order_of

DATA = grid_instance(4, 5)
STUCK = """
import threading
from dnnqap.cli import main, progress
from dnnqap.conic.splitting import Splitting

step, progress.LOG_SECONDS = Splitting.step, 0.2
Splitting.step = lambda self, measure: step(self, measure) if self.steps < 20 else threading.Event().wait()
main.main()
"""


@pytest.mark.parametrize("words", [["solve", "--certificate", "a.cert"], ["prove", "-j", "1"]])
def test_progress_ticks_and_ctrl_c_gives_the_result(words):
    file = write_dat(Path("a.dat"), *DATA)
    command = [sys.executable, "-c", STUCK, *words, file, "--format", "json", "--sln", "best.sln"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        ticks = (line for line in process.stderr if "step 20 " in line)
        assert next(ticks) and next(ticks) and next(ticks)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    record = json.loads(output)
    assert (process.returncode, record["status"], record["iterations"]) == (130, "interrupted", 20)
    assert record["cost"] == exact_cost(*DATA, 0 * DATA[0], [place - 1 for place in record["permutation"]])
    assert "Traceback" not in errors and str(record["cost"]) in run("evaluate", file, "best.sln").stdout
    if "a.cert" in words:
        assert f"bound {record['lower_bound']} holds" in run("verify", file, "a.cert").stdout


def test_rows_wait_for_earlier_ones_and_none_is_lost():
    jobs, come = [Job(name, name) for name in "abcde"], []

    def records():
        for name in "baed":
            come.append(name)
            yield {"instance": name}

    seen = [(record["instance"], len(come)) for record in in_order_of(jobs, records())]
    assert seen == [("a", 2), ("b", 2), ("d", 4), ("e", 4)]


def test_the_outputs_do_not_wait_for_a_checkpoint():
    words = "solve", write_dat(Path("a.dat"), *DATA), "--checkpoint", "c.npz", "--sln", "best.sln"
    command = [sys.executable, "-c", STUCK, *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        for words in "step 20 ", "another Ctrl-C does not wait":
            assert any(words in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
        assert "interrupted" in process.communicate(timeout=60)[0]
    assert process.returncode == 130 and Path("best.sln").read_text().startswith("20")
