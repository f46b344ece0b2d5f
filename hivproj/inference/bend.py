"""A map that takes a round cloud of points to a curved ridge.

A few coordinates lead. Each of them, and then all the others together, has a mean that is a polynomial in the leaders
before it, and a logarithm of its scale that is linear in them. The few tightest coordinates also depend, more
simply, on all those before them. So the map is triangular, and exactly invertible.
"""

import math
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from hivproj.inference.curvature import cholesky
from hivproj.inference.priors import Floats

_MOST_LEADERS, _MOST_TIGHT = 4, 6
_CLEAR = 2.5  # times the usual threshold, for a term that is one of hundreds
_WIDER_LEADERS, _WIDER_TIGHTEST = 1.5, 1.8
_REACH = 3.0  # beyond so many standard deviations, a polynomial levels off into a straight line
_POINTS_A_TERM = 12
_POINTS_TO_CHOOSE = 5000  # a leader by
_LEAST_GAIN = 0.02  # in the mean log density, that is worth a leader


def _levelled(leaders: Floats, xp: Any = np) -> Floats:
    return leaders / xp.sqrt(xp.sqrt(1 + xp.square(xp.square(leaders / _REACH))))


def _terms(leaders: Floats, degree: int, xp: Any = np) -> Floats:
    """[term, draws]: 1, the leaders, and their products."""
    level = _levelled(leaders, xp)
    terms: dict[tuple[int, ...], Floats] = {(i,): leader for i, leader in enumerate(leaders)}
    for power in range(2, degree + 1):
        for which in combinations_with_replacement(range(len(leaders)), power):
            terms[which] = terms[which[:-1]] * level[which[-1]]
    return xp.stack([xp.ones(leaders.shape[1]), *terms.values()])


def _scale_terms(leaders: Floats, xp: Any = np) -> Floats:
    level = _levelled(leaders, xp)
    return xp.vstack([xp.ones(leaders.shape[1]), level, level**2 - 1])


def _orthonormal(terms: Floats, w: Floats) -> Floats:
    """The lower triangular matrix that makes the terms so, under weights."""
    gram = (terms * w) @ terms.T
    return np.linalg.inv(cholesky(gram + 1e-9 * np.diag(np.diag(gram)) + 1e-300 * np.eye(len(gram))))


def _pruned(coefficients: Floats, noise: float) -> Floats:
    """Those no larger than their sampling variance `noise` explains go to zero."""
    return coefficients * np.maximum(1 - 2 * noise / (coefficients**2 + 1e-300), 0)


class _Layer(NamedTuple):
    """z[rows] = mean @ terms + axes @ (exp(log_scale @ scale terms) y)."""

    rows: np.ndarray
    mean: Floats
    axes: Floats
    log_scale: Floats

    @classmethod
    def fitted(cls, rows: np.ndarray, z: Floats, leaders: Floats, w: Floats, degree: int) -> "_Layer":
        noise, terms, linear = float(w @ w), _terms(leaders, degree), 1 + len(leaders)
        basis = _orthonormal(terms, w)
        terms = basis @ terms
        mean = (z[rows] * w) @ terms.T
        left = z[rows] - mean @ terms
        axes = np.linalg.inv(_orthonormal(left, w))  # triangular, so that each coordinate keeps its own skew
        mean[:, linear:] = axes @ _pruned(np.linalg.solve(axes, mean[:, linear:]), noise)
        squares = (np.linalg.inv(axes) @ (z[rows] - mean @ terms)) ** 2

        scaling = _orthonormal(terms := _scale_terms(leaders), w)
        terms, log_scale = scaling @ terms, np.zeros((len(rows), len(terms)))
        for _ in range(3):  # Fisher's scoring, which one far point must not throw
            log_scale += (np.minimum(squares * np.exp(-2 * log_scale @ terms), 25) - 1) * w @ terms.T / 2
        log_scale[:, 1:] = _pruned(log_scale[:, 1:], noise)
        return cls(rows, mean @ basis, axes, log_scale @ scaling)

    def placed(self, leaders: Floats, xp: Any = np) -> tuple[Floats, Floats, Floats]:
        """The mean, the logarithm of the scale, and that of the volume gained."""
        degree = 3 if self.mean.shape[1] == math.comb(len(leaders) + 3, 3) else 2
        log_scale = self.log_scale @ _scale_terms(leaders, xp)
        log_volume = log_scale.sum(axis=0) + xp.log(xp.diagonal(self.axes)).sum()
        return self.mean @ _terms(leaders, degree, xp), log_scale, log_volume

    def undo(self, z: Floats, leaders: Floats) -> tuple[Floats, Floats]:
        mean, log_scale, log_volume = self.placed(leaders)
        return np.linalg.inv(self.axes) @ (z[self.rows] - mean) * np.exp(-log_scale), log_volume


