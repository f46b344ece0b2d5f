"""The tails that need more than their share of draws, since a small error in one moves the end of an interval far."""

import numpy as np

from hivproj.inference import weights
from hivproj.inference.priors import Floats

TAIL = 0.04  # of the posterior
_USUAL_LENGTH = 0.24  # from the 96th percentile to the 99th, over the 95% interval's. A normal distribution has 0.15.
_MOST_EMPHASIS, _MOST_TAILS = 7, 3


def long_tails(theta: Floats, w: Floats) -> tuple[np.ndarray, Floats]:
    """Of weighted draws [draw, d]: which lie in each such tail [tail, draw], and the multiple of its share it needs."""
    ends = weights.quantiles(theta, w, [0.01, 0.025, TAIL, 1 - TAIL, 0.975, 0.99])
    lengths = np.concatenate([ends[2] - ends[0], ends[5] - ends[3]]) / np.tile(ends[4] - ends[1] + 1e-300, 2)
    longest = [tail for tail in np.argsort(-lengths)[:_MOST_TAILS] if lengths[tail] > _USUAL_LENGTH]
    inside = np.hstack([theta <= ends[2], theta >= ends[3]]).T[longest]
    return inside, np.minimum((lengths[longest] / _USUAL_LENGTH) ** 2, _MOST_EMPHASIS)
