"""From the vector that a sampler sees to the named arrays that a model uses."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from hivproj.engine.numerics import Tensor, take


class ParameterMap(NamedTuple):
    """Fixing or tying a parameter changes only these numbers, and no model code."""

    fixed: Tensor  # [fixed], the values that are not estimated
    places: dict[str, Tensor]  # for each named array, indices into the estimated values followed by `fixed`

    def unpack(self, theta: Tensor) -> dict[str, Tensor]:
        """[d, draws] -> name: [..., draws], in NumPy or JAX."""
        if isinstance(theta, np.ndarray) and isinstance(self.fixed, np.ndarray):
            every = np.concatenate([theta, np.repeat(self.fixed[:, None], theta.shape[1], axis=1)])
            return {name: every[places] for name, places in self.places.items()}
        fixed = jnp.broadcast_to(self.fixed[:, None], (len(self.fixed), theta.shape[1]))
        values = jnp.concatenate([theta, fixed])
        return {name: take(values, places) for name, places in self.places.items()}
