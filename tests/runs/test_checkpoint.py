"""Signals, checkpoints and lost workers."""

import json
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import (
    grid_instance,
    qaplib,
    random_instance,
    refusal,
    run,
    run_json,
    start,
    wait_until,
    write_dat,
)

import dnnqap


def saved(path="c.npz"):
    if not Path(path).exists():
        return {}
    with np.load(path) as archive:
        return json.loads(archive["header"].tobytes())


@pytest.mark.parametrize("number, code", [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_signal_loses_nothing(number, code):
    arguments = (
        "solve",
        write_dat(Path("a.dat"), *grid_instance(4, 6)),
        "--checkpoint",
        "c.npz",
        "--threads",
        1,
    )
    process = start(*arguments, "--format", "json")
    wait_until(saved)
    process.send_signal(number)
    output, _ = process.communicate(timeout=60)
    steps = saved()["steps"]
    assert process.returncode == code and steps > 0
    Path(".c.npz.0123abcd.part").write_text("a write that was killed")
    resumed = run_json(*arguments, "--max-iter", steps + 3)
    assert resumed["iterations"] == steps + 3 and not list(Path().glob(".*.part"))
    if output:
        first = json.loads(output)
        assert (first["status"], first["iterations"]) == ("interrupted", steps)
        assert resumed["lower_bound"] >= first["lower_bound"] and resumed["cost"] <= first["cost"]


@pytest.mark.parametrize("cuts", [False, True])
def test_a_resumed_run_reaches_the_same_bound(cuts):
    A, B = grid_instance(3, 4)
    whole = dnnqap.solve(A, B, cuts=cuts)
    dnnqap.solve(A, B, cuts=cuts, checkpoint="c", callback=lambda now: now.iteration > 0.8 * whole.iterations)
    resumed = dnnqap.solve(A, B, cuts=cuts, checkpoint="c")
    assert resumed.relaxation_bound == pytest.approx(whole.relaxation_bound, rel=1e-4)
    assert resumed.iterations < 1.6 * whole.iterations  # starting afresh would make it 1.8


def test_resuming_nug20_costs_few_steps():
    instance = dnnqap.read_instance(qaplib("nug20"))
    whole = dnnqap.solve(instance)
    dnnqap.solve(instance, checkpoint="c", max_iter=whole.iterations // 2)
    assert dnnqap.solve(instance, checkpoint="c").iterations <= 1.2 * whole.iterations


def test_a_foreign_or_damaged_checkpoint_is_refused_and_left_alone():
    A, B = grid_instance(2, 4)
    dnnqap.solve(A, B, checkpoint="c.npz", max_iter=5)
    good = Path("c.npz").read_bytes()
    same, other = write_dat(Path("a.dat"), A, B), write_dat(Path("b.dat"), A + 1, B)
    assert "another instance" in refusal("solve", other, "--checkpoint", "c.npz")
    assert "other direction" in refusal("solve", same, "--checkpoint", "c.npz", "--maximize")
    assert Path("c.npz").read_bytes() == good
    inside = good.index(b"T.npy") + 300
    for damaged in good[:500], b"my notes", good[:inside] + b"xxxx" + good[inside + 4 :]:
        Path("c.npz").write_bytes(damaged)
        with pytest.raises(dnnqap.InputError, match="damaged"):
            dnnqap.solve(A, B, checkpoint="c.npz")
        assert Path("c.npz").read_bytes() == damaged


def test_a_tree_survives_a_killed_worker_and_then_kill_9():
    arguments = "prove", qaplib("tai15a"), "--checkpoint", "c.npz", "--jobs", 2, "--certificate", "p.zip"
    process = start(*arguments)
    done = wait_until(lambda: saved().get("tree", {}).get("done", 0) > 2 and saved()["tree"]["done"])
    psutil.Process(process.pid).children()[0].kill()
    wait_until(lambda: saved()["tree"]["done"] > done)
    process.kill()
    process.communicate()
    record = run_json(*arguments)
    assert (record["status"], record["lower_bound"]) == ("optimal", 388214) and record["nodes"] > done
    assert "the optimum is 388214" in run("verify", qaplib("tai15a"), "p.zip").stdout


def test_a_tree_that_is_resumed_again_and_again_gives_one_whole_proof():
    A, B, C = random_instance("asymmetric", 10, 0)
    file, options = write_dat(Path("a.dat"), A, B), {"checkpoint": "c.npz", "certificate": "p.zip"}
    for limit in 2, 4, 7, None:
        result = dnnqap.prove(A, B, node_limit=limit, search=False, start=range(10), **options)
        assert f"bound {result.bound} holds" in run("verify", file, "p.zip").stdout
        with open("c.npz.journal", "ab") as journal:
            journal.write(b"[[[0,1]],")  # as a kill leaves it
    assert result.status == "optimal" and result.nodes > 7


def test_a_tree_without_its_journal_promises_no_proof():
    A, B, _ = random_instance("asymmetric", 10, 0)
    dnnqap.prove(A, B, node_limit=2, search=False, start=range(10), checkpoint="c.npz")
    with pytest.raises(dnnqap.InputError, match="began without --certificate"):
        dnnqap.prove(A, B, checkpoint="c.npz", certificate="p.zip")


def test_a_lost_node_is_run_again(monkeypatch):
    from concurrent.futures import Future

    from dnnqap.system.workers import InlineExecutor, WorkerLost

    A, B = grid_instance(2, 4)
    expected = dnnqap.prove(A, B, start=range(8), search=False)
    submit, attempts = InlineExecutor.submit, []

    def unreliable(self, function, brief, node, stop):
        attempts.append(node)
        if attempts.count(node) > 1:
            return submit(self, function, brief, node, stop)
        lost = Future()
        lost.set_exception(WorkerLost())
        return lost

    monkeypatch.setattr(InlineExecutor, "submit", unreliable)
    result = dnnqap.prove(A, B, start=range(8), search=False)
    assert (result.status, result.cost) == ("optimal", expected.cost) and len(attempts) > result.nodes > 1
