"""From parameters to the rates of the projection."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.engine.numerics import Tensor
from hivproj.engine.parameter_map import ParameterMap
from hivproj.models.ccmpp.kernel import departures
from hivproj.models.ccmpp.kernel.projection import Demography, Epidemic
from hivproj.models.ccmpp.kernel.treatment import treated
from hivproj.models.ccmpp.kernel.trends import Trend, delayed, endemic_share, levels

HALF_RISK_AGE = 12  # those aged 60-64 have half the incidence of those aged 55-59


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Inputs:
    """Everything that a projection needs besides the estimated parameters."""

    parameters: ParameterMap
    demography: Demography
    hiv_survival: Tensor  # [period, duration, age, sex, population, 1]
    factors: dict[str, Tensor]  # known changes over time to the fields of `Epidemic`, by name
    coverage: Tensor | None  # of treatment, [period, age, sex, population, 1]
    trend: Trend = field(metadata={"static": True})
    periods: int = field(metadata={"static": True})


def _trend(values: Mapping[str, Array], inputs: Inputs) -> tuple[Array, Array | None]:
    """The `level` and the `spread` of incidence."""
    curve, scale = levels(inputs.trend, values), values["scale"][None, None]
    if "onset" not in values:
        return curve[:, :, None] * scale, None
    delay = values["onset"] - values["base_year"]
    level = delayed(inputs.trend, curve, delay, inputs.periods) * scale
    if inputs.trend.plateau != "prevalence":
        return level, None
    endemic = endemic_share(delay, inputs.periods)
    return (1 - endemic) * level, endemic * values["transmission"][None, None, None]


def epidemic(values: Mapping[str, Array], inputs: Inputs) -> Epidemic:
    ages = inputs.hiv_survival.shape[2]
    risk = np.where(np.arange(ages) == HALF_RISK_AGE, 0.5, 1.0)[:, None, None]
    # Teenagers with HIV are more fertile than others, since they are selected for being sexually active.
    selected = np.zeros((4, 7, 1), dtype=bool)
    selected[0, 0] = True
    selection = jnp.where(selected, values["fertility_selection"][None, None], 1.0)
    level, spread = _trend(values, inputs)
    rates = Epidemic(
        level=level,
        spread=spread,
        pattern=(values["incidence_ratio"][:ages] * risk)[None, :, :, None],
        survival=inputs.hiv_survival,
        fertility=(values["fertility_ratio"][:, None] * selection)[None, :, :, None],
        vertical_transmission=values["vertical_transmission"][None, :, None],
    )
    if "trend_departure" in values:
        rates = rates.scaled(departures.of_trend(values))
    if "age_departure" in values:
        rates = rates._replace(pattern=rates.pattern * departures.of_age_pattern(values, ages))
    if inputs.coverage is not None:
        rates = treated(rates, inputs.coverage, values)
    rates = rates._replace(**{name: getattr(rates, name) * factor for name, factor in inputs.factors.items()})
    if "vertical_transmission" in inputs.factors:
        rates = rates._replace(vertical_transmission=jnp.minimum(rates.vertical_transmission, 1))
    return rates
