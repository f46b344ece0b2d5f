"""A problem as the methods see it: a function of their coordinates, to be multiplied by a standard normal density."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
from jax import Array

from hivproj.engine import compute
from hivproj.engine.derivatives import with_gradient
from hivproj.inference.coordinates import Coordinates, from_normal_scale, to_normal_scale
from hivproj.inference.priors import Floats
from hivproj.inference.problem import CostlyProblem, Problem

_DIFFERENCE = 1e-6
_GRADIENT_LANES = 32
_CHUNKS_PER_CALL = 64  # one number comes back for each draw, so a call can be long


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """A pytree, so that problems of the same shape share their compiled code."""

    data: Any
    coordinates: Coordinates
    function: Callable[[Any, Any], Any] = field(metadata={"static": True})
    broadcasts: bool = field(metadata={"static": True})

    @classmethod
    def of(cls, problem: Problem, straight: bool = False) -> "Target":
        data, coordinates = compute.on_device((problem.data, Coordinates.of(problem, straight)))
        function = getattr(problem, "reversible", None) or problem.log_likelihood
        return cls(data, coordinates, function, problem.broadcasts)

    def at(self, theta: Array) -> Array:
        """The log-likelihood on the natural scale, [d, draws] -> [draws]."""
        if self.broadcasts:
            return self.function(theta, self.data)
        return jax.vmap(self.function, in_axes=(1, None))(theta, self.data)


def log_likelihood(x: Array, target: Target) -> Array:
    """[d, draws] -> [draws]. Where a ridge is made straight, it takes in what that does to the prior's density."""
    z, gain = to_normal_scale(x, target.coordinates)
    value = target.at(target.coordinates.natural(z))
    return value if target.coordinates.is_normal else value + gain


def value_and_gradient(z: Array, target: Target) -> tuple[Array, Array]:
    return with_gradient(lambda z: log_likelihood(z, target), z)


def _by_coordinates(given: tuple[Array, Array], coordinates: Coordinates) -> Array:
    """The gradient of `log_likelihood` at x, from that of the problem's by its parameters."""

    def moved(x: Array) -> tuple[Array, Array]:
        z, gain = to_normal_scale(x, coordinates)
        return coordinates.natural(z), gain

    x, by_theta = given
    return jax.vjp(moved, x)[1]((by_theta, jax.numpy.ones(x.shape[1])))[0]


def _along(points: tuple[Array, Array], target: Target) -> tuple[Array, Array, Array]:
    z, direction = points
    (value, gradient), (_, curvature) = jax.jvp(lambda z: value_and_gradient(z, target), (z,), (direction,))
    return value, gradient, curvature


def log_prior(z: Floats) -> Floats:
    return -0.5 * (np.einsum("...i,...i", z, z) + z.shape[-1] * np.log(2 * np.pi))


@dataclass
class Tally:
    """Evaluations of the likelihood. A Hessian counts as one gradient for each parameter."""

    likelihoods: int = 0
    gradients: int = 0
    not_a_number: int = 0

    def add(self, other: "Tally") -> None:
        self.likelihoods += other.likelihoods
        self.gradients += other.gradients
        self.not_a_number += other.not_a_number


