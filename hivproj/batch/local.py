"""Workers on this machine.

They are processes, because half of a small study's time is spent in Python. They are not those of
`multiprocessing`, which would run the user's script again and lose the whole pool with one worker.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from hivproj.batch import cards
from hivproj.batch.jobs import Job, Outcome, failure
from hivproj.engine.activity import without_xla_alarms
from hivproj.engine.machine import cores, memory
from hivproj.engine.stopping import uninterrupted

_BYTES_PER_WORKER = 2e9
_ATTEMPTS = 3


def default_workers() -> int:
    """One for each graphics card; or else for each core that there is memory for."""
    return len(cards.cards()) or max(1, int(min(cores(), memory() / _BYTES_PER_WORKER + 0.5)))


class LocalWorkers:
    """Each is started with its first job, and again if it dies."""

    def __init__(self, count: int, scratch: Path) -> None:
        self.count, self.threads = count, ThreadPoolExecutor(count)
        self.processes: dict[int, subprocess.Popen[bytes]] = {}  # by the thread that waits on it
        self.spare = cards.environments(count)
        self.cards: dict[int, dict[str, str]] = {}  # a worker that is started again keeps its card
        self.closed = False
        share = str(max(1, cores() // count))
        self.command = [sys.executable, "-P", "-m", "hivproj.batch.worker", share, str(os.getpid())]
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        self.environment = os.environ | {"PYTHONPATH": path, "TMPDIR": str(scratch.resolve())}
        self.environment |= dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], share) | without_xla_alarms()

    def capacity(self) -> int:
        return self.count

    def submit(self, job: Job) -> "Future[Outcome]":
        return self.threads.submit(self._run, job)

    def outcome(self, future: "Future[Outcome]") -> Outcome:
        return future.result()

    def _own_process(self) -> "subprocess.Popen[bytes]":
        with uninterrupted():
            if self.closed:
                raise InterruptedError
            if (thread := threading.get_ident()) not in self.processes:
                self.cards[thread] = self.cards.get(thread) or self.spare.pop(0)
                self.processes[thread] = _started(self.command, self.environment | self.cards[thread])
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
                with uninterrupted():
                    _end(self.processes.pop(threading.get_ident()))
                continue
            if isinstance(answer, Exception):
                raise answer
            return answer
        return failure(
            f"{_ATTEMPTS} workers died while they fitted this study, the last with status {process.returncode}. "
            "They may have run out of memory: use fewer workers, or fit it alone."
        )

    def kill(self) -> None:
        with uninterrupted():
            self.closed = True
            for process in self.processes.values():
                process.kill()
            for process in self.processes.values():
                process.wait()

    def close(self) -> None:
        self.kill()
        self.threads.shutdown(cancel_futures=True)
        for process in self.processes.values():
            _end(process)


def _started(command: list[str], environment: dict[str, str]) -> "subprocess.Popen[bytes]":
    """A process that never hears Ctrl-C, even as it starts: the batch ends its workers itself."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # of this thread, which hands it on
    pipe, own_group = subprocess.PIPE, getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # on Windows
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, creationflags=own_group)


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with contextlib.suppress(OSError), process:  # closes its pipes
        pass
    process.wait()
