"""What a reader has to say about input that it accepts. Unless logging is set up, warnings go to stderr."""

import contextlib
import logging
from collections.abc import Iterator

LOG = logging.getLogger("hivproj.input")


def warn(message: str) -> None:
    """The reading may not be what the user meant."""
    LOG.warning("Warning: %s", message)


def note(message: str) -> None:
    """How something was read; `hivproj check` shows these."""
    LOG.info("Note: %s", message)


@contextlib.contextmanager
def each_notice_once() -> Iterator[None]:
    """A context, and a decorator, in which a file that is read twice is spoken of once."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in said
        said.add(record.getMessage())
        return new

    LOG.addFilter(is_new)
    try:
        yield
    finally:
        LOG.removeFilter(is_new)


@contextlib.contextmanager
def no_notices() -> Iterator[None]:
    """For a reading that the user did not ask for."""

    def never(record: logging.LogRecord) -> bool:
        return False

    LOG.addFilter(never)
    try:
        yield
    finally:
        LOG.removeFilter(never)
