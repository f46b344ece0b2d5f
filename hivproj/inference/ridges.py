"""What a model may know of its own posterior: that the data fix a product, and not its factors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from hivproj.inference.priors import Floats
from hivproj.inference.problem import CostlyProblem, Problem

_STEP, _FARTHEST = 1e-4, 7.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Ridge:
    """The data tell much more of log(theta[column]) + offset than of that parameter alone.

    `offset(theta [d, draws], data, xp)` works in NumPy and JAX, and must not depend on any parameter that has a ridge.
    A `lever` is a parameter with a wide range that moves this offset strongly, and no other.
    """

    column: int = field(metadata={"static": True})
    offset: Callable[[Any, Any, Any], Any] = field(metadata={"static": True})
    data: Any = None
    lever: int | None = field(default=None, metadata={"static": True})

    def sum(self, theta: Floats, xp: Any = np) -> Floats:
        return xp.log(theta[self.column]) + self.offset(theta, self.data, xp)


@dataclass(frozen=True, eq=False)
class RidgedProblem(CostlyProblem):
    """The ridges only help the samplers to move. The posterior does not depend on them."""

    ridges: tuple[Ridge, ...] = ()


def ridges_of(problem: Problem) -> tuple[Ridge, ...]:
    return problem.ridges if isinstance(problem, RidgedProblem) else ()


class Shear(NamedTuple):
    """Coordinates [d, draws] in which each ridge's sum takes the place of its parameter."""

    problem: Problem
    ridges: tuple[Ridge, ...]

    @classmethod
    def of(cls, problem: Problem, z: Floats) -> "Shear":
        """Without any ridge whose parameter, at these points [draw, d], comes near where a shear cuts its prior off."""
        ridges = ridges_of(problem)
        return cls(
            problem, tuple(ridge for ridge in ridges if np.quantile(abs(z[:, ridge.column]), 0.99) < _FARTHEST - 2)
        )

    def _log_slope(self, column: int, z: Floats) -> Floats:
        """Of the parameter's logarithm, by its place on the normal scale."""
        prior = list(self.problem.priors.values())[column]
        return np.log(np.log(prior.from_normal(z + _STEP) / prior.from_normal(z - _STEP)) / (2 * _STEP) + 1e-300)

    def undo(self, z: Floats) -> tuple[Floats, Floats]:
        """The new coordinates, and the logarithm of the volume that `apply` gains there."""
        x, log_volume = z.copy(), np.zeros(z.shape[1])
        theta = self.problem.from_normal(z.T) if self.ridges else z.T
        for ridge in self.ridges:
            x[ridge.column] = ridge.sum(theta.T)
            log_volume -= self._log_slope(ridge.column, z[ridge.column])
        return x, log_volume

    def apply(self, x: Floats) -> tuple[Floats, Floats]:
        """Points on the normal scale, and that logarithm; which is -inf for a point outside the prior."""
        z, log_volume = x.copy(), np.zeros(x.shape[1])
        theta = self.problem.from_normal(x.T) if self.ridges else x.T
        for ridge in self.ridges:
            column, prior = ridge.column, list(self.problem.priors.values())[ridge.column]
            with np.errstate(all="ignore"):
                placed = prior.to_normal(np.exp(x[column] - ridge.offset(theta.T, ridge.data, np)))
            inside = abs(placed) < _FARTHEST
            z[column] = np.where(inside, placed, 0)
            log_volume -= np.where(inside, self._log_slope(column, z[column]), np.inf)
        return z, log_volume
