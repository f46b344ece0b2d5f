"""Profile-likelihood intervals, with both ends of every parameter sought at once."""

import numpy as np
from scipy.special import ndtri

from hivproj.inference.curvature import frame_of
from hivproj.inference.ml.maximum import Peak
from hivproj.inference.ml.ranges import ascend
from hivproj.inference.priors import Floats
from hivproj.inference.result import Progress
from hivproj.inference.target import Evaluator

SCORE = float(ndtri(0.975))
_ROUNDS = 25
_TOLERANCE = 2e-3  # of the score


def profile(evaluate: Evaluator, peak: Peak, guess: Floats, progress: Progress) -> tuple[Floats, float]:
    """Places [2, d] where the profile has fallen by SCORE^2 / 2, or the range ends; and the highest value met.

    The root of twice the fall is nearly linear in the distance from the peak, so false position is quick.
    """
    d, ranges = evaluate.dimension, peak.ranges
    held, side = np.tile(np.arange(d), 2), np.repeat([-1, 1], d)
    frames = np.array([frame_of(peak.hessian_by_angle, np.arange(d) != i) for i in range(d)])
    room = np.maximum(np.where(side < 0, peak.place[held], 1 - peak.place[held]), 0)
    distance = np.minimum(np.maximum(abs(guess - peak.place).ravel(), 1e-9), room)
    # The bracket: distances and scores at its inner and outer end.
    inner, outer = np.zeros((2, 2 * d)), np.full((2, 2 * d), np.inf)
    z, active, highest = np.tile(peak.z, (2 * d, 1)), np.flatnonzero(room > 1e-6), peak.value
    for _ in range(_ROUNDS):
        if not len(active):
            break
        progress(f"profiling: {len(active)} ends to find")
        places = ranges.place(ranges.off_the_bounds(z[active]))
        places[np.arange(len(active)), held[active]] = (peak.place[held] + side * distance)[active]
        climbs = ascend(evaluate, ranges.z_at_place(places), frames[held[active]], 500)
        highest = max(highest, climbs.value.max())
        score = np.sqrt(2 * np.clip(peak.value - climbs.value, 0, 1e6))
        within, tried = score < SCORE, np.array([distance[active], score])
        inner[:, active[within]], outer[:, active[~within]] = tried[:, within], tried[:, ~within]
        z[active[within]] = climbs.point[within]
        found = (abs(score - SCORE) < _TOLERANCE) | (inner[0] >= np.minimum(room, outer[0] * (1 - 1e-4)))[active]
        active = active[~found]
        distance[active] = np.minimum(_next(inner[:, active], outer[:, active]), room[active])
    return (peak.place[held] + side * distance).reshape(2, d), float(highest)


def _next(inner: Floats, outer: Floats) -> Floats:
    """Interpolate within a bracket, but away from its ends; without one, extrapolate from the peak."""
    share = np.clip((SCORE - inner[1]) / (outer[1] - inner[1]), 0.1, 0.9)
    beyond = inner[0] * np.clip(1.02 * SCORE / np.maximum(inner[1], 1e-9), 1, 10)
    return np.where(np.isfinite(outer[0]), inner[0] + share * (outer[0] - inner[0]), beyond)
