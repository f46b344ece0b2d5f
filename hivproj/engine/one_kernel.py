"""Compile a loop of many small steps as one piece of machine code."""

from collections.abc import Callable
from typing import Any

import jax

from hivproj.engine.compiling import TUNED
from hivproj.engine.fallback import or_plainly


def _marked(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    from jax.experimental.xla_metadata import set_xla_metadata

    def using_all(*arguments: Any) -> tuple[Any, list[jax.Array]]:
        """XLA aborts on a kernel that has an argument which nothing reads."""
        return function(*arguments), [leaf.ravel()[:1] for leaf in jax.tree.leaves(arguments)]

    marked = set_xla_metadata(jax.jit(using_all)(*arguments), xla_cpu_small_call="true", inlineable="false")
    return jax.lax.optimization_barrier(marked)[0]


def one_kernel(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, with a hint that changes its speed and not its value.

    On a CPU, XLA starts each operation of each step separately, which for arrays of 64 numbers takes twice as
    long as the arithmetic. It makes one kernel only of loops that it thinks small; this marks the call as such.
    """
    if not TUNED.get():  # the default options make fusions that a kernel cannot hold
        return function(*arguments)
    return or_plainly("hints to its compiler", lambda: _marked(function, arguments), lambda: function(*arguments))
