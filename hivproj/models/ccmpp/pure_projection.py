"""The five-year projection as users call it, and the inputs that they may replace in it."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.demography.ages import FERTILE, LABELS, SEXES, WIDTH
from hivproj.models.ccmpp.kernel.epidemic import Inputs, epidemic
from hivproj.models.ccmpp.kernel.indicators import History, history_of, history_without_hiv
from hivproj.models.ccmpp.parameters import STATES
from hivproj.study.plan import ByPopulation, Input

_AXES = {
    "base": ("state", "age", "sex"),
    "survival": ("period", "age", "sex"),
    "fertility": ("period", "mother"),
    "sex_ratio": ("period",),
    "migrants": ("period", "age", "sex"),
    "hiv_survival": ("period", "duration", "age", "sex"),
    "trend": ("period",),  # a factor on incidence
}
_LABELS = {"state": STATES, "duration": STATES[1:], "age": LABELS, "sex": SEXES, "mother": LABELS[FERTILE]}


def _arrays(inputs: Inputs) -> dict[str, Any]:
    """Each [..., one population, 1]."""
    demography = inputs.demography
    arrays = {name: values for name, values in demography._asdict().items() if name in _AXES and values is not None}
    sex_ratio = demography.birth_shares[:, 1] / demography.birth_shares[:, 0]
    return arrays | {
        "sex_ratio": sex_ratio,
        "hiv_survival": inputs.hiv_survival,
        "trend": np.ones((inputs.periods, 1, 1)),
    }


def offered(population: str, base_year: float, inputs: Inputs) -> Iterator[Input]:
    """Without the axes along which nothing varies."""
    labels: dict[str, Sequence[Any]] = {**_LABELS, "period": [base_year + WIDTH * k for k in range(inputs.periods)]}
    for name, values in _arrays(inputs).items():
        axes = {axis: labels[axis] for axis, size in zip(_AXES[name], values.shape, strict=False) if size > 1}
        yield Input(population, name, values.squeeze(), axes)


def _history(parameters: Array, given: Mapping[str, Array], inputs: Inputs, with_hiv: bool) -> History:
    arrays = _arrays(inputs)
    arrays |= {name: values.reshape(*arrays[name].shape[:-1], -1) for name, values in given.items()}
    demography = inputs.demography._replace(
        **{name: arrays[name] for name in inputs.demography._fields if name in given}
    )
    if "sex_ratio" in given:
        girls = 1 / (1 + arrays["sex_ratio"])
        demography = demography._replace(birth_shares=jnp.stack([girls, 1 - girls], axis=1))
    if not with_hiv:
        return history_without_hiv(inputs.periods, demography)
    inputs = dataclasses.replace(inputs, hiv_survival=arrays["hiv_survival"])
    rates = epidemic(inputs.parameters.unpack(parameters), inputs)
    return history_of(demography, rates.scaled(arrays["trend"][:, None]) if "trend" in given else rates, inputs.periods)


def histories(parameters: Array, given: ByPopulation, populations: list[Inputs], with_hiv: bool) -> list[History]:
    return [_history(parameters, given.get(number, {}), inputs, with_hiv) for number, inputs in enumerate(populations)]
