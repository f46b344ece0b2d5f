"""End a command at once on a signal, whatever it is doing, and leave nothing half done.

Python acts on a signal only in the main thread, and only between calls, while one call of compiled code can take
minutes. So a thread of its own waits for the signal, tidies up, and ends the process. Only a command starts that
thread; in a user's program, Ctrl-C stays a `KeyboardInterrupt`.
"""

import _thread
import contextlib
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import NoReturn

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # the last is Ctrl-Break on Windows
_SECONDS_FOR_EACH, _SECONDS_FOR_ALL = 1.0, 1.8  # of the tidying, which may need a lock that a halted thread holds


class _Steps(threading.local):
    depth = 0


_own, _step = _Steps(), threading.Lock()
_untidy: list[Callable[[], object]] = []
_ending = False


def _halt(*_: object) -> None:
    """Do no more in this thread, once it is outside any `uninterrupted` step."""
    global _ending
    _ending = True
    while not _own.depth and not sys.is_finalizing():  # by then no other thread is left to end the process
        time.sleep(60)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """A short step, which a signal lets finish."""
    _own.depth += 1
    try:
        with _step if _own.depth == 1 else contextlib.nullcontext():
            yield
    finally:
        _own.depth -= 1
        if _ending:
            _halt()


@contextlib.contextmanager
def if_stopped(tidy: Callable[[], object]) -> Iterator[None]:
    """Call `tidy`, from another thread, if the command is stopped within this block. Inner blocks come first."""
    _untidy.append(tidy)
    try:
        yield
    finally:
        _untidy.remove(tidy)


def _attempt(tidy: Callable[[], object], seconds: float) -> None:
    """In a bare thread, since a halted one may hold even the locks of `threading`."""

    def quietly() -> None:
        _own.depth = 1
        with contextlib.suppress(Exception):
            tidy()
        busy.release()

    (busy := threading.Lock()).acquire()
    _thread.start_new_thread(quietly, ())
    busy.acquire(timeout=seconds)


def leave(status: int, last_words: str = "") -> NoReturn:
    """Tidy up and end the process, without waiting for its other threads."""
    global _ending
    _ending = True
    _step.acquire()
    deadline = time.monotonic() + _SECONDS_FOR_ALL
    try:
        for tidy in [*_untidy[::-1], lambda: os.write(2, last_words.encode())]:
            _attempt(tidy, max(min(_SECONDS_FOR_EACH, deadline - time.monotonic()), 0.1))
    finally:
        os._exit(status)


def leave_on_signals(status: int, last_words: str) -> None:
    """From now on, `leave` on any signal to stop, unless the process was started to ignore it, as by nohup."""
    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
    heard, told = socket.socketpair()  # Windows takes no pipe here

    def watch() -> None:
        with told:  # which would be closed if nothing held it
            while heard.recv(1)[0] not in numbers:
                pass
            leave(status, last_words)

    told.setblocking(False)
    signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    for number in numbers:
        signal.signal(number, _halt)
