"""What a command tells of the engine: what it is busy with, and not XLA's log. No JAX is needed."""

import contextlib
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_going_on: list[Callable[[], str]] = []


@contextlib.contextmanager
def doing(describe: Callable[[], str]) -> Iterator[None]:
    _going_on.append(describe)
    try:
        yield
    finally:
        _going_on.remove(describe)


@contextlib.contextmanager
def holding(variable: ContextVar[bool], value: bool) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def activity() -> str:
    """The oldest that has anything to say, in a few words; empty if there is none."""
    return next(filter(None, (describe() for describe in _going_on.copy())), "")


def without_xla_alarms() -> dict[str, str]:
    """The environment in which XLA keeps its log to itself, if set before JAX is imported.

    XLA logs a slow compilation as an error, and asks for a bug report. Real failures are raised as exceptions. JAX
    sets this variable to 1, and child processes inherit that, so only 0 is taken as a user's wish.
    """
    return {} if os.environ.get("TF_CPP_MIN_LOG_LEVEL") == "0" else {"TF_CPP_MIN_LOG_LEVEL": "3"}
