"""Signals, checkpoints and lost workers."""

import json
import os
import resource
import signal
import subprocess
import sys
from itertools import count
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
from dnnqap.storage import journal, saved_tree

OUT_OF_REACH = 1e-14
"""A tolerance that keeps a run going for thousands of steps."""


def start_saving_often(*arguments):
    """A fast machine would end a short run before its first checkpoint."""
    code = "from dnnqap.storage import checkpoint; checkpoint.LEAST_INTERVAL = 0.01; import dnnqap.__main__"
    return subprocess.Popen([sys.executable, "-c", code, *map(str, arguments)], stdout=subprocess.PIPE)


def saved(path="c.npz"):
    if not Path(path).exists():
        return {}
    with np.load(path) as archive:
        return json.loads(archive["header"].tobytes())


@pytest.mark.parametrize("number, code", [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_signal_loses_nothing(number, code):
    write_dat(Path("a.dat"), *grid_instance(4, 6))
    arguments = ["solve", "a.dat", "--checkpoint", "c.npz", "--threads", 1, "--tol", OUT_OF_REACH]
    process = start_saving_often(*arguments, "--format", "json")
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
    # A resumed run measures the gain of its cuts anew, so it separates for longer and can end higher.
    highest = whole.cost if cuts else whole.relaxation_bound * (1 + 1e-4)
    assert whole.relaxation_bound * (1 - 1e-4) <= resumed.relaxation_bound <= highest
    assert resumed.iterations < 1.6 * whole.iterations  # starting afresh would make it 1.8


def test_resuming_nug20_costs_few_steps():
    instance = dnnqap.read_instance(qaplib("nug20"))
    whole = dnnqap.solve(instance)
    dnnqap.solve(instance, checkpoint="c", max_iter=whole.iterations // 2)
    assert dnnqap.solve(instance, checkpoint="c").iterations <= 1.2 * whole.iterations


@pytest.mark.parametrize("damage", [np.negative, np.ravel, lambda weights: weights * np.nan])
def test_a_checkpoint_holds_its_weights_and_impossible_ones_are_refused(damage):
    A, B, _ = random_instance("symmetric", 10, 0)
    dnnqap.solve(A, B, checkpoint="c.npz", max_iter=60)
    with np.load("c.npz") as archive:
        arrays = dict(archive)
    assert arrays["stage_weights"].max() > 2 * arrays["stage_weights"].min() > 0
    np.savez("c.npz", **arrays | {"stage_weights": damage(arrays["stage_weights"])})
    with pytest.raises(dnnqap.InputError, match="damaged"):
        dnnqap.solve(A, B, checkpoint="c.npz")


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
    process = start_saving_often(*arguments)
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
        with open("c.npz.journal", "ab") as stream:
            stream.write(b"[[[0,1]],")  # as a kill leaves it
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

    def unreliable(self, function, task, stop):
        attempts.append(task.node)
        if attempts.count(task.node) > 1:
            return submit(self, function, task, stop)
        lost = Future()
        lost.set_exception(WorkerLost())
        return lost

    monkeypatch.setattr(InlineExecutor, "submit", unreliable)
    result = dnnqap.prove(A, B, start=range(8), search=False)
    assert (result.status, result.cost) == ("optimal", expected.cost) and len(attempts) > result.nodes > 1


def small_tree(n=10, **options):
    A, B, _ = random_instance("asymmetric", n, 0)
    write_dat(Path("a.dat"), A, B)
    return dnnqap.prove(A, B, search=False, start=range(n), checkpoint="c.npz", **options)


def bytes_on_disk():
    files = [path.stat() for path in Path().iterdir() if path.name not in ("a.dat", "c.npz")]
    return sum({file.st_ino: file.st_size for file in files}.values())


@pytest.mark.parametrize("checkpoint", [None, "c.npz"])
def test_the_disk_never_holds_the_evidence_twice(checkpoint, monkeypatch):
    fsync, used = os.fsync, []
    monkeypatch.setattr(os, "fsync", lambda file: (fsync(file), used.append(bytes_on_disk())))
    A, B, _ = random_instance("asymmetric", 10, 0)
    write_dat(Path("a.dat"), A, B)
    monkeypatch.setattr(
        "dnnqap.storage.checkpoint.Checkpoint._write", lambda *_: None
    )  # only evidence counts
    result = dnnqap.prove(A, B, search=False, start=range(10), checkpoint=checkpoint, certificate="p.zip")
    assert result.nodes > 7
    assert max(used) == bytes_on_disk() == Path("p.zip").stat().st_size
    assert not list(Path().glob(".*"))
    run("verify", "a.dat", "p.zip", "--optimal")


def test_a_proof_that_shares_the_journals_file_is_not_changed_by_later_runs():
    small_tree(11, certificate="first.zip", gap=0.03)
    first = Path("first.zip").read_bytes()
    assert Path("first.zip").samefile("c.npz.journal")
    small_tree(11, certificate="first.zip", gap=0.03)
    assert Path("first.zip").samefile("c.npz.journal")
    small_tree(11, certificate="second.zip")
    small_tree(11, certificate="third.zip")
    assert Path("first.zip").read_bytes() == first
    assert "the optimum" not in run("verify", "a.dat", "first.zip").stdout
    for proof in "second.zip", "third.zip":
        run("verify", "a.dat", proof, "--optimal")


def test_a_file_system_without_links_gets_a_copy(monkeypatch):
    monkeypatch.setattr(os, "link", lambda *_: os.close(-1))
    small_tree(certificate="p.zip")
    assert not Path("p.zip").samefile("c.npz.journal")
    run("verify", "a.dat", "p.zip", "--optimal")


def test_a_journal_that_was_moved_and_linked_back_gives_a_proof_of_its_own():
    small_tree(node_limit=3, certificate="p.zip")
    Path("elsewhere").mkdir()
    Path("c.npz.journal").rename("elsewhere/journal")
    Path("c.npz.journal").symlink_to("elsewhere/journal")
    small_tree(certificate="p.zip")
    Path("elsewhere/journal").unlink()
    run("verify", "a.dat", "p.zip", "--optimal")


def test_the_journal_is_no_place_for_the_proof_and_a_damaged_one_promises_nothing():
    with pytest.raises(dnnqap.InputError, match="also uses that file"):
        small_tree(certificate="c.npz.journal")
    small_tree(node_limit=3, certificate="p.zip")
    with open("c.npz.journal", "r+b") as stream:
        stream.write(b"???")
    assert small_tree(certificate="p.zip").message.endswith("it is damaged, so there is no proof")


@pytest.mark.parametrize("broken", ["write", "fsync"])
def test_a_full_disk_keeps_the_last_state_that_can_give_a_proof(broken, monkeypatch):
    small_tree(node_limit=3, certificate="p.zip")
    before, seen, limits = Path("c.npz").read_bytes(), [], resource.getrlimit(resource.RLIMIT_FSIZE)
    with monkeypatch.context() as patch:
        if broken == "fsync":
            patch.setattr(os, "fsync", lambda _: os.close(-1))
        else:
            resource.setrlimit(resource.RLIMIT_FSIZE, (Path("c.npz.journal").stat().st_size + 9, limits[1]))
        try:
            failed = small_tree(certificate="p.zip", callback=seen.append)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failed.status == "optimal" and "the same command finishes the proof" in failed.message
    assert any("c.npz.journal: cannot write" in progress.note for progress in seen)
    assert Path("c.npz").read_bytes() == before
    assert small_tree(certificate="p.zip").cost == failed.cost
    run("verify", "a.dat", "p.zip", "--optimal")


def test_a_disk_that_is_full_for_a_moment_costs_nothing(monkeypatch):
    fsync, calls = os.fsync, count()
    monkeypatch.setattr(journal, "SECURED_EVERY", 0)
    monkeypatch.setattr(os, "fsync", lambda file: os.close(-1) if 2 < next(calls) < 6 else fsync(file))
    assert "written after all" in small_tree(certificate="p.zip").message
    run("verify", "a.dat", "p.zip", "--optimal")


@pytest.mark.parametrize(
    "arguments, made",
    [
        ("prove a.dat -j 1 --checkpoint c --certificate p", "c.journal"),
        ("batch a.dat -o r.csv --force", "r.csv"),
    ],
)
def test_a_second_start_is_refused_until_the_first_is_dead(arguments, made):
    write_dat(Path("a.dat"), *random_instance("symmetric", 30, 0)[:2])
    first = start(*arguments.split())
    try:
        wait_until(Path(made).exists)
        assert "another dnnqap is using it" in refusal(*arguments.split()) and first.poll() is None
    finally:
        first.kill()
        first.communicate()
    run(*arguments.split(), "--time-limit", 0)
    assert not list(Path().glob(".*"))


def test_a_gap_can_be_tightened():
    A, B, _ = random_instance("symmetric", 15, 0)
    write_dat(Path("a.dat"), A, B)
    options = {"checkpoint": "c.npz", "certificate": "p.zip"}
    loose = dnnqap.prove(A, B, gap=0.002, **options)
    assert loose.status == "converged" and loose.nodes > 1
    assert dnnqap.prove(A, B, gap=0.002, **options).iterations == loose.iterations
    assert dnnqap.prove(A, B, **options).status == "optimal"
    run("verify", "a.dat", "p.zip", "--optimal")


def test_the_result_is_printed_before_the_proof_is_assembled_and_a_kill_there_is_cleaned_up():
    best = small_tree(certificate="p.zip").cost
    arguments = ["prove", "a.dat", "--checkpoint", "c.npz", "--certificate", "q.zip", "--format", "json"]
    code = "import os; link = os.link; os.link = lambda *names: (link(*names), os.kill(os.getpid(), 9))"
    code += "; import dnnqap.__main__"
    killed = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True)
    assert (killed.returncode, json.loads(killed.stdout)["cost"]) == (-9, best)
    assert list(Path().glob(".*.part"))
    run(*arguments)
    assert not list(Path().glob(".*")) and run("verify", "a.dat", "q.zip", "--optimal")


@pytest.mark.parametrize("room, most", [(1e9, 1.1), (0, 2.5)])
def test_a_resumed_tree_starts_warm_from_saved_or_resolved_parents(room, most, monkeypatch):
    monkeypatch.setattr(saved_tree, "MOST_WARM_BYTES", room)
    A, B, _ = random_instance("symmetric", 15, 0)
    whole = dnnqap.prove(A, B)
    for part in 0.2, 0.5, 2:
        resumed = dnnqap.prove(A, B, checkpoint="c.npz", node_limit=int(part * whole.nodes))
    assert (resumed.status, resumed.cost) == ("optimal", whole.cost) and whole.nodes > 12
    assert resumed.iterations <= most * whole.iterations


def test_a_stop_assembles_no_proof_that_is_not_needed():
    for _ in range(2):  # the second finds the cost of the first one's rounding
        small_tree(node_limit=3, certificate="p.zip")
    written = Path("p.zip").stat().st_ino
    small_tree(node_limit=3, certificate="p.zip")
    stopped = small_tree(certificate="p.zip", callback=lambda progress: (progress.nodes or 0) > 14)
    assert stopped.status == "interrupted" and Path("p.zip").stat().st_ino == written


def test_early_stopping_is_on_unless_it_is_turned_off():
    file = write_dat(Path("a.dat"), *random_instance("linear", 6, 0))
    assert run_json("solve", file)["iterations"] < run_json("solve", file, "--no-early-stop")["iterations"]
