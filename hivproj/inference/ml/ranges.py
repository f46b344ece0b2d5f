"""The scales of maximum likelihood, which takes nothing from a prior but its range.

A parameter's `place` runs from 0 to 1 across that range. The optimiser moves an `angle` instead, with
place = (1 + sin(angle)) / 2, which turns a maximum on a bound into an ordinary one, as in MINUIT. A parameter
without bounds needs no sine: its angle is z, and its place spans the prior's farthest draws.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from hivproj.inference import lbfgs
from hivproj.inference.priors import FARTHEST, Floats, Logistic, LogNormal, LogUniform, Normal, Prior, Uniform
from hivproj.inference.problem import Problem
from hivproj.inference.target import Evaluator, OwnData, Tally

_MARGIN = 1e-8  # keeps z finite on a bound
_TOLERANCE, _COSTLY_TOLERANCE = 1e-7, 1e-5  # the gain in log-likelihood that is not worth another step
_NORMAL = (Normal, LogNormal)  # on some scale
_UNBOUNDED = (*_NORMAL, Logistic)


def flattened(problem: Problem) -> Problem:
    """The problem with every prior that has bounds made flat between them."""

    def flat(prior: Prior) -> Prior:
        return prior if isinstance(prior, (*_UNBOUNDED, Uniform, LogUniform)) else Uniform(*prior.quantile([0, 1]))

    return dataclasses.replace(problem, priors={name: flat(prior) for name, prior in problem.priors.items()})


def random_effects(problem: Problem) -> Any:
    """[d]: the parameters that keep their normal density."""
    declared = problem.offers.random_effects
    return np.array([name in declared and isinstance(prior, _NORMAL) for name, prior in problem.priors.items()])


def likelihood_of(problem: Problem, straight: bool, tally: Tally | None = None) -> Evaluator:
    """What is maximised, for a flattened problem. A ridge is made `straight` only if its lever has no bounds."""
    closed = Ranges.of(problem).closed
    straight = straight and not any(closed[ridge.lever] for ridge in problem.offers.ridges if ridge.lever is not None)
    evaluate = Evaluator(problem, straight, tally)
    if (straight and problem.offers.ridges) or random_effects(problem).any():
        return evaluate.with_coordinates(kept_priors=random_effects(problem)[:, None].astype(float))
    return evaluate


class Ranges(NamedTuple):
    """Conversions of arrays [..., d]."""

    closed: Any  # [d]: whether the parameter has bounds

    @classmethod
    def of(cls, problem: Problem) -> "Ranges":
        return cls(np.array([not isinstance(prior, _UNBOUNDED) for prior in problem.priors.values()]))

    def _choose(self, closed: Any, unbounded: Any) -> Any:
        return np.where(self.closed, closed, unbounded)

    def z_at_angle(self, angle: Floats) -> Floats:
        return self._choose(scipy.special.ndtri(0.5 + (0.5 - _MARGIN) * np.sin(angle)), angle)

    def place_per_angle(self, angle: Floats) -> Floats:
        return self._choose((0.5 - _MARGIN) * np.cos(angle), 1 / (2 * FARTHEST))

    def angle(self, z: Floats) -> Floats:
        return self._choose(np.arcsin(np.clip((scipy.special.ndtr(z) - 0.5) / (0.5 - _MARGIN), -1, 1)), z)

    def place(self, z: Floats) -> Floats:
        return self._choose(scipy.special.ndtr(z), 0.5 + z / (2 * FARTHEST))

    def z_at_place(self, place: Floats) -> Floats:
        return self._choose(scipy.special.ndtri(np.clip(place, _MARGIN, 1 - _MARGIN)), (place - 0.5) * 2 * FARTHEST)

    def place_per_z(self, z: Floats) -> Floats:
        return self._choose(np.exp(-z * z / 2) / np.sqrt(2 * np.pi), 1 / (2 * FARTHEST))

    def off_the_bounds(self, z: Floats) -> Floats:
        """A start for the optimiser, which could not leave a bound itself: the sine is level there."""
        return self._choose(np.clip(z, -2.75, 2.75), z)

    def hessian_by_angle(self, z: Floats, gradient: Floats, hessian: Floats) -> Floats:
        """From the derivatives by the places."""
        angle = self.angle(z)
        rate = self.place_per_angle(angle)
        return hessian * np.outer(rate, rate) - np.diag(self.closed * gradient * np.sin(angle) / 2)


def ascend(evaluate: Evaluator, z: Floats, frames: Floats, limit: int, own: OwnData | None = None) -> lbfgs.Climbs:
    """Climb the likelihood from each of `z` [lane, d], by its angles within `frames`. Each may have its `own` data."""
    ranges = Ranges.of(evaluate.problem)

    def by_angle(angle: Floats, lanes: np.ndarray) -> tuple[Floats, Floats]:
        z = ranges.z_at_angle(angle)
        value, gradient = evaluate.value_and_gradient(z, {index: leaf[lanes] for index, leaf in (own or {}).items()})
        return value, gradient * ranges.place_per_angle(angle) / ranges.place_per_z(z)

    tolerance = _COSTLY_TOLERANCE if evaluate.problem.offers.in_stages else _TOLERANCE
    climbs = lbfgs.ascend(by_angle, ranges.angle(z), frames, limit, tolerance)
    return climbs._replace(point=ranges.z_at_angle(climbs.point))
