"""Workers on this machine.

They are processes, because half of a small study's time is spent in Python. They are not those of
`multiprocessing`, which would run the user's script again and lose the whole pool with one worker.
"""

import contextlib
import importlib.util
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from hivproj.batch.jobs import Job, Outcome, failure
from hivproj.engine.machine import cores, memory

_BYTES_PER_WORKER = 2e9
_ATTEMPTS = 3


def default_workers() -> int:
    """One for each core that there is memory for. A GPU's memory belongs to one process."""
    if importlib.util.find_spec("jax_plugins") and os.environ.get("JAX_PLATFORMS") != "cpu":
        return 1
    return max(1, int(min(cores(), memory() / _BYTES_PER_WORKER + 0.5)))


class LocalWorkers:
    """Each is started with its first job, and again if it dies."""

    def __init__(self, count: int, scratch: Path) -> None:
        self.count, self.threads = count, ThreadPoolExecutor(count)
        self.processes: dict[int, subprocess.Popen[bytes]] = {}  # by the thread that waits on it
        self.lock, self.closed = threading.Lock(), False
        share = str(max(1, cores() // count))
        self.command = [sys.executable, "-P", "-m", "hivproj.batch.worker", share]
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        self.environment = os.environ | {"PYTHONPATH": path, "TMPDIR": str(scratch.resolve())}
        self.environment |= dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], share)

    def capacity(self) -> int:
        return self.count

    def submit(self, job: Job) -> "Future[Outcome]":
        return self.threads.submit(self._run, job)

    def outcome(self, future: "Future[Outcome]") -> Outcome:
        return future.result()

    def _own_process(self) -> "subprocess.Popen[bytes]":
        with self.lock:
            if self.closed:
                raise InterruptedError
            if (thread := threading.get_ident()) not in self.processes:
                pipe = subprocess.PIPE
                self.processes[thread] = subprocess.Popen(self.command, stdin=pipe, stdout=pipe, env=self.environment)
            return self.processes[thread]

    def _run(self, job: Job) -> Outcome:
        for _ in range(_ATTEMPTS):
            process = self._own_process()
            assert process.stdin and process.stdout
            try:
                pickle.dump(job, process.stdin)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                with self.lock:
                    _end(self.processes.pop(threading.get_ident()))
                continue
            if isinstance(answer, Exception):
                raise answer
            return answer
        return failure(
            f"{_ATTEMPTS} workers died while they fitted this study, the last with status {process.returncode}. "
            "They may have run out of memory: use fewer workers, or fit it alone."
        )

    def close(self) -> None:
        with self.lock:
            self.closed = True
            for process in self.processes.values():
                process.kill()
        self.threads.shutdown(cancel_futures=True)
        for process in self.processes.values():
            _end(process)


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with contextlib.suppress(OSError), process:  # closes its pipes
        pass
    process.wait()
