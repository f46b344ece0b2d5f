"""Spend the exact likelihood only on the draws that a rough one finds worth it (Liu, Chen and Wong 1998).

A draw passes with a chance that is proportional to its rough weight, within limits. Its exact weight over that chance
has the same expectation as its weight would have had, however wrong the rough one is.
"""

import numpy as np

from hivproj.inference import weights
from hivproj.inference.imis.long_tails import long_tails
from hivproj.inference.priors import Floats

_LEAST_CHANCE = 0.02
_SURE = 1.3  # times the root mean square: the weight that always passes, if an exact draw costs about three rough ones


def log_chances(theta: Floats, log_weights: Floats, rng: np.random.Generator) -> tuple[Floats, np.ndarray]:
    """Of each draw [draw, d]; and whether it passed."""
    chances = np.ones(len(log_weights))
    if np.isfinite(log_weights).any():
        rough = weights.truncated(log_weights)
        inside, emphasis = long_tails(theta, rough)
        worth = rough * (inside * emphasis[:, None]).max(axis=0, initial=1)
        chances = np.clip(worth / (_SURE * np.sqrt(np.mean(rough**2))), _LEAST_CHANCE, 1)
    return np.log(chances), rng.random(len(chances)) < chances
