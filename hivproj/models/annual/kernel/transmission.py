"""From parameters to the rates of the projection. The course of r is EPP-ASM's hybrid of a curve and a random walk."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.demography.ages import WIDTH, Floats
from hivproj.engine.numerics import Tensor, log
from hivproj.models.annual.grid import KNOTS, PATTERN_AGES, REFERENCE_AGE, STEPS
from hivproj.models.annual.kernel.age_groups import repeated
from hivproj.models.annual.kernel.projection import project
from hivproj.models.annual.kernel.records import Form, NaturalHistory, NewInfections, Rates

_DRIFTING, _DRIFT_CENTRE = (1990, 2030), 2005  # the pattern of incidence drifts between these years, about that one


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Inputs:
    """Everything that the projection of one population needs besides its parameters."""

    base: Tensor  # [age, sex, 1], as the year `start` ends
    rates: Rates
    history: NaturalHistory
    form: Form = field(metadata={"static": True})
    start: int = field(metadata={"static": True})


def _walk(times: Floats) -> Floats:
    """[time, knot]: what each step adds to log r. The first comes in gradually, as the curve's slope fades."""
    elapsed = np.clip(times[:, None] - np.array(KNOTS), 0, WIDTH)
    elapsed[:, 0] *= elapsed[:, 0] / (2 * WIDTH)
    return elapsed / math.sqrt(WIDTH)


def _softplus(x: Array) -> Array:
    return jnp.where(x > 30, x, log(1 + jnp.exp(jnp.minimum(x, 30))))


def log_r(values: Mapping[str, Array], times: Floats) -> Array:
    """[time, draws], at ascending times for which 2005.5 is the middle of 2005."""
    first, decline, midpoint = jnp.log(values["r_start"])[None], values["r_decline"][None], values["r_midpoint"][None]
    fall, turn = first - jnp.log(values["r_endemic"])[None], KNOTS[0]
    early = times[times <= turn, None]
    fallen = [jax.nn.sigmoid(decline * (early - midpoint))]
    if len(early) < len(times):
        # The curve's slope counts for a share that falls from 1 to 0 over five years. This is its integral, by parts.
        later = np.minimum(times[len(early) :], turn + WIDTH)[:, None]
        blending = later[: (later < later[-1]).sum() + 1]
        past = decline * (blending - midpoint)
        area = (_softplus(past) - _softplus(decline * (turn - midpoint))) / decline
        blended = (1 - (blending - turn) / WIDTH) * jax.nn.sigmoid(past) + area / WIDTH
        fallen.append(repeated(blended, (*[1] * (len(blending) - 1), len(later) - len(blending) + 1)))
    walk = _walk(times)
    knots = int(walk.any(axis=0).sum())
    return first - fall * jnp.concatenate(fallen) + walk[:, :knots] @ values["r_step"][:knots]


def _patterned(spread: NewInfections, values: Mapping[str, Array], years: Floats) -> NewInfections:
    """With the departures of incidence by sex and age from its tables."""
    decades = (np.clip(years, *_DRIFTING) - _DRIFT_CENTRE) / 10
    by_sex = values["sex_factor"][None] * jnp.exp(decades[:, None] * values["sex_drift"][None])
    spread = spread._replace(sex_ratio=spread.sex_ratio * by_sex)
    if "age_factor" not in values:
        return spread
    levels = values["age_factor"].reshape(len(PATTERN_AGES) - 1, 2, -1)
    younger, older = jnp.split(levels, [PATTERN_AGES.index(REFERENCE_AGE)])
    levels = jnp.concatenate([younger, jnp.ones_like(levels[:1]), older])
    tilt = np.outer(decades, np.minimum((np.array(PATTERN_AGES) - REFERENCE_AGE) / 10, 2))[..., None, None]
    return spread._replace(age_factors=levels[None] * jnp.exp(tilt * values["age_drift"][None, None]))


def with_parameters(values: Mapping[str, Array], inputs: Inputs) -> tuple[Rates, NaturalHistory]:
    rates, years = inputs.rates, len(inputs.rates.spread.sex_ratio)
    assert rates.children is not None
    rates = rates._replace(
        spread=_patterned(rates.spread, values, inputs.start + 1.0 + np.arange(years)),
        mothers=rates.mothers._replace(adjustment=np.ones((years, 1)) * values["fertility_adjustment"][None]),
        children=rates.children._replace(transmission=rates.children.transmission * values["child_transmission"][None]),
    )
    if rates.spread.incidence is None:
        times = inputs.start + 0.5 + np.arange(years * STEPS) / STEPS
        transmission = jnp.exp(log_r(values, times)).reshape(years, STEPS, -1)
        seed = (np.arange(years) == 0)[:, None] * values["seed"][None]
        rates = rates._replace(spread=rates.spread._replace(transmission=transmission, seed=seed))
    return rates, inputs.history._replace(treated_infectiousness=values["treated_infectiousness"])


def projected(values: Mapping[str, Array], inputs: Inputs, keep: Callable[..., Any]) -> Any:
    """`keep(year, rates)` for every year, on a first axis."""
    rates, history = with_parameters(values, inputs)
    return project(inputs.base, rates, history, inputs.form, len(values["seed"]), keep)
