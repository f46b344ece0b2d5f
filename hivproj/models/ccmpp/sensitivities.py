"""Exact derivatives of an indicator of the five-year projection with respect to every input."""

import dataclasses
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import jax
import numpy as np
from jax import Array

from hivproj.demography.ages import FERTILE, LABELS, SEXES, WIDTH, Floats
from hivproj.engine import compute
from hivproj.models.ccmpp.core_model import CoreModel
from hivproj.models.ccmpp.kernel.epidemic import Inputs, epidemic
from hivproj.models.ccmpp.kernel.indicators import INDICATORS, Year, history_of, history_without_hiv
from hivproj.models.ccmpp.parameters import STATES
from hivproj.study.model import WITHOUT_HIV

_AXES = {
    "base": ("state", "age", "sex"),
    "survival": ("period", "age", "sex"),
    "fertility": ("period", "mother"),
    "sex_ratio": ("period",),
    "migrants": ("period", "age", "sex"),
    "hiv_survival": ("period", "duration", "age", "sex"),
    "trend": ("period",),
}


def _indicator(name: str, elapsed: float, cell: tuple[int, int], varied: dict[str, Array], inputs: Inputs) -> Array:
    girls = 1 / (1 + varied["sex_ratio"])
    demography = inputs.demography._replace(
        birth_shares=jax.numpy.stack([girls, 1 - girls], axis=1),
        **{key: varied[key] for key in inputs.demography._fields if key in varied},
    )
    if name.endswith(WITHOUT_HIV):
        history = history_without_hiv(inputs.periods, demography)
    else:
        values = inputs.parameters._replace(fixed=varied["fixed"]).unpack(varied["theta"])
        rates = epidemic(values, dataclasses.replace(inputs, hiv_survival=varied["hiv_survival"]))
        history = history_of(demography, rates.scaled(varied["trend"][:, None]), inputs.periods)
    return INDICATORS[name.removesuffix(WITHOUT_HIV)].compute(Year(history, elapsed))[(*cell, 0)]


def _value_and_gradient(*arguments: Any) -> tuple[Array, dict[str, Array]]:
    return jax.value_and_grad(_indicator, argnums=3)(*arguments)


def _labels(name: str, shape: tuple[int, ...], base_year: float) -> Iterator[str]:
    """An axis of length 1 is shared, and has no label."""
    known: dict[str, Sequence[str]] = {"state": STATES, "duration": STATES[1:], "age": LABELS, "sex": SEXES}
    known |= {"mother": LABELS[FERTILE], "period": [f"{base_year + WIDTH * k:g}" for k in range(shape[0])]}
    axes = [known[axis] for axis, size in zip(_AXES[name], shape, strict=False) if size > 1]
    return (f"{name}[{','.join(labels)}]" for labels in product(*axes))


def derivatives(
    model: CoreModel, theta: Floats, population: str, year: float, indicator: str, cell: tuple[int, int]
) -> tuple[float, list[tuple[str, float, float]]]:
    theta, inputs = model.around(theta, population, year)
    demography, base_year = inputs.demography, model.base_years[population]
    varied = {key: value for key, value in demography._asdict().items() if key in _AXES and value is not None}
    varied |= {
        "sex_ratio": demography.birth_shares[:, 1] / demography.birth_shares[:, 0],
        "hiv_survival": inputs.hiv_survival,
        "trend": np.ones((inputs.periods, 1, 1)),
        "theta": theta,
        "fixed": inputs.parameters.fixed,
    }
    value, gradient = compute.call(_value_and_gradient, varied, inputs, static=(indicator, year - base_year, cell))

    labels = {"theta": list(model.parameters.priors), "fixed": list(model.parameters.fixed)}
    labels |= {key: list(_labels(key, varied[key].shape, base_year)) for key in _AXES if key in varied}
    rows = [
        row for key, names in labels.items() for row in zip(names, varied[key].flat, gradient[key].flat, strict=False)
    ]
    return float(value), rows
