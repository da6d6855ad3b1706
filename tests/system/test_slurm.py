"""The recipe in examples/slurm.py, with the real dask-jobqueue and a mock Slurm, all on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import ROOT, random_instance, run, wait_until, write_dat

ON_LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
DASK_SETTINGS = {
    "jobqueue": {
        "slurm": {
            "scheduler-options": {
                "host": "127.0.0.1",
                "dashboard": False,
                "dashboard_address": "127.0.0.1:0",
            },
            # Without the nanny, a job starts one interpreter and not two, which saves the test some seconds.
            "worker-extra-args": [*ON_LOOPBACK.split(), "--no-nanny"],
        }
    },
    "distributed": {"deploy": {"lost-worker-timeout": "100ms"}, "adaptive": {"interval": "100ms"}},
}
COMMANDS = {
    "sbatch": 'id=$(ls jobs | wc -l); cp "$1" new; mv new jobs/$((id)); echo "Submitted batch job $id"',
    "scancel": 'echo "$1" >> cancelled',
}
WALL_TIME = """
import os, signal
from distributed import WorkerPlugin

class WallTime(WorkerPlugin):
    started = 0

    def transition(self, key, start, finish, **more):
        if finish == "executing":
            self.started += 1
            if self.started == 4:
                os.killpg(0, signal.SIGKILL)

async def dask_setup(worker):
    await worker.plugin_add(WallTime(), name="wall-time")
"""
"""A job is killed as it starts its fourth task, so that the test does not depend on the machine's speed."""


class Slurm:
    """Its ``sbatch`` only queues a script, and the test decides when the job starts."""

    def __init__(self):
        self.processes = []
        for folder in "bin", "jobs", "config":
            Path(folder).mkdir()
        for name, body in COMMANDS.items():
            Path("bin", name).write_text(f"#!/bin/sh\n{body}\n")
            Path("bin", name).chmod(0o755)
        Path("config/dask.yaml").write_text(json.dumps(DASK_SETTINGS))
        self.environment = os.environ | {
            "PATH": f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}",
            "DASK_CONFIG": str(Path("config").resolve()),
        }

    def launch(self, *command, **options):
        self.processes.append(
            subprocess.Popen(command, env=self.environment, start_new_session=True, text=True, **options)
        )
        return self.processes[-1]

    def submitted(self, number):
        script = Path(f"jobs/{number}")
        wait_until(script.exists, seconds=30)
        assert ON_LOOPBACK in script.read_text()
        return script

    def start(self, number, expires):
        """Run the job in a process group of its own, which is what its wall time kills."""
        script = self.submitted(number).read_text().rstrip()
        if expires:
            Path("wall_time.py").write_text(WALL_TIME)
            script += " --preload wall_time.py"
        return self.launch("bash", "-c", script, stderr=subprocess.DEVNULL)


@pytest.fixture
def slurm():
    slurm = Slurm()
    yield slurm
    for process in slurm.processes:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def test_a_proof_outlasts_two_wall_times(slurm):
    file = write_dat(Path("a.dat"), *random_instance("asymmetric", 13, 0)[:2])
    arguments = "prove", file, "--certificate", "p.zip", "--format", "json", "--quiet"
    recipe = slurm.launch(sys.executable, ROOT / "examples/slurm.py", "1", *arguments, stdout=subprocess.PIPE)

    slurm.submitted(0)
    time.sleep(1)  # the job waits in the queue while the cluster adapts ten times
    assert not Path("cancelled").exists() and os.listdir("jobs") == ["0"]

    for number in 0, 1:
        assert slurm.start(number, expires=True).wait(timeout=90) == -signal.SIGKILL
    slurm.start(2, expires=False)

    record = json.loads(recipe.communicate(timeout=90)[0])
    assert (recipe.returncode, record["status"]) == (0, "optimal")
    assert f"the optimum is {record['cost']}," in run("verify", file, "p.zip").stdout


def test_ctrl_c_still_prints_the_result(slurm):
    file = write_dat(Path("a.dat"), *random_instance("asymmetric", 13, 0)[:2])
    arguments = "prove", file, "--format", "json", "--quiet"
    recipe = slurm.launch(sys.executable, ROOT / "examples/slurm.py", "1", *arguments, stdout=subprocess.PIPE)
    slurm.submitted(0)
    os.killpg(recipe.pid, signal.SIGINT)
    record = json.loads(recipe.communicate(timeout=90)[0])
    assert (recipe.returncode, record["status"]) == (130, "interrupted")
