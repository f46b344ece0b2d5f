"""What a model may know of its own posterior: that the data fix a product, and not its factors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hivproj.inference.priors import Floats
from hivproj.inference.problem import Problem

_STEP, _FARTHEST = 1e-4, 7.0


class Ridge(NamedTuple):
    """The data tell much more of log(theta[column]) + offset(theta [draw, d]) than of that parameter alone.

    The offset must not depend on any parameter that has a ridge.
    """

    column: int
    offset: Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class RidgedProblem(Problem):
    """The ridges only help to place a proposal. The posterior does not depend on them."""

    ridges: tuple[Ridge, ...] = ()


def has_ridges(problem: Problem) -> bool:
    return isinstance(problem, RidgedProblem) and bool(problem.ridges)


class Shear(NamedTuple):
    """Coordinates [d, draws] in which each ridge's sum takes the place of its parameter."""

    problem: Problem
    ridges: tuple[Ridge, ...]

    @classmethod
    def of(cls, problem: Problem, z: Floats) -> "Shear":
        """Without any ridge whose parameter, at these points [draw, d], comes near where a shear cuts its prior off."""
        ridges = problem.ridges if isinstance(problem, RidgedProblem) else ()
        return cls(problem, tuple(own for own in ridges if np.quantile(abs(z[:, own.column]), 0.99) < _FARTHEST - 2))

    def _log_slope(self, column: int, z: Floats) -> Floats:
        """Of the parameter's logarithm, by its place on the normal scale."""
        prior = list(self.problem.priors.values())[column]
        return np.log(np.log(prior.from_normal(z + _STEP) / prior.from_normal(z - _STEP)) / (2 * _STEP) + 1e-300)

    def undo(self, z: Floats) -> tuple[Floats, Floats]:
        """The new coordinates, and the logarithm of the volume that `apply` gains there."""
        x, log_volume = z.copy(), np.zeros(z.shape[1])
        theta = self.problem.from_normal(z.T) if self.ridges else z.T
        for column, offset in self.ridges:
            x[column] = np.log(theta[:, column]) + offset(theta)
            log_volume -= self._log_slope(column, z[column])
        return x, log_volume

    def apply(self, x: Floats) -> tuple[Floats, Floats]:
        """Points on the normal scale, and that logarithm; which is -inf for a point outside the prior."""
        z, log_volume = x.copy(), np.zeros(x.shape[1])
        theta = self.problem.from_normal(x.T) if self.ridges else x.T
        for column, offset in self.ridges:
            with np.errstate(all="ignore"):
                own = list(self.problem.priors.values())[column].to_normal(np.exp(x[column] - offset(theta)))
            inside = abs(own) < _FARTHEST
            z[column] = np.where(inside, own, 0)
            log_volume -= np.where(inside, self._log_slope(column, z[column]), np.inf)
        return z, log_volume
