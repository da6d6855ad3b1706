"""The library leaves its host as it found it, and the command tunes only its own processes."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from distributed import LocalCluster
from support import grid_instance, write_dat
from threadpoolctl import threadpool_info, threadpool_limits

import dnnqap
from dnnqap.system import blas_threads

RECORD_MALLOPT = """
import ctypes, os

class Library(ctypes.CDLL):
    def __getattr__(self, name):
        if name == "mallopt":
            with open("mallopt.log", "a") as log:
                print(os.getpid(), file=log)
        return super().__getattr__(name)

ctypes.CDLL = Library
"""
HOST = """
import asyncio, logging, sys, warnings
import dnnqap

def state():
    loggers = map(logging.getLogger, ["", "asyncio", "tornado", "tornado.application", "tornado.general"])
    settings = [(x.level, x.disabled, x.propagate, list(x.handlers), list(x.filters)) for x in loggers]
    return settings, logging.root.manager.disable, list(warnings.filters)

instance = dnnqap.read_instance("a.dat")
dnnqap.solve(instance)
for attempt in range(2):
    before = state()
    assert dnnqap.prove(instance, cluster=sys.argv[1]).status == "optimal"
    assert state()[:2] == before[:2]
assert state() == before  # only the first import of Dask's dependencies may add warning filters
assert logging.getLogger("distributed.core").isEnabledFor(logging.ERROR)
assert not any("graph" in str(entry) for entry in warnings.filters)
"""


def processes_that_call_mallopt(*arguments):
    """Run Python with these arguments, and count the processes, its children included."""
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(RECORD_MALLOPT)
    Path("mallopt.log").touch()
    path = os.pathsep.join(filter(None, [os.path.abspath("site"), os.environ.get("PYTHONPATH")]))
    subprocess.run([sys.executable, *arguments], env=os.environ | {"PYTHONPATH": path}, check=True)
    return len(set(Path("mallopt.log").read_text().split()))


def test_a_run_on_a_cluster_changes_neither_loggers_nor_warning_filters_nor_the_allocator():
    write_dat(Path("a.dat"), *grid_instance(2, 3))
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        assert processes_that_call_mallopt("-c", HOST, cluster.scheduler_address) == 0


def test_the_command_tunes_its_allocator():
    assert processes_that_call_mallopt("-m", "dnnqap", "--version") == 1


def test_a_local_worker_tunes_its_allocator():
    code = (
        "from dnnqap.system.workers import ProcessExecutor\n"
        "with ProcessExecutor(1) as pool: pool.submit(abs, 1).result()"
    )
    assert processes_that_call_mallopt("-c", code) == 1


def blas_limits():
    # Another test may have loaded SDPA's own BLAS, which is built without threads.
    pools = [pool for pool in threadpool_info() if pool.get("threading_layer") != "disabled"]
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


def test_calls_that_overlap_give_the_blas_its_threads_back():
    """The call that starts first also ends first, and its thread lives on."""
    second_has_started, first_has_ended = threading.Event(), threading.Event()
    seen, second = [], []

    def within_second(progress):
        if progress.iteration:
            second_has_started.set()
            assert first_has_ended.wait(60)
            seen.append(blas_limits())

    def within_first(progress):
        if progress.iteration and not second:
            second.append(pool.submit(dnnqap.solve, *grid_instance(2, 4), callback=within_second))
            assert second_has_started.wait(60)

    with ThreadPoolExecutor(1) as pool, threadpool_limits(2):
        dnnqap.solve(*grid_instance(2, 4), callback=within_first)
        first_has_ended.set()
        second[0].result()
        assert seen[0] == {1} and blas_limits() == {2}


def test_a_limit_that_belongs_to_a_thread_is_set_and_restored_in_each_thread():
    class LikeMKL(threading.local):
        num_threads = 4

        def set_num_threads(self, threads):
            self.num_threads = threads

    library = LikeMKL()
    own = blas_threads.ThreadLimits(shared=[], per_thread=[library])
    first, second = own.at_most(1), own.at_most(2)
    with ThreadPoolExecutor(1) as other:

        def limits():
            return library.num_threads, other.submit(lambda: library.num_threads).result()

        first.__enter__()
        other.submit(second.__enter__).result()
        assert limits() == (1, 2)
        first.__exit__(None, None, None)
        other.submit(second.__exit__, None, None, None).result()
        assert limits() == (4, 4)
