"""Draws from the normal approximation at a maximum, from which estimates and forecasts are made."""

import numpy as np

from hivproj.inference.methods import GOOD_SUPPORT
from hivproj.inference.ml.maximum import Peak
from hivproj.inference.priors import FARTHEST, Floats
from hivproj.inference.rough import cheapest
from hivproj.inference.target import Evaluator

_REACH = 1.5  # of a prior's standard deviations
_LEAST_SHARE = 0.1  # of the draws that the likelihood supports


def _root(peak: Peak) -> Floats:
    """[d, d], of the covariance on the transformed scale."""
    # With a standard deviation above 1, draws would pile up at both ends of a range.
    spread = np.minimum(peak.errors / peak.ranges.place_per_z(peak.z), np.where(peak.ranges.closed, 1, FARTHEST / 2))
    errors = np.where(peak.on_bound, 1, peak.errors)
    values, axes = np.linalg.eigh(peak.covariance / np.outer(errors, errors))
    return spread[:, None] * axes * np.sqrt(np.maximum(values, 0))


def _reach(peak: Peak) -> Floats:
    """[d]: the greatest standard deviation on the transformed scale, for draws along a ridge."""
    return np.where(peak.random, np.inf, np.where(peak.ranges.closed, 1, _REACH))


def _principal_axes(peak: Peak) -> tuple[Floats, Floats]:
    """The standard deviations [axis] on the transformed scale, and their directions [d, axis]."""
    rate = peak.ranges.place_per_z(peak.z)
    free = np.flatnonzero(~peak.on_bound)
    variances, axes = np.linalg.eigh((peak.covariance / np.outer(rate, rate))[peak.free])
    return np.sqrt(np.maximum(variances, 0)), np.eye(len(rate))[:, free] @ axes


def normal_draws(evaluate: Evaluator, peak: Peak, count: int, rng: np.random.Generator) -> tuple[Floats, float | None]:
    """[draw, d], within the problem's bounds if any; and, on a ridge, the share that the likelihood supported."""
    if evaluate.problem.offers.ridges:
        return _supported_draws(evaluate, peak, count, rng)
    bounded = evaluate.problem.bounded
    z = peak.z + rng.standard_normal((count * (4 if bounded else 1), evaluate.dimension)) @ _root(peak).T
    if bounded:
        z = np.resize(np.vstack([z[np.isfinite(evaluate(z))], peak.z]), (count, evaluate.dimension))
    return z, None


def _supported_draws(evaluate: Evaluator, peak: Peak, count: int, rng: np.random.Generator) -> tuple[Floats, float]:
    """A ridge curves away from any straight line, and a draw that has left it is an epidemic that the data rule out.

    So a draw is brought back to the ridge. It is then kept with a chance of its likelihood over the one that the
    approximation expects there.
    """
    spreads, axes = _principal_axes(peak)
    # Far along a flat ridge no approximation holds. Shortening whole axes keeps the parameters in step.
    shortened = 1 / np.sqrt(1 + spreads**2 * (axes**2 / _reach(peak)[:, None] ** 2).sum(axis=0)) * (spreads > 0)
    guide, kept, tried = cheapest(evaluate), np.zeros((0, evaluate.dimension)), 0
    while len(kept) < count and tried < count / _LEAST_SHARE:
        normal = rng.standard_normal((max(count // 2, 256), len(spreads))) * shortened
        z = guide.onto_ridge(peak.z + normal * spreads @ axes.T, peak.z)
        excess_fall = peak.value - evaluate(z) - (normal**2).sum(axis=1) / 2
        kept, tried = np.vstack([kept, z[excess_fall < rng.exponential(size=len(z))]]), tried + len(z)
    return np.resize(np.vstack([kept, peak.z]), (count, evaluate.dimension)), len(kept) / tried


def judged(supported: float | None, converged: bool, message: str) -> tuple[bool, str]:
    """A verdict, with what the share of draws that were `supported` adds to it."""
    if supported is None or supported >= GOOD_SUPPORT:
        return converged, message
    poor = (
        f"The normal approximation is poor: the likelihood supports {supported:.0%} of its draws, and only those are "
        "kept. The intervals may be too narrow, most of all before the data begin. For figures to publish, use the "
        "method imis."
    )
    return (converged, f"{message} {poor}") if supported >= _LEAST_SHARE else (False, f"{poor} {message}")