class _Tightest(NamedTuple):
    """Each of the last few of some white coordinates has a mean that is quadratic in all before it, and a logarithm of
    its scale that is linear in them. Only the clearest of so many terms are kept."""

    quadratic: Floats  # [tight, d, d]
    log_scale: Floats  # [tight, d]
    constants: Floats  # [tight, of the mean or of the scale's logarithm]

    @classmethod
    def fitted(cls, y: Floats, w: Floats, count: int) -> "_Tightest":
        """The terms are nearly orthonormal, so each coefficient is a weighted mean."""
        level, noise, d = _levelled(y), float(w @ w), len(y)
        squares = level**2 @ w
        spreads = np.sqrt(np.outer(squares, squares) + np.diag(level**4 @ w - 2 * squares**2))  # of the products
        quadratic, log_scale, constants = np.zeros((count, d, d)), np.zeros((count, d)), np.zeros((count, 2))
        for index, row in enumerate(range(d - count, d)):
            before, spread = level[:row], spreads[:row, :row]
            products = (before * (w * (y[row] - y[row] @ w))) @ before.T / spread
            quadratic[index, :row, :row] = np.tril(_pruned(products, _CLEAR * noise) / spread)
            left = y[row] - np.einsum("in,in->n", quadratic[index] @ level, level)
            left -= (mean := left @ w)
            excess = np.minimum(left**2 / (left**2 @ w), 25) - 1
            log_scale[index, :row] = _pruned(before @ (w * excess) / 2, _CLEAR * noise / 2)
            constants[index] = mean, np.log((left * np.exp(-log_scale[index] @ level)) ** 2 @ w) / 2
        return cls(quadratic, log_scale, constants)

    def _placed(self, index: int, level: Floats) -> tuple[Floats, Floats]:
        """The mean and the logarithm of the scale, from the `level` of the coordinates before this one."""
        row = len(level)
        mean = ((self.quadratic[index, :row, :row] @ level) * level).sum(axis=0) + self.constants[index, 0]
        return mean, self.log_scale[index, :row] @ level + self.constants[index, 1]

    def apply(self, y: Floats, xp: Any = np) -> tuple[Floats, Floats]:
        first = len(y) - len(self.constants)
        rows, level, log_volume = [y[:first]], _levelled(y[:first], xp), xp.zeros(y.shape[1])
        for index in range(len(self.constants)):
            mean, log_scale = self._placed(index, level)
            rows.append((mean + xp.exp(log_scale) * y[first + index])[None])
            level, log_volume = xp.concatenate([level, _levelled(rows[-1], xp)]), log_volume + log_scale
        return xp.concatenate(rows), log_volume

    def undo(self, white: Floats) -> tuple[Floats, Floats]:
        y, level, log_volume = white.copy(), _levelled(white), np.zeros(white.shape[1])
        for index, row in enumerate(range(len(y) - len(self.constants), len(y))):
            mean, log_scale = self._placed(index, level[:row])
            y[row], log_volume = (white[row] - mean) * np.exp(-log_scale), log_volume + log_scale
        return y, log_volume


def _log_determinant_left(gram: Floats, overlap: Floats) -> Floats:
    """[candidate]: of some terms' Gram matrix, once their `overlap` with orthonormal others is taken out."""
    return np.linalg.slogdet(gram - overlap @ overlap.transpose(0, 2, 1))[1]


