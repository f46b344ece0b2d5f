"""Posterior modes, by Newton's method on exact gradients and Hessians."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivproj.inference.priors import Floats
from hivproj.inference.target import Evaluator, log_prior

_STEPS = 60
# Every pairing of a damping and a step length is tried in one batch, which costs no more than one trial.
_DAMPINGS = np.array([0, *np.logspace(-1, 5, 15)])
_LENGTHS = np.array([1.5, 1, 0.6, 0.3, 0.1, 0.01])


class Mode(NamedTuple):
    z: Floats  # [d]
    precision: Floats  # [d, d], positive definite

    def overlooks(self, z: Floats, evaluate: Evaluator) -> bool:
        """Whether `z` is on this mode's hill: very near it, or with no valley on the straight way there."""
        if (z - self.z) @ self.precision @ (z - self.z) < 1:
            return True
        path = np.linspace(z, self.z, 64)
        heights = evaluate(path) + log_prior(path)
        return bool((heights >= np.maximum.accumulate(heights) - 0.01).all())


def climb(evaluate: Evaluator, z: Floats, known: Sequence[Mode] = ()) -> Mode:
    """The mode above `z`, which is one of those `known` if the path leads there."""
    mode = Mode(z, np.eye(len(z)))
    for _ in range(_STEPS):
        for earlier in {id(m): m for m in known}.values():
            if earlier.overlooks(z, evaluate):
                return earlier
        value, gradient, hessian = (x[0] for x in evaluate.derivatives(z[None]))
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            break
        curvature, axes = np.linalg.eigh(-hessian)
        # Where the posterior is flat or curves upward, the prior's precision repairs the Hessian.
        mode = Mode(z, (axes * np.where(curvature > -0.75, curvature + 1, 1)) @ axes.T)
        steps = ((gradient - z) @ axes / (abs(curvature + 1) + 1e-8 + _DAMPINGS[:, None])) @ axes.T
        trials = z + np.clip(_LENGTHS[:, None, None] * steps, -3, 3).reshape(-1, len(z))
        gains = evaluate(trials) + log_prior(trials) - (value + log_prior(z))
        if gains.max() < 1e-4:
            break
        z = trials[gains.argmax()]
    return mode


def find_modes(evaluate: Evaluator, z: Floats, log_likelihood: Floats, starts: int) -> list[Mode]:
    """Climb from the best point, set aside the points nearest the result, and repeat; a mode may recur."""
    modes: list[Mode] = []
    remaining = np.flatnonzero(np.isfinite(log_likelihood))
    share, lengths = len(remaining) // max(starts, 1), np.einsum("ij,ij->i", z, z)
    while len(modes) < starts and len(remaining):
        best = remaining[log_likelihood[remaining].argmax()]
        modes.append(climb(evaluate, z[best], modes))
        remaining = remaining[remaining != best]
        distances = (lengths - 2 * z @ modes[-1].z)[remaining]
        remaining = remaining[np.argsort(distances)[share:]]
    return modes
