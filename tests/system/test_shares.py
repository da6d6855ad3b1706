"""A run keeps to the threads and the address space that it was given."""

import resource
import sys
from pathlib import Path

import numpy as np
import pytest
from support import grid_instance, optimum, random_instance, refusal, run_json, write_dat
from threadpoolctl import threadpool_info

import dnnqap
from dnnqap.system import machine, threads

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")


def within(megabytes):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (megabytes * 10**6,) * 2)}


@pytest.mark.parametrize("name, value", [("OMP_NUM_THREADS", "1,4"), ("OPENBLAS_NUM_THREADS", "1")])
def test_only_threads_raises_a_limit_in_the_environment(name, value, monkeypatch):
    for other in machine.THREAD_VARIABLES:
        monkeypatch.delenv(other, raising=False)
    monkeypatch.setattr(machine, "cores", lambda: 2)

    def most_threads(**options):
        seen = []

        def look(progress):
            if progress.iteration:
                seen.append(threads.available())
                seen.extend(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
            return bool(seen)

        dnnqap.solve(*random_instance("symmetric", 24, 0), callback=look, **options)
        return max(seen)

    assert most_threads() == 2
    monkeypatch.setenv(name, value)
    assert (most_threads(), most_threads(threads=2)) == (1, 2)


@on_linux
@pytest.mark.parametrize("megabytes", [120, 300])
def test_an_address_space_that_cannot_hold_the_libraries_gets_one_line(megabytes):
    file = write_dat(Path("a.dat"), *grid_instance(2, 3))
    assert "ulimit -v" in refusal("solve", file, **within(megabytes))


@on_linux
@pytest.mark.parametrize("megabytes, shape", [(450, (6, 8)), (600, (32, 32))])
def test_a_small_address_space_still_gives_a_bound_and_a_permutation(megabytes, shape):
    file = write_dat(Path("a.dat"), *grid_instance(*shape))
    record = run_json("prove", file, "--time-limit", 1, **within(megabytes))
    assert 0 < record["lower_bound"] < record["cost"] and len(record["permutation"]) == np.prod(shape)


def test_memory_that_runs_out_at_any_moment_leaves_the_result_so_far():
    A, B, _ = random_instance("asymmetric", 8, 0)
    best, moments = optimum(A, B), []
    dnnqap.prove(A, B, search=False, callback=moments.append)
    for moment in 1, len(moments) // 2, len(moments) - 3:
        calls = iter(range(10**6))

        def fail_once(progress, calls=calls, moment=moment):
            if next(calls) == moment:
                raise MemoryError

        result = dnnqap.prove(A, B, search=False, callback=fail_once)
        assert result.bound <= best <= result.cost
