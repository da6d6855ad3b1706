"""Prove an instance with its proof through random faults, and verify it. Each restart changes --jobs."""

import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import click
import psutil

from benchmarks import harness, measure

FAULTS = "kill -9", "SIGTERM", "a file size limit", "a second start", "a killed worker"


def start(file: str, folder: str, jobs: int) -> subprocess.Popen[str]:
    command = [sys.executable, "-m", "dnnqap", "prove", file, "-q", "-j", str(jobs)]
    command += ["--checkpoint", "c.npz", "--certificate", "p.zip"]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def strike(fault: str, process: subprocess.Popen[str], file: str, folder: str) -> bool:
    """Whether the fault could be made."""
    if fault == "a second start":
        second = start(file, folder, 1)
        _, errors = second.communicate()
        assert (second.returncode, errors.count("\n")) == (2, 1) or process.poll() is not None, errors
    elif fault == "a killed worker":
        workers = psutil.Process(process.pid).children()
        if not workers:
            return False
        workers[0].kill()
    elif fault == "a file size limit":
        unlimited = resource.RLIM_INFINITY
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1000, unlimited))
        time.sleep(1.2)
        if random.random() < 0.5:
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        else:
            process.terminate()
            process.wait()
    else:
        process.send_signal(signal.SIGKILL if fault == "kill -9" else signal.SIGTERM)
        process.wait()
    return True


@click.command(help=__doc__)
@click.argument("name")
@click.option("--faults", default=32, show_default=True)
def main(name: str, faults: int) -> None:
    random.seed(0)
    file, made = harness.path(name), Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        process = start(file, folder, jobs := 2)
        while made.total() < faults:
            time.sleep(random.uniform(1, 2))
            if process.poll() is not None:
                break
            if strike(fault := random.choice(FAULTS), process, file, folder):
                made[fault] += 1
            if process.poll() is not None:
                assert "Traceback" not in process.communicate()[1]
                process = start(file, folder, jobs := 3 - jobs)
                time.sleep(0.8)
        print(*process.communicate(), dict(made), sep="\n")
        checked = measure.run("verify", file, Path(folder, "p.zip"), "--optimal")
        print(checked.output, "Left:", sorted(path.name for path in Path(folder).iterdir()))
    sys.exit(checked.code)


if __name__ == "__main__":
    main()
