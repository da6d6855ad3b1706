"""A real scheduler and two workers on loopback."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client
from support import (
    ROOT,
    csv_rows,
    grid_instance,
    random_instance,
    refusal,
    run,
    run_json,
    start,
    wait_until,
    write_dat,
)

from dnnqap.system import source


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, {}  # its processes cannot see the client's relative paths
        folder.mkdir()

    def launch(self, name, *arguments, first=""):
        """``first`` is code that the process runs before anything else."""
        common = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        code = f"import sys; {first or 'pass'}; from dask.__main__ import main; main()"
        line = [sys.executable, "-c", code, *arguments, *common, "--scheduler-file", "scheduler.json"]
        self.processes[name] = subprocess.Popen(line, cwd=self.folder, stderr=subprocess.DEVNULL)

    def scheduler(self, first=""):
        self.launch("scheduler", "scheduler", "--port", "0", first=first)
        info = self.folder / "scheduler.json"
        wait_until(lambda: info.exists() and info.read_text().rstrip().endswith("}"))
        self.address = json.loads(info.read_text())["address"]
        return "--cluster", self.address

    def worker(self, name, *arguments, first=""):
        self.launch(name, "worker", "--nthreads", "1", "--no-nanny", "--name", name, *arguments, first=first)

    def wait(self, condition):
        with Client(self.address) as client:
            wait_until(lambda: condition(client))

    def until_busy(self, count=1):
        self.wait(lambda client: sum(map(bool, client.processing().values())) >= count)


@pytest.fixture
def cluster(tmp_path):
    write_dat(Path("hard.dat"), *random_instance("symmetric", 16, 0)[:2])
    write_dat(Path("slow.dat"), *random_instance("symmetric", 36, 0)[:2])
    cluster = Cluster(tmp_path / "elsewhere")
    yield cluster
    for process in cluster.processes.values():
        process.kill()
        process.wait()


def ending(process, code):
    """The rows of a command that ends by itself, and what it says that is not progress."""
    output, errors = process.communicate(timeout=90)
    assert process.returncode == code and "Traceback" not in errors, errors
    return csv_rows(output), [
        line for line in errors.splitlines() if " s  " not in line and " done; " not in line
    ]


def has_a_result(row):
    return int(row["lower_bound"]) < int(row["cost"]) and bool(row["permutation"])


def test_dask_gives_the_local_bounds_even_when_a_worker_is_killed(cluster):
    address = cluster.scheduler()[1]
    for name in "first", "second":
        cluster.worker(name)
    Path("in").mkdir()
    for seed in range(4):
        write_dat(Path(f"in/{seed}.dat"), *grid_instance(3, 5, seed))
    cluster.wait(lambda client: len(client.nthreads()) == 2)
    process = start("batch", "in", "--cluster", address, "-q")
    cluster.until_busy(2)
    cluster.processes["first"].kill()
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, "")
    remote, one, two = (
        {row["instance"]: float(row["relaxation_bound"]) for row in csv_rows(text)}
        for text in (output, run("batch", "in").stdout, run("batch", "in", "--jobs", 2).stdout)
    )
    assert len(one) == 4 and remote == pytest.approx(one, rel=1e-5) and two == pytest.approx(one, rel=1e-5)

    file = write_dat(Path("a.dat"), *random_instance("asymmetric", 13, 0))
    record = run_json("prove", file, "--cluster", address, "--certificate", "p.zip")
    assert record["status"] == "optimal" and record["nodes"] > 1
    assert f"the optimum is {record['cost']}," in run("verify", file, "p.zip").stdout


def test_a_bad_address_gets_one_line():
    file = write_dat(Path("a.dat"), *grid_instance(2, 2))
    assert "cannot reach a Dask scheduler" in refusal("batch", file, "--cluster", "nonsense://127.0.0.1")


def test_waiting_for_workers_is_said_and_has_an_end(cluster):
    there = cluster.scheduler()
    rows, said = ending(start("batch", "hard.dat", *there, "--wait", 1), 1)
    assert (
        "waiting for workers" in said[0]
        and "no worker for 1 s" in said[1]
        and "no worker" in rows[0]["message"]
    )
    rows, said = ending(start("prove", "hard.dat", *there, "--time-limit", 6, "--format", "csv"), 0)
    assert "waiting for workers" in said[0] and rows[0]["status"] == "time_limit" and has_a_result(rows[0])
    for command, number in ("batch", signal.SIGINT), ("prove", signal.SIGTERM):
        process = start(command, "hard.dat", *there)
        while "waiting for workers" not in (line := process.stderr.readline()):
            assert line
        process.send_signal(number)
        ending(process, 128 + number)


NO_DNNQAP, OTHER_DNNQAP = "sys.modules['dnnqap'] = None", "import dnnqap; dnnqap.__version__ = '0.0.9'"


@pytest.mark.parametrize(
    "first, cause",
    [(NO_DNNQAP, "no dnnqap"), ("import distributed; distributed.__version__ = '1.0'", "Dask 1.0")],
)
def test_a_scheduler_that_does_not_match_is_named(cluster, first, cause):
    assert f"the scheduler has {cause}" in refusal("batch", "hard.dat", *cluster.scheduler(first))


@pytest.mark.parametrize("first, cause", [(NO_DNNQAP, "has no dnnqap"), (OTHER_DNNQAP, "has dnnqap 0.0.9")])
def test_a_worker_that_does_not_match_is_named_as_it_joins_and_at_the_start(cluster, first, cause):
    there = cluster.scheduler()
    process = start("batch", "hard.dat", *there)
    assert "waiting for workers" in process.stderr.readline()
    cluster.worker("odd", first=first)
    assert cause in ending(process, 1)[1][-1] and cause in refusal("prove", "hard.dat", *there)
    assert cluster.processes["odd"].poll() is None


def copy_of_the_package(folder):
    return Path(shutil.copytree(ROOT / "dnnqap", folder / "dnnqap", ignore=shutil.ignore_patterns("*.pyc")))


def test_the_digest_follows_the_code_and_neither_its_place_nor_its_line_endings(tmp_path):
    package = copy_of_the_package(tmp_path)
    for module in package.rglob("*.py"):
        module.write_bytes(module.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    (package / ".#api.py").write_text("an editor's lock")
    assert source.digest_of(package) == source.DIGEST
    (package / "errors.py").rename(package / "faults.py")
    assert source.digest_of(package) != source.DIGEST


def test_a_worker_of_the_same_version_with_other_code_is_refused(cluster, tmp_path):
    with open(copy_of_the_package(tmp_path / "changed") / "errors.py", "a") as module:
        module.write("CHANGED = True\n")
    there = cluster.scheduler()
    cluster.worker("odd", first=f"sys.path.insert(0, {str(tmp_path / 'changed')!r})")
    cluster.wait(lambda client: client.nthreads())
    said = refusal("prove", "hard.dat", *there)
    assert "worker tcp://127.0.0.1" in said and "other code" in said and source.DIGEST in said


@pytest.mark.parametrize("command, file", [("prove", "hard.dat"), ("batch", "slow.dat")])
def test_a_lost_scheduler_costs_no_result(cluster, command, file):
    there = cluster.scheduler()
    cluster.worker("one")
    process = start(command, file, *there, "--format", "csv")
    cluster.until_busy()
    cluster.processes["scheduler"].kill()
    (row,), said = ending(process, 1)
    assert "lost the connection" in said[-1] and "lost the connection" in row["message"]
    assert command == "batch" or has_a_result(row)


def test_nodes_keep_to_the_memory_of_their_worker_and_stay_open(cluster):
    there = cluster.scheduler()
    lenient = "import dask; dask.config.set({'distributed.worker.memory.pause': False})"
    cluster.worker("small", "--memory-limit", "140MB", first=lenient)
    (row,), said = ending(start("prove", "hard.dat", *there, "--format", "csv"), 1)
    assert "out of memory" in said[-1] and row["status"] == "error" and has_a_result(row)
