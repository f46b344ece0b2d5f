"""Between single ages of adults and their groups, on the first axis."""

from itertools import groupby

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hivproj.demography.ages import AGES
from hivproj.engine.numerics import take
from hivproj.models.annual.grid import ADULT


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


def repeated(values: Array, times: tuple[int, ...]) -> Array:
    """As `at_each_age`, for costly [row, draws], which XLA would compute anew for each copy that it gathers."""
    return jnp.matmul(np.repeat(np.eye(len(times)), times, axis=0), values)


def between_ages(values: Array, ages: tuple[int, ...]) -> Array:
    """[some ages, sex, draws] -> [age, sex, draws]: linear between them, and level beyond."""
    position = np.interp(np.arange(ADULT, AGES), ages, np.arange(len(ages)))
    below, above = take(values, np.floor(position).astype(int)), take(values, np.ceil(position).astype(int))
    return below + (position % 1)[:, None, None] * (above - below)


def shifted(values: Array, by: int, axis: int = 0) -> Array:
    """Moved one place up (1) or down (-1) an axis, with zeros coming in."""
    widths = [(by, -by, 0) if index == axis else (0, 0, 0) for index in range(values.ndim)]
    return lax.pad(values, jnp.zeros((), values.dtype), widths)
