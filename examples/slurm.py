"""Run a dnnqap command on workers that are Slurm jobs, and replace each job that reaches its wall time.

    python slurm.py 32 prove tho40.dat --checkpoint tho40.ckpt

The first argument is the most jobs to run at once. Your queue, account and network interface go into the
call of ``SLURMCluster`` below, or into dask-jobqueue's configuration file.
"""

import signal
import subprocess
import sys

from dask_jobqueue import SLURMCluster

# Dask tells the C library to hand freed memory back at once, which slows every step. This undoes that.
KEEP_FREED_MEMORY = "export MALLOC_TRIM_THRESHOLD_=67108864 MALLOC_MMAP_THRESHOLD_=33554432"


def main(most_jobs: int, arguments: list[str]) -> int:
    # Each job must be one process. With more, Dask cannot match workers to their jobs: it never replaces a
    # job that has expired, and it cancels and submits the queued ones again and again.
    with SLURMCluster(
        cores=1,
        processes=1,
        memory="2GB",
        walltime="04:00:00",
        job_script_prologue=[KEEP_FREED_MEMORY],
    ) as cluster:
        cluster.adapt(minimum_jobs=0, maximum_jobs=most_jobs)
        command = [sys.executable, "-m", "dnnqap", *arguments, "--cluster", cluster.scheduler_address]
        with subprocess.Popen(command) as child:
            # dnnqap needs its workers and some time to print its result, so a signal is only passed on to it.
            for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
                signal.signal(number, lambda number, frame: child.send_signal(number))
            return child.wait()


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), sys.argv[2:]))
