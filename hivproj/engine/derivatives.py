"""Derivatives of functions of independent draws, and of loops whose length is data."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from hivproj.engine.one_kernel import one_kernel

Step = Callable[[Any, Any, Any], tuple[Any, Any]]  # (state, inputs of a turn, shared) -> (state, what to keep)


def with_gradient(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    """[d, draws] -> [draws], [d, draws]. Draws are independent, so one reverse pass serves them all."""
    value, pull_back = jax.vjp(function, x)
    return value, pull_back(jnp.ones_like(value))[0]


def of_some(function: Callable[..., Any], arguments: Sequence[Any], moving: Sequence[int]) -> Callable[..., Any]:
    """As a function of the arguments at the places `moving`."""
    return lambda *moved: function(*(dict(enumerate(arguments)) | dict(zip(moving, moved, strict=True))).values())


def _scanned(step: Step, first: Array, end: Array, state: Any, by_turn: Any, kept: Any, shared: Any) -> tuple[Any, Any]:
    """The same loop over all turns, idle outside its span, which JAX can reverse. It works each turn out again."""

    def turn(state: Any, given: tuple[Array, Any, Any]) -> tuple[Any, Any]:
        index, inputs, before = given
        active = (first <= index) & (index < end)
        return lax.cond(active, jax.checkpoint(step), lambda state, *_: (state, before), state, inputs, shared)

    return lax.scan(jax.checkpoint(turn), state, (jnp.arange(len(jax.tree.leaves(kept)[0])), by_turn, kept))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def loop(step: Step, first: Array, end: Array, state: Any, by_turn: Any, kept: Any, shared: Any) -> tuple[Any, Any]:
    """The `state` after the turns from `first` up to `end`; and `kept` [turn, ...] with what those turns keep.

    The span is data, so one compilation serves loops of any length. It has derivatives of every order and mode.
    """

    def run(first: Array, end: Array, state: Any, by_turn: Any, kept: Any, shared: Any) -> tuple[Any, Any]:
        def turn(index: Array, carried: tuple[Any, Any]) -> tuple[Any, Any]:
            inputs = jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, index, keepdims=False), by_turn)
            state, new = step(carried[0], inputs, shared)
            return state, jax.tree.map(lambda x, y: lax.dynamic_update_index_in_dim(x, y, index, 0), carried[1], new)

        return lax.fori_loop(first, end, turn, (state, kept))

    return one_kernel(run, first, end, state, by_turn, kept, shared)


@partial(loop.defjvp, symbolic_zeros=True)
def _loop_slopes(step: Step, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    (leaves, structure), slopes = jax.tree.flatten(primals), jax.tree.leaves(tangents)
    moving = [place for place, slope in enumerate(slopes) if not isinstance(slope, SymbolicZero)]
    scanned = of_some(lambda *leaves: _scanned(step, *jax.tree.unflatten(structure, leaves)), leaves, moving)
    return jax.jvp(scanned, [leaves[place] for place in moving], [slopes[place] for place in moving])
