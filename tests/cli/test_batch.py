import json
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import click
import psutil
import pytest
from support import (
    csv_rows,
    optimum,
    random_instance,
    refusal,
    run,
    start,
    wait_until,
    write_dat,
)

from dnnqap.runs import batch
from dnnqap.state.settings import Settings
from dnnqap.system import machine
from dnnqap.system.workers import InlineExecutor, Workers


@pytest.fixture
def folder():
    """Instances whose names sort against their sizes, and each one's optimum."""
    Path("in").mkdir()
    optima = {}
    for name, n in ("c", 4), ("b", 6), ("a", 7):
        data = random_instance("linear", n, 0)
        write_dat(Path(f"in/{name}.dat"), *data)
        optima[name] = str(optimum(*data))
    return optima


def add_slow(name="slow"):
    write_dat(Path(f"in/{name}.dat"), *random_instance("symmetric", 32, 0))


def busy_worker(process):
    def busy():
        return [child for child in psutil.Process(process.pid).children() if child.cpu_times().user > 2]

    return wait_until(busy)[0]


def bounds(text):
    return {row["instance"]: row["lower_bound"] for row in csv_rows(text)}


def test_smallest_first_and_a_bad_file_costs_one_row(folder):
    Path("in/bad.DAT").write_text("3\n1 2\n")
    Path("in/notes.txt").write_text("not an instance")
    rows = csv_rows(run("batch", "in", "missing.dat", code=1).stdout)
    assert [row["instance"] for row in rows] == ["bad", "missing", "c", "b", "a"]
    assert rows[0]["status"] == "error" and "in/bad.DAT: line 1" in rows[0]["message"]
    assert {row["instance"]: row["cost"] for row in rows[2:]} == folder


def test_jobs_formats_and_filters_agree(folder):
    assert bounds(run("batch", "in", "--jobs", 2, "--plot", "gaps.png").stdout) == folder
    assert Path("gaps.png").read_bytes().startswith(b"\x89PNG")
    lines = run("batch", "in", "--format", "json", "--max-n", 6, "--prove").stdout.splitlines()
    assert [(record["instance"], record["nodes"]) for record in map(json.loads, lines)] == [
        ("c", 1),
        ("b", 1),
    ]
    table = run("batch", "in", "--format", "text").stdout.splitlines()
    assert len(table) == 4 and max(map(len, table)) <= 80 and folder["a"] in table[-1]


@pytest.mark.parametrize("name", ["out.csv", "out.jsonl"])
def test_resume_keeps_finished_rows_and_mends_a_torn_line(folder, name):
    run("batch", "in", "-o", name)
    whole = Path(name).read_text()
    assert "--resume" in refusal("batch", "in", "-o", name)
    assert "cannot resume" in refusal("batch", "in", "-o", name, "--resume", "--prove")
    assert Path(name).read_text() == whole
    Path(name).write_text(whole[:-30])
    assert "2 rows kept, 1 to run" in run("batch", "in", "-o", name, "--resume").stderr
    mended = Path(name).read_text().splitlines()
    assert mended[:-1] == whole.splitlines()[:-1] and folder["a"] in mended[-1]
    run("batch", "in/c.dat", "-o", name, "--force")
    assert len(Path(name).read_text().splitlines()) == len(mended) - 2


def test_resume_leaves_a_foreign_file_alone(folder):
    Path("notes.csv").write_text("my notes")
    assert "left as it is" in refusal("batch", "in", "-o", "notes.csv", "--resume")


def test_a_killed_worker_costs_one_row(folder):
    add_slow()
    write_dat(Path("in/last.dat"), *random_instance("zero", 33, 0))
    process = start("batch", "in", "-q", "--threads", 1)
    busy_worker(process).kill()
    output, errors = process.communicate(timeout=60)
    assert [row["status"] for row in csv_rows(output)][-3:] == ["optimal", "error", "optimal"]
    assert (process.returncode, errors) == (1, "")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_to_the_group_prints_the_running_instance(folder, number):
    add_slow()
    process = start("batch", "in", "-q", "--threads", 1, start_new_session=True)
    busy_worker(process)
    os.killpg(process.pid, number)
    output, errors = process.communicate(timeout=60)
    last = csv_rows(output)[-1]
    assert (process.returncode, errors, last["status"]) == (128 + number, "", "interrupted")
    assert int(last["lower_bound"]) < int(last["cost"])


@pytest.mark.parametrize("ending", ["head", "kill"])
def test_no_worker_is_left_behind(folder, ending):
    add_slow()
    process = start("batch", "in", "-q", "--threads", 1)
    worker = busy_worker(process)
    process.stdout.close() if ending == "head" else process.kill()
    assert process.stderr.read() == "" and process.wait(timeout=20) == (0 if ending == "head" else -9)
    wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE, 10)


@pytest.mark.parametrize("free, together, threads", [(10e9, 2, 2), (250e6, 1, 2)])
def test_jobs_share_the_cores_and_the_memory(folder, monkeypatch, free, together, threads):
    monkeypatch.setattr(machine, "cores", lambda: 4)
    monkeypatch.setattr(machine, "free_memory", lambda: free)
    monkeypatch.setattr(machine, "THREAD_VARIABLES", ())
    given, running = [], []

    class Noting(InlineExecutor):
        def submit(self, function, request, settings, *more):
            given.append(settings.threads)
            return super().submit(function, request, settings, *more)

    runner = batch.Batch(Workers(Noting(), lambda: 2), Settings())
    assert len(list(runner.records(batch.plan(["in"]), lambda names: running.append(len(names))))) == 3
    assert (max(running), given[0]) == (together, threads)


def test_a_hang_up_that_was_ignored_stays_ignored(folder):
    add_slow()
    ignoring = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)}
    process = start("batch", "in/slow.dat", "-q", "--time-limit", 5, **ignoring)
    wait_until(psutil.Process(process.pid).children)
    os.killpg(process.pid, signal.SIGHUP)
    assert csv_rows(process.communicate(timeout=60)[0])[0]["status"] == "time_limit"


def test_wildcards_are_expanded_on_windows_whose_shells_leave_them_alone(folder, monkeypatch):
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    rows = csv_rows(run("batch", "in/*.dat").stdout)
    assert {row["instance"]: row["cost"] for row in rows} == folder
