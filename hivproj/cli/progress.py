"""Show on stderr that a command is at work. A thread of its own does it, so that no long step can keep it silent."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator

from hivproj.engine.activity import activity
from hivproj.engine.stopping import if_stopped

Show = Callable[[str], None]
_SECONDS_OF_SILENCE = 3.0  # in a log


@contextlib.contextmanager
def _ticking(tick: Callable[[], None]) -> Iterator[None]:
    """Call `tick` four times a second."""
    ended = threading.Event()

    def repeat() -> None:
        with contextlib.suppress(OSError):  # nobody reads it any more
            while not ended.wait(0.25):
                tick()

    def end() -> None:
        ended.set()
        thread.join()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    with if_stopped(end):
        try:
            yield
        finally:
            end()


def _with_activity(message: str) -> str:
    return f"{message} ({what})" if (what := activity()) else message


@contextlib.contextmanager
def log(message: str) -> Iterator[Show]:
    """A line for each new step, and the latest message after any silence. The first waits for one."""
    start = written = time.perf_counter()

    def write(line: str) -> None:
        nonlocal written
        written = time.perf_counter()
        print(f"[{written - start:5.1f} s] {line}\n", end="", file=sys.stderr, flush=True)

    def show(new: str) -> None:
        nonlocal message
        before, message = message, new
        if new.partition(":")[0] != before.partition(":")[0]:
            write(new)

    def tick() -> None:
        if time.perf_counter() - written > _SECONDS_OF_SILENCE:
            write(_with_activity(message))

    with _ticking(tick):
        yield show


@contextlib.contextmanager
def _moving_line(message: str, share: Callable[[], float | None] | None) -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    def show(new: str) -> None:
        nonlocal message
        message = new

    def tick() -> None:
        bar.update(task, description=_with_activity(message), completed=share and share(), refresh=True)

    columns = [SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)]
    columns[2:2] = [BarColumn(24)] if share else []
    bar = Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False)
    task = bar.add_task(message, total=1)
    with if_stopped(bar.stop), bar, _ticking(tick):  # to stop is to show the cursor again
        yield show


def progress(
    message: str = "starting", share: Callable[[], float | None] | None = None
) -> contextlib.AbstractContextManager[Show]:
    """Yield a function that shows a step: one moving line on a terminal, with a bar for any `share` done; or a log."""
    if sys.stderr.isatty():
        from rich.console import Console

        if Console(stderr=True).is_interactive:
            return _moving_line(message, share)
    return log(message)
