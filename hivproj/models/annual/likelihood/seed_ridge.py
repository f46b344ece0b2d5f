"""Data come too late to tell a large seed from fast growth, so the samplers are told what they do fix."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from hivproj.inference.problem import Ridge
from hivproj.models.annual.settings import AnnualSettings
from hivproj.study.parameters import Parameters

_EARLY_YEARS = 18
_CURVE = ("r_start", "r_endemic", "r_decline", "r_midpoint")


def early_growth(theta: Any, data: Any) -> Any:
    """[draws]: the sum of r over the epidemic's first years."""
    fixed, places, years = data
    start, endemic, decline, midpoint = jnp.concatenate([theta, fixed[:, None] + 0 * theta[:1]])[places][:, None]
    fallen = (1 + jnp.tanh(decline * (years[:, None] - midpoint) / 2)) / 2
    return 2 * (start * jnp.exp(fallen * jnp.log(endemic / start))).sum(axis=0)


def seed_ridge(settings: AnnualSettings, parameters: Parameters, region: str, start: float) -> Ridge | None:
    def column(family: str) -> int | None:
        """Of a parameter that is estimated, and that no other is tied to."""
        name = settings.name_of(family, region)
        free = name in parameters.priors and name not in parameters.choices.values()
        return list(parameters.priors).index(name) if free else None

    if (seed := column("seed")) is None:
        return None
    fixed, places = parameters.locate({"curve": [settings.name_of(name, region) for name in _CURVE]})
    years = start + np.arange(1.5, _EARLY_YEARS, 2)
    return Ridge(seed, early_growth, (fixed, places["curve"], years), column("r_start"))
