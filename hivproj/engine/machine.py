"""The cores and the memory that this process may use. No JAX is needed."""

import contextlib
import ctypes
import functools
import math
import os
from pathlib import Path

import numpy as np
import psutil

_LARGEST_KEPT = 32_000_000  # bytes; glibc allows no more
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of glibc's mallopt
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_most_cores: int | None = None


def limit_cores(count: int, jobs: int = 1) -> None:
    """For each of the `jobs` of a process that shares the machine. XLA heeds it only before JAX's first call."""
    global _most_cores
    _most_cores = count
    os.environ.setdefault("PJRT_NPROC", str(count * jobs))


def _control_groups(controller: str) -> list[Path]:
    """The folders of this process's cgroup and of all above it, any of which may hold a limit."""
    folders = [_CGROUPS, _CGROUPS / controller]
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                folders += [_CGROUPS / controllers / group for group in (own, *own.parents)]
    return folders


def _number_in(*files: Path) -> float:
    """The number in these files, or the quotient of their two; infinite if they set no limit."""
    try:
        limit, period, *_ = [*(int(word) for file in files for word in file.read_text().split()), 1]
    except (OSError, ValueError):
        return math.inf
    return limit / period if limit > 0 else math.inf


def _from_slurm(name: str) -> float:
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() and int(text) else math.inf


@functools.cache
def _cpu_quota() -> float:
    kinds = ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
    return min(_number_in(*map(group.joinpath, names)) for group in _control_groups("cpu") for names in kinds)


def cores() -> int:
    """The machine's, or as many as a container or a Slurm job allows."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = _most_cores or count, _cpu_quota(), _from_slurm("CPUS_PER_TASK"), _from_slurm("CPUS_ON_NODE")
    return math.ceil(min(count, *limits))


def memory() -> float:
    """Bytes: the machine's, or the limit of a container or a Slurm job."""
    names = "memory.max", "memory.limit_in_bytes"
    of_groups = [_number_in(group / name) for group in _control_groups("memory") for name in names]
    megabytes = min(_from_slurm("MEM_PER_NODE"), _from_slurm("MEM_PER_CPU") * cores())
    return min(psutil.virtual_memory().total, *of_groups, megabytes * 2**20)


def keep_freed_memory() -> None:
    """glibc gives a freed block back to the system, and its next use pays for every page: half a likelihood's time.

    It learns to keep blocks up to the size of the largest freed so far, so free one. It does not learn where
    MALLOC_TRIM_THRESHOLD_ is set, as Dask sets it for its workers, so there it is told the same thresholds.
    """
    np.empty(_LARGEST_KEPT, dtype=np.uint8)
    if "MALLOC_TRIM_THRESHOLD_" in os.environ:
        with contextlib.suppress(AttributeError, OSError):  # another C library
            mallopt = ctypes.CDLL("libc.so.6").mallopt
            mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT)
            mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT)


def release_freed_memory() -> None:
    """glibc keeps it apart for each thread, so work that passes from one to another would hold it several times."""
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
