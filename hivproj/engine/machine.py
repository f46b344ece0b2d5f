"""The cores and the memory that this process may use. No JAX is needed."""

import contextlib
import os
from pathlib import Path

_UNKNOWN_MEMORY = 8e9
_most_cores: int | None = None


def limit_cores(count: int) -> None:
    """For a process that shares the machine with others of its kind."""
    global _most_cores
    _most_cores = count


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(count, _most_cores or count)


def memory() -> float:
    """Bytes: the machine's, or its container's limit."""
    limits = []
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=_UNKNOWN_MEMORY)