def _next_leader(z: Floats, leaders: Floats, w: Floats, degree: int) -> int | None:
    """The row of `z` whose square and products with the leaders explain most of the other rows, if it beats chance.

    Every vector here is scaled by the roots of the weights, so that a dot product is a weighted mean.
    """
    some = slice(None, None, len(w) // _POINTS_TO_CHOOSE + 1)
    z, leaders, w = z[:, some], leaders[:, some], w[some] / w[some].sum()

    # What the leaders so far leave of each candidate.
    terms = _terms(leaders, degree)
    terms = _orthonormal(terms, w) @ terms * np.sqrt(w)
    residuals = z * np.sqrt(w)
    residuals -= residuals @ terms.T @ terms
    candidates = residuals / np.linalg.norm(residuals, axis=1, keepdims=True)

    # The terms that each would add as a leader, [candidate, term, point], and how they overlap with all else.
    factors = [_levelled(candidates / np.sqrt(w)), *_levelled(leaders)]
    added = np.stack([candidates * factor for factor in factors], axis=1)
    gram, flat = added @ added.transpose(0, 2, 1), added.reshape(-1, len(w))
    with_terms = (flat @ terms.T).reshape(*added.shape[:2], -1)
    with_all_rows = (flat @ (_orthonormal(residuals, np.ones(1)) @ residuals).T).reshape(*added.shape[:2], -1)
    with_own_row = added @ candidates[..., None]

    # By symmetry, the terms explain as much of the other rows as those explain of the terms.
    before = _log_determinant_left(gram, np.concatenate([with_terms, with_own_row], axis=2))
    gains = (before - _log_determinant_left(gram, np.concatenate([with_terms, with_all_rows], axis=2))) / 2
    by_chance = 1.5 * len(flat) * (w @ w)
    return int(gains.argmax()) if gains.max() > _LEAST_GAIN + by_chance else None


class Bend(NamedTuple):
    layers: tuple[_Layer, ...]
    tightest: _Tightest  # before the layers

    @classmethod
    def fitted(cls, z: Floats, w: Floats) -> "Bend":
        """To weighted points [d, draws]. If they show no clear curve, it is linear."""
        layers: list[_Layer] = []
        rest, leaders, terms = np.arange(len(z)), z[:0], 1 / (w @ w) / _POINTS_A_TERM
        degree = 3 if terms > 35 else 2
        while len(layers) < min(_MOST_LEADERS, len(z) - 1) and terms > len(z) / 4 + (len(layers) + 2) ** 2 / 2:
            if (chosen := _next_leader(z[rest], leaders, w, degree)) is None:
                break
            layers.append(_Layer.fitted(rest[[chosen]], z, leaders, w, degree))
            rest, leaders = np.delete(rest, chosen), np.vstack([leaders, layers[-1].undo(z, leaders)[0]])
        rest = rest[np.argsort((z[rest] @ w) ** 2 - z[rest] ** 2 @ w)]  # the loosest first, which are nearest to normal
        layers.append(_Layer.fitted(rest, z, leaders, w, degree))
        white = np.vstack([leaders, layers[-1].undo(z, leaders)[0]])
        return cls(tuple(layers), _Tightest.fitted(white, w, min(_MOST_TIGHT, len(rest) - 1)))

    @property
    def wider(self) -> Floats:
        """[d]: scales of `y` that reach where the polynomials miss the ridge, which is at its far ends."""
        scales = np.ones(len(self.order()))
        scales[: len(self.layers) - 1] = _WIDER_LEADERS
        scales[len(scales) - len(self.tightest.constants) :] = _WIDER_TIGHTEST
        return scales

    def order(self, xp: Any = np) -> np.ndarray:
        """The row of z that each row of y stands for."""
        return xp.concatenate([layer.rows for layer in self.layers])

    def apply(self, y: Floats, xp: Any = np) -> tuple[Floats, Floats]:
        """z [d, draws], and the logarithm of the volume that it gains; in NumPy or JAX."""
        parts, (y, log_volume) = [], self.tightest.apply(y, xp)
        for index, layer in enumerate(self.layers):
            mean, log_scale, gained = layer.placed(y[:index], xp)
            parts.append(mean + layer.axes @ (xp.exp(log_scale) * y[index : index + len(layer.rows)]))
            log_volume += gained
        return xp.concatenate(parts)[xp.argsort(self.order(xp))], log_volume

    def undo(self, z: Floats) -> tuple[Floats, Floats]:
        """y [d, draws], and the same logarithm."""
        y, log_volume = z.copy(), np.zeros(z.shape[1])
        for index, layer in enumerate(self.layers):
            y[index : index + len(layer.rows)], gained = layer.undo(z, y[:index])
            log_volume += gained
        y, gained = self.tightest.undo(y)
        return y, log_volume + gained
