"""Maximum likelihood."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from hivproj.engine import compute
from hivproj.errors import InputError, require_positive, suggest
from hivproj.inference.ml.maximum import Peak, find_peak, starting_points
from hivproj.inference.ml.normal_draws import judged, normal_draws
from hivproj.inference.ml.profile import SCORE, profile
from hivproj.inference.ml.ranges import flattened, likelihood_of
from hivproj.inference.priors import Floats
from hivproj.inference.problem import Problem
from hivproj.inference.result import DRAWS, Posterior, Progress, silent, summary_table
from hivproj.inference.target import Evaluator

INTERVALS = ("hessian", "wald", "profile")
STARTS = 8


@compute.one_blas_thread
def ml(
    problem: Problem,
    *,
    seed: int = 0,
    draws: int = DRAWS,
    starts: int = STARTS,
    start: Mapping[str, float] | None = None,
    intervals: str = "hessian",
    progress: Progress = silent,
) -> Posterior:
    """Maximise a likelihood within the ranges of the priors, which play no other part.

    The steps of the annual model's random walks are random effects, and keep their normal density.

    In the table of parameters, `mean` and `q50` are the estimate and `sd` is its standard error.

    Args:
        draws: from the normal approximation, for estimates and forecasts.
        starts: how many to climb from at once.
        start: values for the first of them, by name; the other parameters start in the middle of their ranges.
        intervals: "hessian" is normal on the transformed scale, and so stays in range; "wald" is normal on the
            natural scale, as in Thomas and Clark (2008); "profile" follows the likelihood itself.
    """
    require_positive(draws=draws, starts=starts)
    if intervals not in INTERVALS:
        raise InputError(f"There are no intervals {intervals!r}. {suggest(intervals, INTERVALS)}")
    problem.require_smooth("ml")
    problem, rng = flattened(problem), np.random.default_rng(seed)
    evaluate = likelihood_of(problem, straight=True)
    evaluate.prepare_gradient()
    points = starting_points(evaluate, starts, start, rng)
    peak, agreeing = find_peak(evaluate, points, "ml", rng, progress)
    sample, supported = normal_draws(evaluate, peak, draws, rng)

    plain = peak.on_normal_scale(evaluate)
    ends, highest = _normal_ends(plain), peak.value
    if intervals == "profile" and peak.reached:
        ends, highest = _profile_ends(evaluate, plain, ends, progress)
    converged, message = peak.verdict(problem.bounded)
    if highest > peak.value + 0.01:
        converged, message = False, f"The profiles met a higher log-likelihood, {highest:.2f}. Try more starts."
    elif peak.reached:
        message += f" {agreeing} of {len(points)} starts reached this maximum."
        if peak.on_bound.any() and intervals != "profile":
            message += " Profile intervals would allow for the uncertainty of those on a bound; these do not."
        converged, message = judged(supported, converged, message)
    return Posterior(
        evaluate.natural(sample),
        _table(problem, plain, ends, intervals == "wald"),
        converged,
        message,
        diagnostics={
            **peak.facts(),
            "starts": len(points),
            "starts_agreeing": agreeing,
            **({} if supported is None else {"draws_supported": supported}),
            **asdict(evaluate.tally),
        },
    )


def _profile_ends(evaluate: Evaluator, peak: Peak, guess: Floats, progress: Progress) -> tuple[Floats, float]:
    """A profile holds a parameter itself, so a lever must not stand for its ridge."""
    if evaluate.coordinates.levers:
        evaluate = likelihood_of(evaluate.problem, straight=False, tally=evaluate.tally)
        peak = Peak(evaluate, peak.z)
    return profile(evaluate, peak, guess, progress)


def _normal_ends(peak: Peak) -> Floats:
    """Places [2, d] of the ends of 95% intervals. A parameter that is not identified has its whole range."""
    half = SCORE * peak.errors / peak.ranges.place_per_z(peak.z)
    ends = peak.ranges.place(peak.z + np.array([-half, half]))
    # From a bound, the log-likelihood falls by slope x + curvature x^2 / 2, as the free parameters follow.
    following = np.einsum("ij,jk,ki->i", peak.hessian, peak.covariance, peak.hessian)
    slope, curvature = abs(peak.gradient), np.maximum(-np.diag(peak.hessian) - following, 0)
    reach = SCORE**2 / np.maximum(slope + np.sqrt(slope**2 + curvature * SCORE**2), SCORE**2)
    ends = np.where(peak.on_bound, np.clip(peak.place + np.array([-reach, reach]), 0, 1), ends)
    return np.where(peak.unidentified, [np.minimum(peak.place, 0), np.maximum(peak.place, 1)], ends)


def _table(problem: Problem, peak: Peak, ends: Floats, wald: bool) -> pd.DataFrame:
    def natural(place: Floats) -> Floats:
        return problem.from_normal(peak.ranges.z_at_place(place))

    estimate, (low, high) = problem.from_normal(peak.z), natural(ends)
    beside = peak.place + np.array([[0], [1e-6]]) * np.where(peak.place < 0.5, 1, -1)
    sd = peak.errors * (np.diff(natural(beside), axis=0) / np.diff(beside, axis=0))[0]
    regular = ~peak.on_bound & ~peak.unidentified
    sd = np.where(regular, sd, (high - low) / np.where(peak.on_bound, SCORE, np.sqrt(12)))
    if wald:
        low, high = np.where(regular, [estimate - SCORE * sd, estimate + SCORE * sd], [low, high])
    return summary_table(problem.names, [estimate, sd, np.minimum(low, estimate), estimate, np.maximum(high, estimate)])
