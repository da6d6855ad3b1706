"""A real scheduler and two workers on loopback."""

import json
import subprocess
from pathlib import Path

import pytest
from distributed import Client
from support import (
    BIN,
    csv_rows,
    grid_instance,
    optimum,
    refusal,
    run,
    run_json,
    start,
    wait_until,
    write_dat,
)


@pytest.fixture
def cluster(tmp_path):
    elsewhere = tmp_path / "elsewhere"  # the workers cannot see the client's relative paths
    elsewhere.mkdir()
    processes = {}

    def launch(name, *arguments):
        common = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        line = [BIN / "dask", *arguments, *common, "--scheduler-file", "scheduler.json"]
        processes[name] = subprocess.Popen(line, cwd=elsewhere, stderr=subprocess.DEVNULL)

    try:
        launch("scheduler", "scheduler", "--port", "0")
        for name in "first", "second":
            launch(name, "worker", "--nthreads", "1", "--no-nanny", "--name", name)
        info = elsewhere / "scheduler.json"
        wait_until(lambda: info.exists() and info.read_text().rstrip().endswith("}"))
        address = json.loads(info.read_text())["address"]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=60)
            yield address, client, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_dask_gives_the_local_bounds_even_when_a_worker_is_killed(cluster):
    address, client, processes = cluster
    Path("in").mkdir()
    for seed in range(4):
        write_dat(Path(f"in/{seed}.dat"), *grid_instance(3, 5, seed))
    process = start("batch", "in", "--cluster", address, "-q")
    wait_until(lambda: all(client.processing().values()))
    processes["first"].kill()
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, "")
    remote, one, two = (
        {row["instance"]: float(row["relaxation_bound"]) for row in csv_rows(text)}
        for text in (output, run("batch", "in").stdout, run("batch", "in", "--jobs", 2).stdout)
    )
    assert len(one) == 4 and remote == pytest.approx(one, rel=1e-5) and two == pytest.approx(one, rel=1e-5)

    A, B = grid_instance(2, 4)
    record = run_json("prove", write_dat(Path("a.dat"), A, B), "--cluster", address, "--no-search")
    assert (record["status"], record["lower_bound"]) == ("optimal", optimum(A, B)) and record["nodes"] > 1


def test_a_bad_address_gets_one_line():
    file = write_dat(Path("a.dat"), *grid_instance(2, 2))
    assert "cannot reach a Dask scheduler" in refusal("batch", file, "--cluster", "nonsense://127.0.0.1")
