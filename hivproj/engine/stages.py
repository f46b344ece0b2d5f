"""Functions that are compiled in stages, so that a change in the shapes of one stage leaves the others' code alone.

Such a function takes a `Stage`, and calls each of its parts through it. With `directly`, it is plain JAX. With
`compiled`, it runs on the host, and so does `jax.vjp` of it.
"""

from collections.abc import Callable
from typing import Any

import jax

from hivproj.engine import compute
from hivproj.engine.one_kernel import one_kernel
from hivproj.engine.short_loops import in_short_loops

Stage = Callable[..., Any]
Static = tuple[Any, ...]


def directly(function: Callable[..., Any], varied: Any, *fixed: Any, static: Static = (), long: bool = False) -> Any:
    """`function(*static, varied, *fixed)`."""
    return function(*static, varied, *fixed)


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _forward(function: Callable[..., Any], static: Static, long: bool, *arguments: Any) -> tuple[Any, list[Any]]:
    def saving(varied: Any, fixed: Any) -> tuple[Any, list[Any]]:
        result, pull_back = jax.vjp(lambda varied: function(*static, varied, *fixed), varied)
        return result, jax.tree.leaves(pull_back)

    return one_kernel(saving, *arguments) if long else saving(*arguments)


def _backward(function: Callable[..., Any], static: Static, long: bool, *arguments: Any) -> Any:
    def pulled_back(varied: Any, fixed: Any, saved: list[Any], slopes: Any) -> Any:
        """The forward pass is traced only to learn what it `saved`."""
        pull_back = jax.vjp(lambda varied: function(*static, varied, *fixed), varied)[1]
        return jax.tree.unflatten(jax.tree.structure(pull_back), saved)(slopes)

    return in_short_loops(pulled_back, *arguments) if long else pulled_back(*arguments)


def compiled(function: Callable[..., Any], varied: Any, *fixed: Any, static: Static = (), long: bool = False) -> Any:
    """The same, by code of its own. Under `jax.vjp`, only `varied` may depend on what is differentiated.

    For a `long` function, it is worth making the forward pass one kernel, and the reverse pass short loops.
    """
    if not is_traced(varied):
        return compute.call_on_device(function, varied, *fixed, static=static)

    kept: list[Any] = []  # out of sight of JAX, whose own account of hundreds of arrays would take longer than the code

    def forward(varied: Any) -> tuple[Any, None]:
        result, saved = compute.call_on_device(_forward, varied, fixed, static=(function, static, long))
        kept[:] = varied, fixed, saved
        return result, None

    def backward(_: None, slopes: Any) -> Any:
        return compute.call_on_device(_backward, *kept, slopes, static=(function, static, long))

    staged = jax.custom_vjp(lambda varied: compiled(function, varied, *fixed, static=static))
    staged.defvjp(forward, backward)
    return staged(varied)
