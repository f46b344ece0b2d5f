"""Read a curve between its steps, so that its start can be a continuous parameter."""

import jax.numpy as jnp
from jax import Array, lax

from hivproj.engine.numerics import take


def between_steps(curve: Array, position: Array) -> Array:
    """[step, output, n] at positions [time, n] -> [output, time, n].

    The cubic of Catmull and Rom passes through every step and has a continuous slope. The curve is zero before
    its first step, and NaN where it is too short.
    """
    steps, outputs, n = curve.shape
    whole = jnp.floor(position)
    t, index = position - whole, lax.clamp(-3.0, whole, float(steps)).astype(jnp.int32)
    rest = 1 - t
    weights = (-t * rest**2 / 2, 1 + t**2 * (1.5 * t - 2.5), 1 + rest**2 * (1.5 * rest - 2.5), -rest * t**2 / 2)
    column = jnp.arange(outputs * n, dtype=jnp.int32).reshape(outputs, 1, n)
    total = jnp.where(index + 2 < steps, 0.0, jnp.nan)[None]
    for offset, weight in enumerate(weights, -1):
        cell = jnp.clip(index + offset, 0, steps - 1)[None] * (outputs * n) + column
        total = total + jnp.where(index + offset < 0, 0.0, weight)[None] * take(curve.ravel(), cell)
    return total
