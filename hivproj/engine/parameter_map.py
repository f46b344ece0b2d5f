"""From the vector that a sampler sees to the named arrays that a model uses."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from hivproj.engine.numerics import Tensor, take


class ParameterMap(NamedTuple):
    """Fixing or tying a parameter changes only these numbers, and no model code."""

    fixed: Tensor  # [fixed], the values that are not estimated
    places: dict[str, Tensor]  # for each named array, indices into the estimated values followed by `fixed`

    def unpack(self, theta: Array) -> dict[str, Array]:
        """[d, draws] -> name: [..., draws]."""
        fixed = jnp.broadcast_to(self.fixed[:, None], (len(self.fixed), theta.shape[1]))
        values = jnp.concatenate([theta, fixed])
        return {name: take(values, places) for name, places in self.places.items()}
