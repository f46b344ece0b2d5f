"""The level of the force of infection: iota + (kappa + theta(t)) P."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array


def multiplier(values: Mapping[str, Array], year: Array) -> Array:
    """kappa + theta(t). Theta falls linearly to zero from `change_start` to `change_end`, in a year at least."""
    length = jnp.maximum(values["change_end"] - values["change_start"], 1)
    return values["kappa"] + values["theta"] * (1 - jnp.clip((year - values["change_start"]) / length, 0, 1))
