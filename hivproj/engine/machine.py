"""The cores and the memory that this process may use. No JAX is needed."""

import contextlib
import ctypes
import os
from pathlib import Path

import numpy as np
import psutil

_LARGEST_KEPT = 32_000_000  # bytes; glibc allows no more
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of glibc's mallopt
_most_cores: int | None = None


def limit_cores(count: int, jobs: int = 1) -> None:
    """For each of the `jobs` of a process that shares the machine. XLA heeds it only before JAX's first call."""
    global _most_cores
    _most_cores = count
    os.environ.setdefault("PJRT_NPROC", str(count * jobs))


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(count, _most_cores or count)


def memory() -> float:
    """Bytes: the machine's, or its container's limit."""
    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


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