class Evaluator:
    """Evaluates a problem for NumPy arrays [draws, d] on the normal scale, and keeps the count.

    If `straight`, the arrays are in the coordinates that make the problem's ridges so.
    """

    def __init__(self, problem: Problem, straight: bool = False) -> None:
        self.problem = problem
        self.target = Target.of(problem, straight)
        self.dimension = len(problem.priors)
        self.tally = Tally()

    def to_normal_scale(self, x: Floats) -> tuple[Floats, Floats]:
        """The points, and the part of `log_likelihood` that comes from the change of coordinates."""
        if self.target.coordinates.is_normal:
            return x, np.zeros(len(x))
        return compute.over_draws(to_normal_scale, x, self.target.coordinates)

    def from_normal_scale(self, z: Floats) -> Floats:
        coordinates = self.target.coordinates
        return compute.over_draws(from_normal_scale, z, coordinates) if coordinates.levers else z

    def change_coordinates(self, **changes: Any) -> None:
        self.target = replace(self.target, coordinates=replace(self.target.coordinates, **compute.on_device(changes)))

    def natural(self, x: Floats) -> Floats:
        """[..., d]: the parameters."""
        return self.problem.from_normal(self.to_normal_scale(x.reshape(-1, self.dimension))[0]).reshape(x.shape)

    def __call__(self, z: Floats, roughly: bool = False) -> Floats:
        """The log-likelihood, with `-inf` in place of NaN. `roughly` will do for what only shapes a proposal."""
        if in_stages := getattr(self.problem, "evaluate", None):
            normal, gain = self.to_normal_scale(z)
            values = in_stages(self.problem.from_normal(normal), self.target.data, roughly) + gain
        else:
            values = compute.over_draws(log_likelihood, z, self.target, chunks=_CHUNKS_PER_CALL)
        broken = np.isnan(values) | np.isposinf(values)
        self.tally.likelihoods += len(z)
        self.tally.not_a_number += 0 if roughly and in_stages else int(broken.sum())
        return np.where(broken, -np.inf, values)

    def value_and_gradient(self, z: Floats, *lane_data: Any) -> tuple[Floats, Floats]:
        """The log-likelihood [draws] and its gradient [draws, d]. Only a `CostlyProblem` takes `lane_data`."""
        self.tally.gradients += len(z)
        return self._gradients(z, *lane_data)

    def _gradients(self, z: Floats, *lane_data: Any) -> tuple[Floats, Floats]:
        if not (in_stages := getattr(self.problem, "differentiate", None)):
            return compute.over_draws(value_and_gradient, z, self.target, chunk=_GRADIENT_LANES, chunks=4)
        normal, gain = self.to_normal_scale(z)
        value, by_theta = in_stages(self.problem.from_normal(normal), self.target.data, *lane_data)
        return value + gain, compute.over_draws(_by_coordinates, (z, by_theta), self.target.coordinates, chunks=1)

    def derivatives(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood [draws], its gradient [draws, d] and its exact Hessian [draws, d, d]."""
        count, d = z.shape
        value, gradient, rows = self._rows_of_hessians(z)
        self.tally.gradients += count * d
        hessian = rows.reshape(count, d, d)
        return value[::d], gradient[::d], (hessian + hessian.transpose(0, 2, 1)) / 2

    def prepare_likelihood(self) -> None:
        """Start compiling a problem's own exact code now, on the core that its rough code leaves free."""
        if in_stages := getattr(self.problem, "evaluate", None):
            middle = self.problem.from_normal(np.zeros((1, self.dimension)))
            compute.in_background(lambda: in_stages(middle, self.target.data))

    def prepare_derivatives(self) -> None:
        """Start compiling them now: it takes longer than all the rest."""
        compute.in_background(lambda: self._rows_of_hessians(np.zeros((1, self.dimension))))

    def _rows_of_hessians(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        count, d = z.shape
        points = np.repeat(z, d, axis=0), np.tile(np.eye(d), (count, 1))
        return compute.over_draws(_along, points, self.target, chunk=min(d, 20), chunks=1)


class RoughEvaluator(Evaluator):
    """Hessians by differences of exact gradients, which are five times as quick to compile."""

    def _rows_of_hessians(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        count, d = z.shape
        points = z[:, None] + _DIFFERENCE * np.vstack([np.zeros(d), np.eye(d), -np.eye(d)])
        value, gradient = self._gradients(points.reshape(-1, d))
        middle, above, below = np.split(gradient.reshape(count, -1, d), [1, d + 1], axis=1)
        with np.errstate(invalid="ignore"):
            rows = (above - below) / (2 * _DIFFERENCE)
        return np.repeat(value[:: 2 * d + 1], d), np.repeat(middle[:, 0], d, axis=0), rows.reshape(-1, d)


def evaluator_for(problem: Problem, straight: bool = False) -> Evaluator:
    """With exact Hessians, unless they would take minutes to compile."""
    return (RoughEvaluator if isinstance(problem, CostlyProblem) else Evaluator)(problem, straight)


class Slice(Evaluator):
    """Of the `moving` parameters, with the others held as they are `at` [d]."""

    def __init__(self, whole: Evaluator, moving: np.ndarray, at: Floats) -> None:
        self.whole, self.moving, self.at = whole, moving, at
        self.problem, self.dimension = whole.problem, int(moving.sum())

    def in_whole(self, z: Floats) -> Floats:
        points = np.tile(self.at, (len(z), 1))
        points[:, self.moving] = z
        return points

    def __call__(self, z: Floats, roughly: bool = False) -> Floats:
        return self.whole(self.in_whole(z), roughly)
