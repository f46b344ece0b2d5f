"""A problem as the methods see it: a log-likelihood on the scale where the prior is a standard normal."""

import types
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
from jax import Array

from hivproj.engine import compute
from hivproj.engine.derivatives import with_gradient
from hivproj.errors import InputError
from hivproj.inference.priors import Floats, Prior
from hivproj.inference.problem import Problem

_CHUNKS_PER_CALL = 64  # one number comes back for each draw, so a call can be long
_SPECIAL = types.SimpleNamespace(
    ndtr=lambda z: jax.lax.erfc(-z * 0.5**0.5) / 2,  # compiles in a third of the time of JAX's own
    ndtri=jax.scipy.special.ndtri,
    expit=jax.scipy.special.expit,
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """A pytree, so that problems of the same shape share their compiled code, whatever their priors' values."""

    data: Any
    members: tuple[Array, ...]  # for each family of priors, the parameters that have it
    coefficients: tuple[Array, ...]  # for each family, [coefficient, member, 1]
    order: Array  # [d]: where each parameter stands when the families are joined
    families: tuple[type[Prior], ...] = field(metadata={"static": True})
    function: Callable[[Any, Any], Any] = field(metadata={"static": True})
    broadcasts: bool = field(metadata={"static": True})

    @classmethod
    def of(cls, problem: Problem) -> "Target":
        priors = list(problem.priors.values())
        if not priors:
            raise InputError("There is nothing to estimate: every parameter is fixed. Give one a prior.")
        families = tuple(dict.fromkeys(type(prior) for prior in priors))
        members = tuple(np.flatnonzero([type(prior) is family for prior in priors]) for family in families)
        coefficients = tuple(np.stack([priors[i].coefficients for i in m], axis=1)[..., None] for m in members)
        arrays = compute.on_device((problem.data, members, coefficients, np.argsort(np.concatenate(members))))
        function = getattr(problem, "reversible", None) or problem.log_likelihood
        return cls(*arrays, families, function, problem.broadcasts)  # type: ignore[arg-type]

    def natural(self, z: Array) -> Array:
        """[d, draws] -> [d, draws]."""
        groups = zip(self.families, self.members, self.coefficients, strict=True)
        theta = jnp.concatenate([family.transform(z[m], c, jnp, _SPECIAL) for family, m, c in groups])
        return theta[self.order]

    def at(self, theta: Array) -> Array:
        """The log-likelihood on the natural scale, [d, draws] -> [draws]."""
        if self.broadcasts:
            return self.function(theta, self.data)
        return jax.vmap(self.function, in_axes=(1, None))(theta, self.data)


def log_likelihood(z: Array, target: Target) -> Array:
    """[d, draws] -> [draws]."""
    return target.at(target.natural(z))


def value_and_gradient(z: Array, target: Target) -> tuple[Array, Array]:
    return with_gradient(lambda z: log_likelihood(z, target), z)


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


class Evaluator:
    """Evaluates a problem for NumPy arrays [draws, d] on the normal scale, and keeps the count."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.target = Target.of(problem)
        self.dimension = len(problem.priors)
        self.tally = Tally()

    def __call__(self, z: Floats) -> Floats:
        """The log-likelihood, with `-inf` in place of NaN."""
        if in_stages := getattr(self.problem, "evaluate", None):
            values = in_stages(self.problem.from_normal(z), self.target.data)
        else:
            values = compute.over_draws(log_likelihood, z, self.target, chunks=_CHUNKS_PER_CALL)
        broken = np.isnan(values) | np.isposinf(values)
        self.tally.likelihoods += len(z)
        self.tally.not_a_number += int(broken.sum())
        return np.where(broken, -np.inf, values)

    def derivatives(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood [draws], its gradient [draws, d] and its exact Hessian [draws, d, d]."""
        count, d = z.shape
        value, gradient, rows = self._rows_of_hessians(z)
        self.tally.gradients += count * d
        hessian = rows.reshape(count, d, d)
        return value[::d], gradient[::d], (hessian + hessian.transpose(0, 2, 1)) / 2

    def prepare_derivatives(self) -> None:
        """Start compiling them now: it takes longer than all the rest."""
        compute.in_background(lambda: self._rows_of_hessians(np.zeros((1, self.dimension))))

    def _rows_of_hessians(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        count, d = z.shape
        points = np.repeat(z, d, axis=0), np.tile(np.eye(d), (count, 1))
        return compute.over_draws(_along, points, self.target, chunk=min(d, 20), chunks=1)


class RoughEvaluator(Evaluator):
    """Hessians by differences of exact gradients: good enough to whiten by, and five times as quick to compile."""

    def _rows_of_hessians(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        count, d = z.shape
        step = 1e-6
        points = (z[:, None] + step * np.eye(d + 1, d)).reshape(-1, d)
        value, gradient = compute.over_draws(value_and_gradient, points, self.target, chunk=1, chunks=8)
        value, gradient = value.reshape(count, d + 1), gradient.reshape(count, d + 1, d)
        rows = (gradient[:, :d] - gradient[:, d:]) / step
        return np.repeat(value[:, d], d), np.repeat(gradient[:, d], d, axis=0), rows.reshape(-1, d)
