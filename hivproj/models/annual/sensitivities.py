"""Exact derivatives of an indicator of the annual projection with respect to its parameters and its inputs."""

import dataclasses
from collections.abc import Sequence
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.demography.ages import AGES, SEXES, Floats
from hivproj.engine import compute
from hivproj.models.annual.grid import ADULT, DURATIONS, PRIME, STAGES, first_ages
from hivproj.models.annual.inputs.art_targets import CHILDREN, YearEnds, by_step
from hivproj.models.annual.inputs.by_year import in_years
from hivproj.models.annual.kernel.indicators import INDICATORS, Year
from hivproj.models.annual.kernel.projection import continued, without_hiv
from hivproj.models.annual.kernel.records import Inputs
from hivproj.models.annual.kernel.yearly_results import by_group_and_cut, for_estimates
from hivproj.models.annual.parameter_values import Draws
from hivproj.models.annual.projector import Projector, with_no_infections
from hivproj.study.model import WITHOUT_HIV

_NATURAL = {name: name for name in ("initial", "progression", "mortality")} | {"treated_mortality": "art_mortality"}
_FIGURES = ("number", "coverage", "eligible_coverage", "wider_number", "wider_coverage")


def _indicator(static: tuple[Any, ...], varied: dict[str, Any], fixed: tuple[Inputs, YearEnds]) -> Array:
    (name, years, cell, kinds), (inputs, ends) = static, fixed
    rates, values = inputs.rates, varied["values"]
    table = YearEnds.of(jnp.pad(varied["treatment"], ((0, 0), (0, 1))), np.array(kinds[0]))
    terms = {term: figures * ends.kept for term, figures in table.terms.items()} | {
        "wider_weight": ends.terms["wider_weight"]
    }
    table = table._replace(terms=terms, changed_kinds=np.array(kinds[1]))
    steps = by_step(table, inputs.form.calendar)
    targets = rates.art.targets._replace(**{key: steps[key][1:, ..., None] for key in _FIGURES})
    rates = rates._replace(
        demography=rates.demography._replace(
            **{key: varied[key] for key in ("survival", "fertility") if key in varied}
        ),
        infections=rates.infections._replace(sex_ratio=varied["sex_ratio"], incidence=varied.get("incidence")),
        art=rates.art._replace(targets=targets, dropout=varied["dropout"]),
    )
    history = inputs.history._replace(**{field: varied[key] for key, field in _NATURAL.items()})
    inputs = dataclasses.replace(inputs, rates=rates, history=history, years=years)  # JAX can reverse a known length
    if name.endswith(WITHOUT_HIV):
        values, inputs = with_no_infections(values, inputs)
    cuts = np.zeros(0, np.int32)
    later = continued(for_estimates, without_hiv(inputs, 1), values, inputs, cuts)[1]
    first = jax.tree.map(lambda by_year: 0 * by_year[:1], later)
    first = first._replace(hiv_negative=by_group_and_cut(inputs.base, cuts)[None])
    results = jax.tree.map(lambda *parts: jnp.concatenate(parts), first, later)
    indicator = INDICATORS[name.removesuffix(WITHOUT_HIV)]
    return indicator.compute(Year(results, years, inputs.form.calendar))[(*cell, 0)]


def _value_and_gradient(static: tuple[Any, ...], varied: dict[str, Any], fixed: Any) -> Any:
    return jax.value_and_grad(_indicator, argnums=1)(static, varied, fixed)


def derivatives(
    projector: Projector, theta: Floats, region: str, year: int, indicator: str, cell: tuple[int, int]
) -> tuple[float, list[tuple[str, float, float]]]:
    """Of one region, at the size of its demography."""
    region_inputs = projector.regions[region]
    inputs, (figures, kinds) = region_inputs.for_kernel(year), region_inputs.art_table(year)
    rates, years = inputs.rates, [f"{label:g}" for label in region_inputs.years(year)]
    groups = [
        f"{ADULT + first}-{ADULT + first + span - 1}"
        for first, span in zip(first_ages(region_inputs.spans), region_inputs.spans, strict=True)
    ]
    groups[-1] = groups[-1].partition("-")[0] + "+"
    given: dict[str, tuple[Any, list[Sequence[Any]]]] = {
        key: (getattr(inputs.history, field), [*[DURATIONS] * key.startswith("treated"), STAGES, groups, SEXES])
        for key, field in _NATURAL.items()
    }
    given |= {
        "treatment": (figures[:, :CHILDREN], [[str(region_inputs.start), *years], SEXES]),
        "dropout": (rates.art.dropout, [years]),
        "sex_ratio": (rates.infections.sex_ratio, [years]),
        "fertility": (rates.demography.fertility, [years, range(ADULT, ADULT + PRIME)]),
    }
    if not region_inputs.follows:
        given["survival"] = rates.demography.survival, [years, range(AGES + 1), SEXES]
    if region_inputs.given_incidence:
        given["incidence"] = rates.infections.incidence, [years]
    values = {name: draws.T for name, draws in projector.values.drawn(Draws(theta), region).items()}
    ends = region_inputs.art(year)
    both_kinds = tuple(tuple(map(tuple, by_year.tolist())) for by_year in (kinds, ends.changed_kinds))
    static = indicator, year - region_inputs.start, cell, both_kinds
    varied = {key: array for key, (array, _) in given.items()} | {"values": values}
    value, gradient = compute.call(_value_and_gradient, varied, (inputs, ends), static=(static,))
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
