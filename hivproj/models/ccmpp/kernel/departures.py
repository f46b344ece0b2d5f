"""How one population's incidence departs from that which all share. The steps are standard normal."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.demography.ages import GROUPS, STARTS

SHAPES = ("sex", "slope", "curve")

# Smooth shapes of a departure in log incidence, [shape, age, sex]; each is about one unit from top to bottom.
_AGE = (np.clip(STARTS, 15, 55) - 30) / 25
_BASIS = np.stack(
    [
        np.broadcast_to([0.5, -0.5], (GROUPS, 2)),
        np.broadcast_to(_AGE[:, None], (GROUPS, 2)),
        np.broadcast_to(_AGE[:, None] ** 2 - 0.15, (GROUPS, 2)),
    ]
)


def of_trend(values: Mapping[str, Array]) -> Array:
    """[period, 1, population, draws]: log incidence takes a step each period, and keeps part of the earlier ones."""
    walk = [values["trend_departure"][0]]
    for step in values["trend_departure"][1:]:
        walk.append(values["trend_departure_kept"][None] * walk[-1] + step)
    return jnp.exp(values["trend_departure_sd"][None, None] * jnp.stack(walk))[:, None]


def of_age_pattern(values: Mapping[str, Array], ages: int) -> Array:
    """[period, age, sex, population, draws]: each of SHAPES, with a weight that walks from period to period."""
    weights = values["age_departure_sd"][None, None, None] * jnp.cumsum(values["age_departure"], axis=0)
    basis = _BASIS[:, None, :ages, :, None, None]
    return jnp.exp(sum(basis[shape] * weights[:, shape, None, None] for shape in range(len(SHAPES))))
