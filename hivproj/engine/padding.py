"""Arrays of a few shapes, so that many studies need few compilations. No JAX is needed."""

import numpy as np


def bucket(count: float, smallest: int, factor: int = 4) -> int:
    """The first of `smallest` times a power of `factor` that holds `count`."""
    while smallest < count:
        smallest *= factor
    return smallest


def padded(values: np.ndarray, *lengths: int, fill: float | None = 0) -> np.ndarray:
    """With these lengths on its first axes. A `fill` of None repeats the last entry."""
    widths = [(0, length - size) for length, size in zip(lengths, values.shape, strict=False)]
    widths += [(0, 0)] * (values.ndim - len(widths))
    return np.pad(values, widths, mode="edge") if fill is None else np.pad(values, widths, constant_values=fill)
