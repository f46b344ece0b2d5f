"""What a reader has to say about input that it accepts. Unless logging is set up, warnings go to stderr."""

import logging

LOG = logging.getLogger("hivproj.input")


def warn(message: str) -> None:
    """The reading may not be what the user meant."""
    LOG.warning("Warning: %s", message)


def note(message: str) -> None:
    """How something was read; `hivproj check` shows these."""
    LOG.info("Note: %s", message)
