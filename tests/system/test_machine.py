from pathlib import Path

import pytest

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
    for name, text in (files | {"self/cgroup": cgroup, "meminfo": "MemAvailable: 999999 kB"}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(machine, "CGROUPS", Path())
    monkeypatch.setattr(machine, "PROC", Path())
    assert (machine.cores(), machine.free_memory()) == (1, 4000)
