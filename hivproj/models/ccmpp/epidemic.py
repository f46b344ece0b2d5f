"""From parameters to the rates of the projection."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.models.ccmpp.projection import Demography, Epidemic
from hivproj.models.ccmpp.trends import Trend, delayed, levels
from hivproj.models.parameter_map import ParameterMap
from hivproj.numerics import Tensor

HALF_RISK_AGE = 12  # those aged 60-64 have half the incidence of those aged 55-59


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Inputs:
    """Everything that a projection needs besides the estimated parameters."""

    parameters: ParameterMap
    demography: Demography
    hiv_survival: Tensor  # [period, duration, age, sex, population, 1]
    factors: dict[str, Tensor]  # known changes over time to the fields of `Epidemic`, by name
    trend: Trend = field(metadata={"static": True})
    periods: int = field(metadata={"static": True})


def epidemic(values: Mapping[str, Array], inputs: Inputs) -> Epidemic:
    ages = inputs.hiv_survival.shape[2]
    risk = np.where(np.arange(ages) == HALF_RISK_AGE, 0.5, 1.0)[:, None, None]
    # Teenagers with HIV are more fertile than others, since they are selected for being sexually active.
    selected = np.zeros((4, 7, 1), dtype=bool)
    selected[0, 0] = True
    selection = jnp.where(selected, values["fertility_selection"][None, None], 1.0)
    curve = levels(inputs.trend, values)
    trend = delayed(inputs.trend, curve, values["delay"], inputs.periods) if "delay" in values else curve[:, :, None]
    rates = Epidemic(
        level=trend * values["scale"][None, None],
        pattern=(values["incidence_ratio"][:ages] * risk)[None, :, :, None],
        survival=inputs.hiv_survival,
        fertility=(values["fertility_ratio"][:, None] * selection)[None, :, :, None],
        vertical_transmission=values["vertical_transmission"][None, :, None],
    )
    rates = rates._replace(**{name: getattr(rates, name) * factor for name, factor in inputs.factors.items()})
    if "vertical_transmission" in inputs.factors:
        rates = rates._replace(vertical_transmission=jnp.minimum(rates.vertical_transmission, 1))
    return rates
