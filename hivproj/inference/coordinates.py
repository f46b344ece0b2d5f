"""The coordinates in which the methods move.

On the normal scale every prior is a standard normal. Where a problem has a ridge, the ridge's sum takes the place
of its lever there, which makes the ridge straight. That is an exact change of variables, and is fitted to nothing.
Chains add a bend of their own for the curve that is left.
"""

import dataclasses
import types
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
from jax import Array, lax

from hivproj.engine import compute
from hivproj.engine.numerics import Tensor
from hivproj.errors import InputError
from hivproj.inference.bend import Bend
from hivproj.inference.priors import FARTHEST, Prior
from hivproj.inference.problem import Problem
from hivproj.inference.ridges import Ridge, ridges_of

_SPECIAL = types.SimpleNamespace(
    ndtr=lambda z: lax.erfc(-z * 0.5**0.5) / 2,  # compiles in a third of the time of JAX's own
    ndtri=jax.scipy.special.ndtri,
    expit=jax.scipy.special.expit,
)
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
            moved = _with_row(theta, self.row, self.family.transform(z[None], self.coefficients, jnp, _SPECIAL)[0])
            return (self.ridge.sum(moved) - self.centre) / self.scale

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

    members: tuple[Tensor, ...]  # for each family of priors, the parameters that have it
    coefficients: tuple[Tensor, ...]  # for each family, [coefficient, member, 1]
    order: Tensor  # [d]: where each parameter stands when the families are joined
    levers: tuple[_Lever, ...]
    families: tuple[type[Prior], ...] = field(metadata={"static": True})
    bend: Bend | None = None
    kept_priors: Tensor = None  # [d, 1]: for maximum likelihood, 1 for each random effect and 0 for the rest

    @classmethod
    def of(cls, problem: Problem, straight: bool = False) -> "Coordinates":
        """The normal scale; with the ridges made `straight`, if asked."""
        priors = list(problem.priors.values())
        if not priors:
            raise InputError("There is nothing to estimate: every parameter is fixed. Give one a prior.")
        families = tuple(dict.fromkeys(type(prior) for prior in priors))
        members = tuple(np.flatnonzero([type(prior) is family for prior in priors]) for family in families)
        coefficients = tuple(np.stack([priors[i].coefficients for i in m], axis=1)[..., None] for m in members)
        levers = tuple(filter(None, (_lever(problem, ridge) for ridge in ridges_of(problem) if straight)))
        return cls(members, coefficients, np.argsort(np.concatenate(members)), levers, families)

    @property
    def is_normal(self) -> bool:
        return not self.levers and self.bend is None and self.kept_priors is None

    def natural(self, z: Array) -> Array:
        """The parameters, from the normal scale."""
        groups = zip(self.families, self.members, self.coefficients, strict=True)
        theta = jnp.concatenate([family.transform(z[m], c, jnp, _SPECIAL) for family, m, c in groups])
        return theta[self.order]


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
        z, log_volume = map(jnp.asarray, coordinates.bend.apply(x, jnp))
    theta = coordinates.natural(z)
    for lever in coordinates.levers:
        placed, log_slope = lever.solved(z[lever.row], theta)
        z, log_volume = _with_row(z, lever.row, placed), log_volume + log_slope
    if coordinates.kept_priors is not None:
        return z, jnp.where(log_volume > -jnp.inf, -(coordinates.kept_priors * z * z).sum(axis=0) / 2, -jnp.inf)
    return z, log_volume + (x * x - z * z).sum(axis=0) / 2


def from_normal_scale(z: Array, coordinates: Coordinates) -> Array:
    """For coordinates without a bend."""
    x, theta = z, coordinates.natural(z)
    for lever in coordinates.levers:
        x = _with_row(x, lever.row, lever.coordinate(z[lever.row], theta)[0])
    return x
