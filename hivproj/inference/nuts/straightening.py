"""Coordinates in which a curved ridge is straight, so that the chains can take long steps.

A short run of IMIS shows the curve. The change of coordinates is exact, so a poor one only slows the chains.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from hivproj.inference.imis.bend import Bend
from hivproj.inference.imis.sampler import imis
from hivproj.inference.priors import Floats, Normal
from hivproj.inference.problem import Problem
from hivproj.inference.result import Progress
from hivproj.inference.ridges import has_ridges
from hivproj.inference.target import Target, log_likelihood

_PILOT_DRAWS = 4000


def _bent(y: Any, data: tuple[Target, Bend]) -> Any:
    """What takes a standard normal in y [d, ...] to the posterior."""
    target, bend = data
    columns = y.reshape(len(y), -1)
    z, log_volume = bend.apply(columns[bend.order(jnp)], jnp)
    gain = log_volume + 0.5 * (columns**2 - z**2).sum(axis=0)
    return (log_likelihood(jnp.asarray(z), target) + gain).reshape(y.shape[1:])


def straightened(problem: Problem, seed: int, progress: Progress) -> tuple[Problem, Callable[[Floats], Floats]]:
    """The problem to sample, and the map from its normal scale to the given one's, for points [..., d]."""
    if not has_ridges(problem):
        return problem, lambda z: z
    progress("finding the ridge")
    pilot = imis(problem, seed=seed, draws=_PILOT_DRAWS, effective_draws=_PILOT_DRAWS)
    if not pilot.converged:
        return problem, lambda z: z
    bend = Bend.fitted(problem.to_normal(pilot.draws).T, np.full(_PILOT_DRAWS, 1 / _PILOT_DRAWS), surely=True)

    def back(y: Floats) -> Floats:
        return bend.apply(y.reshape(-1, y.shape[-1]).T[bend.order()])[0].T.reshape(y.shape)

    priors = dict.fromkeys(problem.names, Normal(0, 1))
    return Problem(priors, _bent, (Target.of(problem), bend), broadcasts=True, bounded=problem.bounded), back
