"""Do without the private parts of JAX and XLA, where a version has changed them."""

import functools
import logging
from collections.abc import Callable
from typing import TypeVar

import jax

T = TypeVar("T")
TESTED = "0.10 to 0.12"
CHANGED = ImportError, AttributeError, KeyError, TypeError, NotImplementedError  # what a changed part raises


@functools.cache
def notice(part: str) -> None:
    logging.getLogger("hivproj.engine").warning(
        f"Warning: JAX {jax.__version__} lacks {part}, so hivproj falls back to plain jit. That is slower, and gives "
        f"the same results. hivproj is tested with JAX {TESTED}."
    )


def or_plainly(part: str, quick: Callable[[], T], plain: Callable[[], T]) -> T:
    """`quick()`, which needs a private `part`; or else `plain()`, which raises any error that is not that part's."""
    try:
        return quick()
    except CHANGED:
        result = plain()
        notice(part)
        return result
