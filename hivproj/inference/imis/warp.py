"""A smooth increasing map for each coordinate, which takes a standard normal to a posterior's marginal.

It takes up the skew and the long tails that a mixture of ellipses cannot follow in many dimensions.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from hivproj.inference import weights
from hivproj.inference.priors import Floats

_KNOTS = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
_ROUNDING = 0.6
_SCORES = np.linspace(-2.8, 2.8, 29)
_GRID = np.linspace(-10, 10, 401)


class Warp(NamedTuple):
    """z = offset + slope y + sum(bend sqrt((y - knot)^2 + r^2)): straight lines joined by rounded corners."""

    offset: Floats  # [d, 1]
    slope: Floats  # [d, 1]
    bends: Floats  # [knot, d, 1]

    @classmethod
    def identity(cls, d: int) -> "Warp":
        return cls(np.zeros((d, 1)), np.ones((d, 1)), np.zeros((len(_KNOTS), d, 1)))

    @classmethod
    def fitted(cls, z: Floats, w: Floats) -> "Warp":
        """Least squares through the quantiles of weighted points [draw, d], straighter the fewer they are."""
        quantiles = weights.quantiles(z, w, ndtr(_SCORES))
        corners = np.hypot(_SCORES[:, None] - _KNOTS, _ROUNDING)
        basis = np.column_stack([np.ones_like(_SCORES), _SCORES, corners])
        trust = np.exp(-(_SCORES**2) / 2)[:, None]
        penalty = np.diag([0, 0, *[30 * (w @ w)] * len(_KNOTS)])
        _, slope, *bends = np.linalg.solve(basis.T @ (trust * basis) + penalty, basis.T @ (trust * quantiles))
        # The slope of each straight piece must be positive, and the outer two must not cut a tail short.
        pieces = slope - np.sum(bends, axis=0) + 2 * np.cumsum([0 * slope, *bends], axis=0)
        pieces = np.maximum(pieces, 0.2 * (quantiles[-1] - quantiles[0]) / np.ptp(_SCORES) + 1e-12)
        pieces[[0, -1]] = np.maximum(pieces[[0, -1]], 0.8 * pieces[[1, -2]])
        slope, bent = (pieces[0] + pieces[-1]) / 2, np.diff(pieces, axis=0) / 2
        offset = (trust * (quantiles - _SCORES[:, None] * slope - corners @ bent)).sum(axis=0) / trust.sum()
        return cls(offset[:, None], slope[:, None], bent[..., None])

    def without(self, rows: Any) -> "Warp":
        """With the identity for the coordinates marked in `rows` [d]."""
        identity = Warp.identity(len(rows))
        return Warp(*(np.where(rows[:, None], plain, fitted) for plain, fitted in zip(identity, self, strict=True)))

    def apply(self, y: Any, xp: Any = np) -> tuple[Any, Any]:
        """z [d, draws], and the logarithm of the volume that it gains; in NumPy or JAX."""
        z, slopes = self.with_slopes(y, xp)
        return z, xp.log(slopes).sum(axis=0)

    def with_slopes(self, y: Any, xp: Any = np) -> tuple[Any, Any]:
        """z and dz/dy at `y` [d, draws]."""
        z, slope = self.offset + self.slope * y, self.slope
        for knot, bend in zip(_KNOTS, self.bends, strict=True):
            past = y - knot
            distance = xp.sqrt(past * past + _ROUNDING**2)
            z, slope = z + bend * distance, slope + bend * past / distance
        return z, slope

    def undo(self, z: Floats) -> Floats:
        """`y` [d, draws], by interpolation: close enough to fit a proposal with."""
        curves, _ = self.with_slopes(np.broadcast_to(_GRID, (len(z), len(_GRID))))
        return np.array([np.interp(row, curve, _GRID) for row, curve in zip(z, curves, strict=True)])
