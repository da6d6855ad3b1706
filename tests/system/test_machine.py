from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from dnnqap.system import machine


@pytest.mark.parametrize(
    "cgroup, files",
    [
        ("0::/a/b", {"a/memory.max": "5000", "a/memory.stat": "anon 1000", "a/b/cpu.max": "150000 100000"}),
        (
            "4:memory:/\n2:cpu,cpuacct:/",
            {
                "memory/memory.limit_in_bytes": "4000",
                "cpu,cpuacct/cpu.cfs_quota_us": "50000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_container_limits_count(monkeypatch, cgroup, files):
    for name, text in (files | {"self/cgroup": cgroup}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(machine, "CGROUPS", Path())
    monkeypatch.setattr(machine, "PROC", Path())
    assert (machine.cores(), machine.free_memory()) == (1, 4000)


def test_thread_limits_that_overlap_hold_until_the_last_one_ends():
    def limits():
        # Another test may have loaded SDPA's own BLAS, which is built without threads.
        pools = [pool for pool in threadpool_info() if pool.get("threading_layer") != "disabled"]
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    first, second = machine.limit_threads(1), machine.limit_threads(1)
    with threadpool_limits(2):
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert limits() == {1}
        second.__exit__(None, None, None)
        assert limits() == {2}
