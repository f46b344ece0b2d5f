"""The `hivproj` command. Each command imports what it needs when it runs, so that `--help` is immediate."""

import gc
import os
import sys
import threading
from typing import Any

from hivproj.engine.activity import without_xla_alarms
from hivproj.engine.stopping import leave, leave_on_signals
from hivproj.errors import InputError

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130


def __getattr__(name: str) -> Any:
    """`app` is imported on first use, so that `main` answers signals from its first moment."""
    if name != "app":
        raise AttributeError(name)
    from hivproj.cli.commands import app

    return app


def main() -> None:
    leave_on_signals(INTERRUPTED, "Interrupted.\n")
    os.environ.update(without_xla_alarms())
    gc.set_threshold(100_000)  # imports and figures make many objects and little garbage
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]

    from hivproj.cli.commands import app

    try:
        app(prog_name="hivproj")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr, flush=True)
        if sum(not thread.daemon for thread in threading.enumerate()) > 1:
            leave(BAD_INPUT)  # without waiting for a compilation that nothing needs now
        sys.exit(BAD_INPUT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        gc.freeze()  # spares the interpreter a last collection
