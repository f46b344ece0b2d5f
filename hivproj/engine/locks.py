"""Locks between processes, which the system releases if their holder is killed."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def _taken_by_another(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError | PermissionError)  # some network disks have no locks at all
    return False


@contextlib.contextmanager
def locked(path: Path, patience: float = 0) -> Iterator[bool]:
    """Yield whether the lock on a file was had within `patience` seconds. The file is made if need be."""
    deadline = time.monotonic() + patience
    with path.open("ab") as file:
        while (taken := _taken_by_another(file)) and time.monotonic() < deadline:
            time.sleep(0.05)
        yield not taken
