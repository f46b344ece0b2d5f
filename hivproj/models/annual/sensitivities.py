"""Exact derivatives of an indicator of the annual projection with respect to its parameters and its inputs."""

import dataclasses
from collections.abc import Sequence
from itertools import product
from typing import Any

import jax
import numpy as np
from jax import Array

from hivproj.demography.ages import AGES, SEXES, Floats
from hivproj.engine import compute
from hivproj.models.annual.grid import ADULT, DURATIONS, PRIME, STAGES, first_ages
from hivproj.models.annual.inputs.art_coverage import CHILDREN
from hivproj.models.annual.inputs.art_targets import art_targets
from hivproj.models.annual.inputs.by_year import in_years
from hivproj.models.annual.kernel.indicators import INDICATORS, Year
from hivproj.models.annual.kernel.transmission import Inputs
from hivproj.models.annual.kernel.yearly_results import yearly_results
from hivproj.models.annual.parameter_values import Draws
from hivproj.models.annual.projector import Projector, without_hiv
from hivproj.study.model import WITHOUT_HIV

_NATURAL = ("initial", "progression", "mortality", "treated_mortality")


def _indicator(static: tuple[Any, ...], varied: dict[str, Any], inputs: Inputs) -> Array:
    name, spans, index, cell, kinds = static
    rates, values = inputs.rates, varied["values"]
    targets = art_targets(varied["treatment"], np.array(kinds), inputs.form.calendar)[1:, ..., None]
    rates = rates._replace(
        demography=rates.demography._replace(
            **{key: varied[key] for key in ("survival", "fertility") if key in varied}
        ),
        spread=rates.spread._replace(sex_ratio=varied["sex_ratio"], incidence=varied.get("incidence")),
        treatment=rates.treatment._replace(targets=targets, dropout=varied["dropout"]),
    )
    history = inputs.history._replace(**{key: varied[key] for key in _NATURAL})
    inputs = dataclasses.replace(inputs, rates=rates, history=history)
    if name.endswith(WITHOUT_HIV):
        values, inputs = without_hiv(values, inputs)
    indicator = INDICATORS[name.removesuffix(WITHOUT_HIV)]
    kept = yearly_results(spans, indicator.full, values, inputs)
    return indicator.compute(Year(kept, spans, index, inputs.form.calendar))[(*cell, 0)]


def _value_and_gradient(static: tuple[Any, ...], varied: dict[str, Any], inputs: Inputs) -> Any:
    return jax.value_and_grad(_indicator, argnums=1)(static, varied, inputs)


def derivatives(
    projector: Projector, theta: Floats, region: str, year: int, indicator: str, cell: tuple[int, int]
) -> tuple[float, list[tuple[str, float, float]]]:
    """Of one region, at the size of its demography."""
    region_inputs = projector.regions[region]
    inputs, (figures, kinds) = region_inputs.for_kernel(year), region_inputs.treatment(year)
    rates, years = inputs.rates, [f"{label:g}" for label in region_inputs.years(year)]
    groups = [
        f"{ADULT + first}-{ADULT + first + span - 1}"
        for first, span in zip(first_ages(region_inputs.spans), region_inputs.spans, strict=True)
    ]
    groups[-1] = groups[-1].partition("-")[0] + "+"
    given: dict[str, tuple[Any, list[Sequence[Any]]]] = {
        key: (getattr(inputs.history, key), [*[DURATIONS] * key.startswith("treated"), STAGES, groups, SEXES])
        for key in _NATURAL
    }
    given |= {
        "treatment": (figures[:, :CHILDREN], [[str(region_inputs.start), *years], SEXES]),
        "dropout": (rates.treatment.dropout, [years]),
        "sex_ratio": (rates.spread.sex_ratio, [years]),
        "fertility": (rates.demography.fertility, [years, range(ADULT, ADULT + PRIME)]),
    }
    if not region_inputs.follows:
        given["survival"] = rates.demography.survival, [years, range(AGES + 1), SEXES]
    if region_inputs.given_incidence:
        given["incidence"] = rates.spread.incidence, [years]
    values = {name: draws.T for name, draws in projector.values.drawn(Draws(theta), region).items()}
    static = (
        indicator,
        projector.spans(),
        year - region_inputs.start,
        cell,
        tuple(map(tuple, kinds[:, :CHILDREN].tolist())),
    )
    varied = {key: array for key, (array, _) in given.items()} | {"values": values}
    value, gradient = compute.call(_value_and_gradient, varied, inputs, static=(static,))
    by_root: dict[str, list[float]] = {}
    for key, names in projector.values.families(region).items():
        for name, x, slope in zip(np.atleast_1d(names), values[key].flat, gradient["values"][key].flat, strict=True):
            by_root.setdefault(projector.values.all.root(str(name)), [float(x), 0.0])[1] += slope
    rows = [(name, x, slope) for name, (x, slope) in by_root.items()]
    for key, (array, axes) in given.items():
        labels = (f"{key}[{','.join(map(str, label))}]" for label in product(*axes))
        rows += zip(labels, array.flat, gradient[key].flat, strict=True)
    scale = (
        in_years(region_inputs.arrays, "scale", np.array([year])).item()
        if INDICATORS[indicator.removesuffix(WITHOUT_HIV)].counted
        else 1
    )
    return scale * float(value), [(name, x, scale * slope) for name, x, slope in rows]
