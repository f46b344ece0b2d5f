"""A worker on this machine: `python -m hivproj.batch.worker THREADS LEADER` answers pickled jobs.

It reads its input only between jobs. On Windows, loading NumPy's or SciPy's libraries hangs while another thread
waits on that pipe.
"""

import contextlib
import gc
import os
import pickle
import sys
import threading
import time
from typing import Any

import psutil

from hivproj.batch.jobs import work
from hivproj.engine.machine import limit_cores
from hivproj.errors import InputError


def _end_with(leader: int) -> None:
    """Stop at once when the process that leads the batch is gone, even if it was killed."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(leader)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(0)


def main() -> None:
    threads, leader = map(int, sys.argv[1:])
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed can spoil an answer
    threading.Thread(target=_end_with, args=(leader,), daemon=True).start()
    gc.set_threshold(100_000)
    limit_cores(threads)

    from hivproj.engine.compute import run_code_in_its_callers_thread
    from hivproj.report import run_folder, saving  # noqa: F401

    run_code_in_its_callers_thread()
    gc.freeze()  # the collection after each study need not look at the modules
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):  # the leader is gone
        while True:
            try:
                answer: Any = work(pickle.load(sys.stdin.buffer))
            except InputError as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
