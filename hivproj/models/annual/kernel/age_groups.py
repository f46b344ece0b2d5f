"""Between single ages of adults and their groups, on the first axis."""

from itertools import groupby

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hivproj.demography.ages import AGES
from hivproj.engine.numerics import computed_once, take_rows
from hivproj.models.annual.grid import ADULT


def pooled(by_age: Array, spans: tuple[int, ...]) -> Array:
    """[age, ...] -> [group, ...]."""
    parts, start = [], 0
    for span, alike in groupby(spans):
        count = len(list(alike))
        parts.append(by_age[start : start + span * count].reshape(count, span, *by_age.shape[1:]).sum(axis=1))
        start += span * count
    return jnp.concatenate(parts)


def everyone(counts: Array) -> Array:
    """[..., draws] -> [draws]. XLA vectorises this, and not a sum over several axes."""
    counts = counts.reshape(-1, counts.shape[-1])
    return (np.ones((1, len(counts))) @ counts)[0]


def at_each_age(by_group: Array, spans: tuple[int, ...]) -> Array:
    """[group, ...] -> [age, ...]."""

    def spread(by_group: Array) -> Array:
        parts, start = [], 0
        for span, alike in groupby(spans):
            count = len(list(alike))
            parts.append(jnp.repeat(by_group[start : start + count], span, axis=0))
            start += count
        return jnp.concatenate(parts)

    return take_rows(by_group, np.repeat(np.arange(len(spans)), spans), spread)


def repeated(values: Array, times: tuple[int, ...]) -> Array:
    """As `at_each_age`, for costly [row, draws], which XLA would compute anew for each copy that it gathers."""
    return jnp.matmul(np.repeat(np.eye(len(times)), times, axis=0), values)


def between_ages(values: Array, ages: tuple[int, ...]) -> Array:
    """[some ages, sex, draws] -> [age, sex, draws]: linear between them, and level beyond."""
    values, position = computed_once(values), np.interp(np.arange(ADULT, AGES), ages, np.arange(len(ages)))
    below, above = (take_rows(values, nearest(position).astype(int)) for nearest in (np.floor, np.ceil))
    return below + (position % 1)[:, None, None] * (above - below)


def shifted(values: Array, by: int, axis: int = 0) -> Array:
    """Moved one place up (1) or down (-1) an axis, with zeros coming in."""
    widths = [(by, -by, 0) if index == axis else (0, 0, 0) for index in range(values.ndim)]
    return lax.pad(values, jnp.zeros((), values.dtype), widths)


def of_neighbours(counts: Array, by: int) -> Array:
    """For each stage, the counts of the one before (1) or after (-1). The stage at the end has its own.

    XLA vectorises this, where it would not `shifted`.
    """
    stages = np.arange(len(counts))
    at_end = (stages == (0 if by > 0 else stages[-1])).reshape(-1, *[1] * (counts.ndim - 1))
    return take_rows(counts, np.clip(stages - by, 0, stages[-1]), lambda x: shifted(x, by) + at_end * x)
