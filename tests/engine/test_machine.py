import os
import platform
import subprocess
import sys
import types

import psutil
import pytest

from hivproj.engine import machine

FAULTS = """
import resource, numpy as np
from hivproj.engine.machine import keep_freed_memory
def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(50):
        np.ones(100_000)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
print(faults(), keep_freed_memory() or faults())
"""


def test_memory_is_measured_without_sysconf(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: types.SimpleNamespace(total=123_456_789))
    assert machine.memory() == 123_456_789


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc reads this variable")
def test_freed_memory_is_kept_under_dasks_setting():
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    before, after = map(int, subprocess.check_output([sys.executable, "-c", FAULTS], env=environment).split())
    assert after < before / 10


@pytest.mark.parametrize(
    ("own", "files", "environment"),
    [
        (
            "0::/job/step",
            {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000", "job/memory.max": 2**32},
            {},
        ),
        ("0::/", {"cpu.max": "300000 100000", "memory.max": 2**32}, {}),
        (
            "4:memory:/job\n2:cpu,cpuacct:/job",
            {
                "memory/job/memory.limit_in_bytes": 2**32,
                "cpu,cpuacct/job/cpu.cfs_quota_us": 300000,
                "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
            },
            {},
        ),
        ("0::/", {"memory.max": "max"}, {"SLURM_CPUS_PER_TASK": "3", "SLURM_MEM_PER_NODE": "4096"}),
        (
            "0::/",
            {"memory.max": 2**32},
            {"SLURM_CPUS_ON_NODE": "3", "SLURM_MEM_PER_NODE": "0", "SLURM_MEM_PER_CPU": "2000"},
        ),
    ],
)
def test_the_limits_of_a_container_or_a_job_are_heeded(own, files, environment, tmp_path, monkeypatch):
    for name, content in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: types.SimpleNamespace(total=1e12))
    for name, value in {"_CGROUPS": tmp_path, "_OWN_CGROUPS": tmp_path / "own", "_most_cores": None}.items():
        monkeypatch.setattr(machine, name, value)
    monkeypatch.setattr(machine, "_cpu_quota", machine._cpu_quota.__wrapped__)
    assert (machine.cores(), machine.memory()) == (3, 2**32)
