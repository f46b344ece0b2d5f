"""Between parameters and the scale on which each of their priors is a standard normal."""

import types
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import scipy.special

from hivproj.engine.numerics import Tensor
from hivproj.engine.per_draw import per_draw
from hivproj.engine.stages import is_traced
from hivproj.inference.priors import Floats, Prior

SPECIAL = types.SimpleNamespace(
    ndtr=lambda z: jax.lax.erfc(-z * 0.5**0.5) / 2,  # compiles in a third of the time of JAX's own
    ndtri=jax.scipy.special.ndtri,
    expit=jax.scipy.special.expit,
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NormalScale:
    """Priors as arrays, so that problems of one shape share their code whatever their priors' values."""

    members: tuple[Tensor, ...]  # for each family of priors, the parameters that have it
    coefficients: tuple[Tensor, ...]  # for each family, [coefficient, member, 1]
    order: Tensor  # [d]: where each parameter stands when the families are joined
    families: tuple[type[Prior], ...] = field(metadata={"static": True})

    @classmethod
    def of(cls, named: Mapping[str, Prior]) -> "NormalScale":
        priors = list(named.values())
        families = tuple(dict.fromkeys(type(prior) for prior in priors))
        members = tuple(np.flatnonzero([type(prior) is family for prior in priors]) for family in families)
        coefficients = tuple(np.stack([priors[i].coefficients for i in m], axis=1)[..., None] for m in members)
        return cls(members, coefficients, np.argsort(np.concatenate(members)), families)

    def natural(self, z: Tensor) -> Tensor:
        """The parameters [d, draws], in NumPy or JAX."""
        xp, special = (jnp, SPECIAL) if is_traced((z, self)) else (np, scipy.special)
        groups = zip(self.families, self.members, self.coefficients, strict=True)
        return xp.concatenate([family.transform(z[m], c, xp, special) for family, m, c in groups])[self.order]


def _natural(z: Tensor, scale: NormalScale) -> Tensor:
    return scale.natural(z)


def from_normal(priors: Mapping[str, Prior], z: Any) -> Any:
    """Of [..., d]."""
    if not priors:
        return z
    if is_traced(z):
        return per_draw(_natural, z, NormalScale.of(priors), z.ndim - 1)
    z = np.asarray(z, float)
    return np.ascontiguousarray(NormalScale.of(priors).natural(z.reshape(-1, z.shape[-1]).T).T).reshape(z.shape)


def to_normal(priors: Mapping[str, Prior], theta: Any) -> Floats:
    z = np.array(theta, float)
    for column, prior in enumerate(priors.values()):
        z[..., column] = prior.to_normal(z[..., column])
    return z
