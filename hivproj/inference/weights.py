"""Importance weights, kept as logarithms."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hivproj.engine.compute import in_threads
from hivproj.inference.priors import Floats

PARETO_LIMIT = 0.7  # above it, importance sampling is unreliable (Vehtari et al. 2024)


def log_sum(log_values: Floats) -> Floats:
    """log(sum(exp(.))) over the first axis."""
    largest = np.nan_to_num(log_values.max(axis=0), neginf=0.0)
    with np.errstate(divide="ignore"):
        return largest + np.log(np.exp(log_values - largest).sum(axis=0))


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(log_weights: Floats) -> float:
    """Kish's effective sample size, 1 / sum(w^2); 0 if no weight is positive."""
    return float(1 / np.sum(normalised(log_weights) ** 2)) if np.isfinite(log_weights).any() else 0.0


def truncated(log_weights: Floats) -> Floats:
    """Normalised weights in which the largest sqrt(N) / 2 are levelled, so that no point rules a fit."""
    finite = np.sort(log_weights[np.isfinite(log_weights)])
    return normalised(np.minimum(log_weights, finite[-1 - int(np.sqrt(len(finite)) / 2)]))


def expected_distinct(log_weights: Floats, resample: int) -> float:
    """How many different points a resample of that size would hold: sum(1 - (1 - w)^M)."""
    weights = normalised(log_weights)
    return float(-np.expm1(resample * np.log1p(-np.minimum(weights[weights > 1e-14], 1 - 1e-16))).sum())


def log_evidence(log_weights: Floats) -> tuple[float, float]:
    """The logarithm of the mean weight, and its standard error by the delta method."""
    count = len(log_weights)
    variance = max(1 / effective_size(log_weights) - 1 / count, 0)
    return float(log_sum(log_weights) - np.log(count)), float(np.sqrt(variance))


def _fit_tail(log_weights: Floats) -> tuple[NDArray[np.intp], float, float]:
    """The largest weights, led by the threshold, and the shape and scale of a generalised Pareto fit to them.

    This is Zhang and Stephens's (2009) estimate, as PSIS uses it. A test holds it equal to that of arviz, which
    takes longer to import than the final stage takes to run.
    """
    size = int(np.ceil(min(len(log_weights) / 5, 3 * np.sqrt(len(log_weights)))))
    order = np.argsort(log_weights)[-size - 1 :]
    largest = np.exp(log_weights[order] - log_weights.max())
    if largest[0] > 1 - 1e-9:
        return order, 0.0, 0.0  # the largest weights are all equal: there is no tail
    # A resample repeats draws, and those that are level with the threshold are not in the tail.
    level = int((log_weights[order[1:]] == log_weights[order[0]]).sum())
    order, tail, size = order[level:], largest[level + 1 :] - largest[0], size - level
    if size < 5 or (quartile := tail[int(size / 4 + 0.5) - 1]) < 1e-300:
        return order, np.inf, 0.0
    points = 30 + int(np.sqrt(size))
    grid = 1 / tail[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-grid[:, None] * tail).mean(axis=1)
    best = normalised(size * (np.log(-grid / shapes) - shapes - 1)) @ grid
    shape = np.log1p(-best * tail).mean()
    return order, float((size * shape + 5) / (size + 10)), float(-shape / best)


def pareto_k(log_weights: Floats) -> float:
    """The shape of the weights' upper tail."""
    return _fit_tail(log_weights)[1] if np.isfinite(log_weights).any() else np.inf


def smoothed(log_weights: Floats, limit: float = PARETO_LIMIT) -> Floats:
    """Pareto smoothing: the largest weights take their expected values, so that no fluke rules a result.

    A tail whose shape reaches `limit` is left as it is, since smoothing would hide from a sampler how bad it is.
    """
    order, shape, scale = _fit_tail(log_weights)
    if scale == 0 or shape >= limit:
        return log_weights
    top, result = log_weights.max(), log_weights.copy()
    survival = 1 - (np.arange(len(order) - 1) + 0.5) / (len(order) - 1)
    with np.errstate(over="ignore"):
        expected = np.exp(log_weights[order[0]] - top) + scale * np.expm1(-shape * np.log(survival)) / shape
    result[order[1:]] = top + np.log(np.minimum(expected, 1))
    return result


def resample(log_weights: Floats, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Indices by systematic resampling, in random order."""
    cumulative = np.cumsum(normalised(log_weights))
    positions = (rng.random() + np.arange(count)) / count * cumulative[-1]
    return rng.permutation(np.searchsorted(cumulative, positions, side="right"))


def distinct_sample(log_weights: Floats, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Indices drawn by weight, without replacement."""
    return np.argsort(-log_weights - rng.gumbel(size=len(log_weights)))[:count]


def quantiles(values: Floats, weights: Floats, probabilities: ArrayLike) -> Floats:
    """[probability, column] of `values` [draw, column]."""

    def of(index: int) -> Floats:
        column = np.ascontiguousarray(values[:, index])
        order = np.argsort(column)
        ranked = weights[order]
        return np.interp(np.asarray(probabilities, float), np.cumsum(ranked) - ranked / 2, column[order])

    return np.transpose(in_threads(of, range(values.shape[1])))
