"""Between single ages of adults and their groups, on the first axis."""

from itertools import groupby

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hivproj.engine.numerics import take


def pooled(by_age: Array, spans: tuple[int, ...]) -> Array:
    """[age, ...] -> [group, ...]."""
    parts, start = [], 0
    for span, alike in groupby(spans):
        count = len(list(alike))
        parts.append(by_age[start : start + span * count].reshape(count, span, *by_age.shape[1:]).sum(axis=1))
        start += span * count
    return jnp.concatenate(parts)


def at_each_age(by_group: Array, spans: tuple[int, ...]) -> Array:
    """[group, ...] -> [age, ...]."""
    return take(by_group, np.repeat(np.arange(len(spans)), spans))


def shifted(values: Array, by: int, axis: int = 0) -> Array:
    """Moved one place up (1) or down (-1) an axis, with zeros coming in."""
    widths = [(by, -by, 0) if index == axis else (0, 0, 0) for index in range(values.ndim)]
    return lax.pad(values, jnp.zeros((), values.dtype), widths)
