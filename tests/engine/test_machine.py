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
