"""Limits, read from copies of the files that each kind of host shows."""

import os
from types import SimpleNamespace

import psutil
import pytest

from cargosieve.common import machine

GB = 10**9
UNIT = "system.slice/cargosieve.service"
V2 = "1 1 0:1 / {}/unified rw shared:4 - cgroup2 cgroup2 rw"
HOSTS = {
    "systemd": (
        f"0::/{UNIT}",
        V2,
        {
            f"unified/{UNIT}/cpu.max": "150000 100000",
            f"unified/{UNIT}/memory.max": "max",
            "unified/system.slice/cpu.max": "max 100000",
            "unified/system.slice/memory.max": 4 * GB,
            "unified/system.slice/memory.current": 3 * GB,
            "unified/system.slice/memory.stat": f"anon 5\ninactive_file {GB}",
        },
        (2, 4 * GB),
    ),
    "a container": (
        "0::/",
        V2,
        {"unified/cpu.max": "50000 100000", "unified/memory.high": GB},
        (1, GB),
    ),
    "a container on version 1": (
        "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n0::/",
        "1 1 0:1 /docker/a {0}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
        "2 1 0:2 /docker/a {0}/memory rw - cgroup cgroup rw,memory",
        {
            "cpu/cpu.cfs_quota_us": 300000,
            "cpu/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": 2 * GB,
            "memory/memory.usage_in_bytes": GB,
        },
        (3, 2 * GB),
    ),
    "no limit": (
        "1:cpu:/",
        "1 1 0:1 / {}/cpu rw - cgroup cgroup rw,cpu",
        {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000},
        (16, 64 * GB),
    ),
    "no cgroups": ("", "", {}, (16, 64 * GB)),
}


@pytest.mark.parametrize("host", HOSTS)
def test_the_tightest_limit_on_the_processs_own_cgroup_counts(host, tmp_path, monkeypatch):
    cgroup, mounts, files, expected = HOSTS[host]
    for name, content in (files | {"cgroup": cgroup, "mountinfo": mounts.format(tmp_path)}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    memory = SimpleNamespace(total=64 * GB, available=32 * GB)
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    assert (machine.usable_cores(), machine.total_memory()) == expected
