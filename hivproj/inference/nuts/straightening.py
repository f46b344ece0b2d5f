"""Coordinates in which a curved ridge is straight, so that the chains can take long steps.

A short run of IMIS shows the curve. The change of coordinates is exact, so a poor one only slows the chains.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from hivproj.inference.imis.bend import Bend
from hivproj.inference.imis.sampler import imis
from hivproj.inference.priors import Floats, Normal
from hivproj.inference.problem import Problem
from hivproj.inference.result import Progress
from hivproj.inference.ridges import Ridge, ridges_of
from hivproj.inference.target import Target, log_likelihood

_PILOT_DRAWS = 4000
_STEPS, _STRIDE, _NEAR = 4, 1.5, 1e-3


class _Lever(NamedTuple):
    """Places a ridge's lever by its normal approximation given the others. Unlike a shear, it meets no bound."""

    ridge: Ridge
    start: float  # the lever's mean
    centre: float  # of the ridge's sum
    spread: float

    def placed(self, z: Floats, natural: Callable[[Any], Any], xp: Any) -> tuple[Floats, Floats]:
        """Its mean and standard deviation, by damped Gauss-Newton steps. Neither depends on its own row of `z`."""
        is_lever, mean = (np.arange(len(z)) == self.ridge.lever)[:, None], self.start + xp.zeros(z.shape[1])
        for _ in range(_STEPS):
            here, near = (self.ridge.sum(natural(xp.where(is_lever, mean[None] + h, z)), xp) for h in (0, _NEAR))
            slope = (near - here) / _NEAR / self.spread
            precision = 1 + slope**2
            mean = mean + _STRIDE * xp.tanh((slope * (self.centre - here) / self.spread - mean) / precision / _STRIDE)
        return mean, precision**-0.5


class _Map(NamedTuple):
    bend: Bend
    levers: tuple[_Lever, ...]

    @classmethod
    def fitted(cls, ridges: tuple[Ridge, ...], z: Floats, natural: Callable[[Any], Any]) -> "_Map":
        levers, x = [], z.copy()
        for ridge in ridges:
            if (row := ridge.lever) is not None:
                sums = ridge.sum(natural(z))
                levers.append(_Lever(ridge, z[row].mean(), sums.mean(), sums.std()))
                mean, sd = levers[-1].placed(z, natural, np)
                x[row] = (z[row] - mean) / sd
        return cls(Bend.fitted(x, np.full(z.shape[1], 1 / z.shape[1]), surely=True), tuple(levers))

    def apply(self, y: Floats, natural: Callable[[Any], Any], xp: Any) -> tuple[Floats, Floats]:
        """z [d, draws], and the logarithm of the volume that it gains."""
        z, log_volume = self.bend.apply(y[self.bend.order(xp)], xp)
        for lever in self.levers:
            mean, sd = lever.placed(z, natural, xp)
            z = xp.where((np.arange(len(z)) == lever.ridge.lever)[:, None], mean[None] + sd[None] * z, z)
            log_volume = log_volume + xp.log(sd)
        return z, log_volume


def _moved(y: Any, data: tuple[Target, _Map]) -> Any:
    """What takes a standard normal in y [d, ...] to the posterior."""
    (target, change), columns = data, y.reshape(len(y), -1)
    z, log_volume = change.apply(columns, target.natural, jnp)
    gain = log_volume + 0.5 * (columns**2 - z**2).sum(axis=0)
    return (log_likelihood(jnp.asarray(z), target) + gain).reshape(y.shape[1:])


def straightened(problem: Problem, seed: int, progress: Progress) -> tuple[Problem, Callable[[Floats], Floats]]:
    """The problem to sample, and the map from its normal scale to the given one's, for points [..., d]."""
    if not (ridges := ridges_of(problem)):
        return problem, lambda z: z
    progress("finding the ridge")
    pilot = imis(problem, seed=seed, draws=_PILOT_DRAWS, effective_draws=_PILOT_DRAWS)
    if not pilot.converged:
        return problem, lambda z: z

    def natural(z: Floats) -> Floats:
        return problem.from_normal(z.T).T

    change = _Map.fitted(ridges, problem.to_normal(pilot.draws).T, natural)
    priors, data = dict.fromkeys(problem.names, Normal(0, 1)), (Target.of(problem), change)
    return (
        Problem(priors, _moved, data, broadcasts=True, bounded=problem.bounded),
        lambda y: change.apply(y.reshape(-1, y.shape[-1]).T, natural, np)[0].T.reshape(y.shape),
    )
