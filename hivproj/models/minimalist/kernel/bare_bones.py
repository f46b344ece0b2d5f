"""The bare-bones model: adult prevalence alone, a year at a time.

Assumed: a year has the force of its start, capped at 1, and exits do not depend on the time since infection.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from hivproj.engine.numerics import Tensor, inside_unit_interval
from hivproj.models.curves.kernel.interpolation import between_steps
from hivproj.models.minimalist.kernel.force import multiplier


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BareBones:
    onset: Tensor  # [region, 1]
    years: int = field(metadata={"static": True})

    def history(self, values: Mapping[str, Array], times: Array) -> dict[str, Array]:
        """Each [region, time, draws]. The hazard of infection is cumulative."""

        def year(state: Any, elapsed: Array) -> tuple[Any, Array]:
            prevalence, hazard = state
            force = jnp.minimum(values["iota"] + multiplier(values, self.onset + elapsed) * prevalence, 1)
            later = prevalence + force * (1 - prevalence) - values["exit_rate"] * prevalence
            return (later, hazard - jnp.log1p(-inside_unit_interval(force))), jnp.stack(state)

        nobody = jnp.zeros_like(values["iota"])
        curves = lax.scan(year, (nobody, nobody), jnp.arange(self.years + 2.0))[1]
        regions, draws = nobody.shape
        elapsed = jnp.repeat(times[:, None] - self.onset.T, draws, axis=1)
        read = between_steps(curves.reshape(len(curves), 2, -1), elapsed)
        prevalence, hazard = read.reshape(2, -1, regions, draws).swapaxes(1, 2)
        return {"prevalence": jnp.clip(prevalence, 0, 1), "hazard": hazard}

    def prevalence(self, values: Mapping[str, Array], times: Array) -> Array:
        return self.history(values, times)["prevalence"]

    def with_rates(self, region: int, given: Mapping[str, Array]) -> "BareBones":
        """It has none but its parameters."""
        return self
