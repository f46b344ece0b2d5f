"""A worker on this machine: `python -m hivproj.batch.worker THREADS` answers pickled jobs until its input ends."""

import contextlib
import gc
import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any

from hivproj.batch.jobs import Job, work
from hivproj.engine.machine import limit_cores
from hivproj.errors import InputError


def _listen(jobs: "queue.Queue[Job]") -> None:
    """The input ends when the batch does, even if it is killed: then stop at once."""
    with contextlib.suppress(Exception):
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed can spoil an answer
    jobs: queue.Queue[Job] = queue.Queue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    gc.set_threshold(100_000)

    from hivproj.report import folders, run_report  # noqa: F401

    limit_cores(int(sys.argv[1]))
    gc.freeze()  # the collection after each study need not look at the modules
    while True:
        try:
            answer: Any = work(jobs.get())
        except InputError as error:
            answer = error
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    main()
