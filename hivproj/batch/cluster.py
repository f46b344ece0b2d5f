"""Workers of a dask.distributed scheduler."""

import logging
import math
import os
from collections.abc import Collection, Mapping
from concurrent.futures import CancelledError, Future
from typing import Any

from hivproj.batch.cards import memory_as_needed
from hivproj.batch.jobs import Job, Outcome, failure, work
from hivproj.engine.activity import without_xla_alarms
from hivproj.engine.machine import limit_cores
from hivproj.errors import InputError
from hivproj.io.notices import warn

_SECONDS_TO_CONNECT = 10
_GIGABYTES = 3  # for a worker, which Dask pauses at four fifths of that


class ClusterWorkers:
    """Dask hands a dead worker's jobs to the others. Workers may come and go while the batch runs."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('A scheduler needs Dask. In a clone of hivproj, run: pip install ".[dask]"') from None
        self.address, self.paused = address, 0
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # its errors are told without tracebacks
        try:
            self.client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, TypeError, AssertionError) as error:
            raise InputError(
                f"No scheduler answers at {address} ({error}). Start one with: dask scheduler; "
                "then give the address that it prints, such as tcp://127.0.0.1:8786."
            ) from None
        self.executor = self.client.get_executor(pure=False)

    def _lost(self) -> InputError:
        return InputError(f"The scheduler at {self.address} was lost. Start it again, and repeat this call to resume.")

    def capacity(self) -> int:
        try:
            if self.client.status == "running":
                return self._threads_at_work(self.client.scheduler_info(n_workers=-1)["workers"].values())
        except (OSError, AttributeError, RuntimeError, CancelledError):
            pass
        raise self._lost()

    def _threads_at_work(self, workers: Collection[Mapping[str, Any]]) -> int:
        """Dask pauses a worker that is short of memory, and may never resume it."""
        paused = [worker for worker in workers if worker["status"] == "paused"]
        if len(paused) > self.paused:
            limit = min(worker["memory_limit"] for worker in paused) / 1e9
            warn(
                f"Dask has paused {len(paused)} of its {len(workers)} workers, near a memory limit of {limit:.1f} GB. "
                f"Start them again with --memory-limit {max(_GIGABYTES, math.ceil(2 * limit))}GB; the batch waits."
            )
        self.paused = max(self.paused, len(paused))
        return sum(worker["nthreads"] for worker in workers if worker["status"] == "running")

    def submit(self, job: Job) -> "Future[Outcome]":
        try:
            return self.executor.submit(_unpacked, _Packed(job))
        except Exception:
            self.capacity()
            raise

    def outcome(self, future: "Future[Outcome]") -> Outcome:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker as error:
            return failure(
                f"{error.allowed_failures + 1} workers died while they had this study. "
                "They may have run out of memory: raise their limit, or fit it alone."
            )
        except (CancelledError, OSError):
            raise self._lost() from None
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The cluster at {self.address} cannot run a job ({type(error).__name__}: {error}). "
                "Install the same hivproj, Dask and Python for the scheduler and every worker."
            ) from None

    def close(self) -> None:
        self.client.close(timeout=_SECONDS_TO_CONNECT)


class _Packed:
    """Dask would search every list in a bare job for tasks of its own."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _unpacked(packed: _Packed) -> Outcome:
    """Each of a worker's threads stands for one core, however many the machine has."""
    from distributed import get_worker

    os.environ.update(without_xla_alarms() | memory_as_needed())
    limit_cores(1, jobs=get_worker().state.nthreads)
    return work(packed.job)
