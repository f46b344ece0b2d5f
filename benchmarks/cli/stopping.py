"""How long commands stay silent, and how soon a signal ends them: python -m benchmarks.cli.stopping

Each runs once with an empty cache, and is then stopped at moments spread over that time. It needs POSIX signals.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import describe_machine, show

STOPS = 4
COMMANDS = [
    "fit east-africa --out run",
    "fit uganda-anc --method nuts --out chains",
    "fit uganda-anc --method ml --out maximum",
    "forecast run --until 2050 --xlsx --out forecast",
    "scenario run changes.toml --out scenario",
    "compare chains maximum --out comparison",
    "batch east-africa uganda-anc --out batch",
]


def started(command: str, folder: Path) -> psutil.Popen:
    arguments, environment = [sys.executable, "-m", "hivproj", *command.split()], os.environ | {"HIVPROJ_CACHE": "off"}
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    return psutil.Popen(arguments, cwd=folder, env=environment, start_new_session=True, **streams)


def stopped(command: str, folder: Path, after: float, ctrl_c: bool) -> float:
    """Seconds from the signal to the end."""
    with started(f"{command}-stopped --overwrite", folder) as child:
        time.sleep(after)
        if child.poll() is not None:
            return 0
        workers, start = child.children(), time.perf_counter()
        os.killpg(child.pid, signal.SIGINT) if ctrl_c else child.terminate()
        status, delay = child.wait(), time.perf_counter() - start
        assert status == 130 and b"Traceback" not in child.stderr.read(), (command, after, status)
    assert not any(worker.is_running() for worker in workers) and not list(folder.rglob(".hivproj-partial-*"))
    return delay


def main() -> None:
    describe_machine()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background would hand on its deafness
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "changes.toml").write_text('[[changes]]\nrate = "incidence"\nfactor = 0.5\nstart = 2000\n')
        for command in COMMANDS:
            with started(command, folder) as child:
                times = [time.perf_counter(), *(time.perf_counter() for _ in child.stderr), time.perf_counter()]
            moments = np.linspace(0.3, 0.9 * (times[-1] - times[0]), STOPS)
            delays = [stopped(command, folder, moment, index % 2 == 0) for index, moment in enumerate(moments)]
            print(command)
            show("  the longest silence, in seconds", np.diff(times).max(), at_most=5)
            show("  the longest wait after a signal", max(delays), at_most=3)


if __name__ == "__main__":
    main()
