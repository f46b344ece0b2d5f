"""The coordinates in which the methods move.

On the normal scale every prior is a standard normal. Where a problem has a ridge, the ridge's sum takes the place
of its lever there, which makes the ridge straight. That is an exact change of variables, and is fitted to nothing.
A method may add a fitted `bend` of its own, for the curve that is left.
"""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hivproj.engine import compute
from hivproj.engine.numerics import Tensor
from hivproj.errors import InputError
from hivproj.inference.normal_scale import SPECIAL, NormalScale
from hivproj.inference.priors import FARTHEST, Prior
from hivproj.inference.problem import Problem, Ridge

_NEWTON_STEPS, _LONGEST_STEP, _SOLVED = 14, 1.5, 1e-6
_WEAKEST_LEVER = 1.0  # a standard deviation of it must move the sum by so much, or it cannot follow the ridge


def _with_row(rows: Array, index: int, row: Array) -> Array:
    return jnp.where((np.arange(len(rows)) == index)[:, None], row[None], rows)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Lever:
    """Its coordinate is the ridge's sum, less `centre`, over `scale`. Near the priors' medians that is about its z."""

    ridge: Ridge
    coefficients: Tensor  # of its prior
    centre: Tensor
    scale: Tensor
    row: int = field(metadata={"static": True})
    family: type[Prior] = field(metadata={"static": True})

    def coordinate(self, z: Array, theta: Array) -> tuple[Array, Array]:
        """With the lever at `z` [draws] and the others at `theta` [d, draws]; and its slope by `z`."""

        def of(z: Array) -> Array:
            moved = _with_row(theta, self.row, self.family.transform(z[None], self.coefficients, jnp, SPECIAL)[0])
            total = jnp.log(moved[self.ridge.column]) + self.ridge.offset(moved, self.ridge.data)
            return (total - self.centre) / self.scale

        return jax.jvp(of, (z,), (jnp.ones_like(z),))

    def _closer(self, z: Array, x: Array, theta: Array) -> Array:
        reached, slope = self.coordinate(z, theta)
        return jnp.clip(z + jnp.clip((x - reached) / slope, -_LONGEST_STEP, _LONGEST_STEP), -FARTHEST, FARTHEST)

    def solved(self, x: Array, theta: Array) -> tuple[Array, Array]:
        """The `z` whose coordinate is `x`, and log(dz / dx). That is -inf if the prior has no such value."""
        given = lax.stop_gradient((x, theta))
        z = lax.fori_loop(0, _NEWTON_STEPS, lambda _, z: self._closer(z, *given), jnp.zeros_like(x))
        inside = abs(self.coordinate(z, given[1])[0] - given[0]) < _SOLVED
        z = jnp.where(inside, z, 0)
        for _ in range(2):  # each step that JAX follows makes one more order of derivatives exact
            z = self._closer(z, x, theta)
        return z, jnp.where(inside, -jnp.log(self.coordinate(z, theta)[1]), -jnp.inf)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Coordinates:
    """Conversions of arrays [d, draws]. Problems of the same shape share their code, whatever their priors' values."""

    normal_scale: NormalScale
    levers: tuple[_Lever, ...]
    bend: Any = None  # a pytree whose `apply(x, jnp)` gives points and the logarithm of the volume that they gain
    kept_priors: Tensor = None  # [d, 1]: for maximum likelihood, 1 for each random effect and 0 for the rest

    @classmethod
    def of(cls, problem: Problem, straight: bool = False) -> "Coordinates":
        """The normal scale; with the ridges made `straight`, if asked."""
        if not problem.priors:
            raise InputError("There is nothing to estimate: every parameter is fixed. Give one a prior.")
        levers = (_lever(problem, ridge) for ridge in problem.offers.ridges if straight)
        return cls(NormalScale.of(problem.priors), tuple(filter(None, levers)))


def _lever(problem: Problem, ridge: Ridge) -> _Lever | None:
    if ridge.lever is None:
        return None
    prior, middle = list(problem.priors.values())[ridge.lever], np.zeros((1, len(problem.priors)))
    lever = _Lever(ridge, prior.coefficients[:, None, None], np.zeros(()), np.ones(()), ridge.lever, type(prior))
    (centre,), (scale,) = compute.call(_Lever.coordinate, lever, np.zeros(1), problem.from_normal(middle).T)
    return dataclasses.replace(lever, centre=centre, scale=scale) if scale > _WEAKEST_LEVER else None


def to_normal_scale(x: Tensor, coordinates: Coordinates) -> tuple[Array, Array]:
    """z [d, draws]; and the logarithm of the prior's density at `x`, over that of a standard normal.

    For maximum likelihood, that logarithm is of the random effects' density alone.
    """
    z, log_volume = x, jnp.zeros(x.shape[1])
    if coordinates.bend is not None:
        z, log_volume = coordinates.bend.apply(x, jnp)
    theta = coordinates.normal_scale.natural(z)
    for lever in coordinates.levers:
        placed, log_slope = lever.solved(z[lever.row], theta)
        z, log_volume = _with_row(z, lever.row, placed), log_volume + log_slope
    if coordinates.kept_priors is not None:
        return z, jnp.where(log_volume > -jnp.inf, -(coordinates.kept_priors * z * z).sum(axis=0) / 2, -jnp.inf)
    return z, log_volume + (x * x - z * z).sum(axis=0) / 2


def to_natural_scale(x: Tensor, coordinates: Coordinates) -> tuple[Array, Array]:
    """The parameters, and the same logarithm."""
    z, gain = to_normal_scale(x, coordinates)
    return coordinates.normal_scale.natural(z), gain


def from_normal_scale(z: Array, coordinates: Coordinates) -> Array:
    """For coordinates without a bend."""
    x, theta = z, coordinates.normal_scale.natural(z)
    for lever in coordinates.levers:
        x = _with_row(x, lever.row, lever.coordinate(z[lever.row], theta)[0])
    return x
