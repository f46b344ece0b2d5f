"""Bayesian melding: limits on a model's outputs, outside which a draw has no weight."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from hivproj.engine.numerics import Tensor


class Bounds(NamedTuple):
    """[population, time, 1]; infinite where there is no limit."""

    low: Tensor
    high: Tensor

    def log_indicator(self, prevalence: Array) -> Array:
        """[population, time, draws] -> [draws]: 0 inside all limits, and -inf outside any."""
        return jnp.where(((prevalence < self.low) | (prevalence > self.high)).any(axis=(0, 1)), -jnp.inf, 0.0)
