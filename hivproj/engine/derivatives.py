"""Derivatives of functions of independent draws, under whatever transformation a user's own JAX code applies."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.engine.compiling import float64


def with_gradient(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    """[d, draws] -> [draws], [d, draws]. Draws are independent, so one reverse pass serves them all."""
    value, pull_back = jax.vjp(function, x)
    return value, pull_back(jnp.ones_like(value))[0]


def from_forward_mode(function: Callable[[Array], Any], x: Array) -> Any:
    """`function(x)` of [d, draws], with derivatives in either mode, though it has them only in forward mode."""

    def jacobian(x: Array) -> Any:
        directions = jnp.broadcast_to(jnp.eye(len(x), dtype=x.dtype)[..., None], (len(x), *x.shape))
        return jax.vmap(lambda direction: jax.jvp(function, (x,), (direction,))[1])(directions)

    def slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
        slopes = from_forward_mode(jacobian, primals[0])
        return whole(primals[0]), jax.tree.map(lambda y: jnp.einsum("i...n,in->...n", y, tangents[0]), slopes)

    whole = jax.custom_jvp(lambda x: function(x))
    whole.defjvp(slope)
    return whole(x)


def from_reverse_mode(function: Callable[[Array], Array], x: Array) -> Array:
    """`function(x)`, [d, draws] -> [draws], with derivatives in either mode, though it has them only in reverse."""

    def slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        value, gradient = from_forward_mode(lambda x: with_gradient(function, x), primals[0])
        return value, (gradient * tangents[0]).sum(axis=0)

    whole = jax.custom_jvp(lambda x: function(x))
    whole.defjvp(slope)
    return whole(x)


def in_callers_precision(function: Callable[[Array], Array], x: Array) -> Array:
    """Trace `function` and its derivatives in float64, inside a transformation that may be in float32."""
    if jax.dtypes.canonicalize_dtype(np.float64) == np.float64:
        return function(x.astype(np.float64)).astype(np.result_type(x.dtype, np.float32))

    # JAX transposes after this context has ended, so it must meet no float64 there: hand it the Jacobian.
    @jax.custom_jvp
    def narrowed(x: Array) -> Array:
        with float64():
            return function(x.astype(np.float64)).astype(np.float32)

    @narrowed.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        (x,), (dx,) = primals, tangents

        def along(index: int) -> Callable[[Array], Array]:
            return lambda x: jax.jvp(function, (x,), (jnp.zeros_like(x).at[..., index].set(1),))[1]

        slopes = in_callers_precision(lambda x: jax.vmap(lambda i: along(i)(x))(np.arange(x.shape[-1])), x)
        steps = jnp.moveaxis(dx, -1, 0)
        return narrowed(x), (slopes * steps.reshape(*steps.shape, *[1] * (slopes.ndim - steps.ndim))).sum(axis=0)

    return narrowed(x)
