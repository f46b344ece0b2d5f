"""The one annual projection behind fitting, forecasting, simulation and users' own code: a loop over `one_year`."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from hivproj.demography.ages import AGES
from hivproj.engine.derivatives import loop
from hivproj.engine.numerics import as_floats
from hivproj.models.annual.grid import ADULT, DURATIONS, MODES, STAGES
from hivproj.models.annual.kernel.child_records import ChildRates
from hivproj.models.annual.kernel.one_year import Year, one_year
from hivproj.models.annual.kernel.records import Inputs, People, Rates
from hivproj.models.annual.kernel.transmission import Values

# What to keep of a year, from the `Year`, its `Rates`, the `Inputs` and some data of the caller's.
Keep = Callable[[Year, Rates, Inputs, Any], Any]


def without_hiv(inputs: Inputs, draws: int, xp: Any = jnp) -> People:
    """The population from which a projection starts."""
    adults, zeros = (len(STAGES), len(inputs.form.spans), 2, draws), xp.zeros
    people = People(inputs.base + zeros((AGES, 2, draws)), zeros((AGES, 2, draws)), zeros(adults), ())
    people = people._replace(on_art=tuple(zeros(adults) for _ in DURATIONS))
    if inputs.child_history is None:
        return people
    on_art = tuple(zeros((len(STAGES), ADULT, 2, draws)) for _ in range(2))
    return people._replace(untreated_children=zeros((len(STAGES), len(MODES), ADULT, 2, draws)), children_on_art=on_art)


def _advance(keep: Keep, start: People, rates: Rates, shared: tuple[Values, Inputs, Any]) -> tuple[People, Any]:
    values, inputs, extra = shared
    year = one_year(start, values, rates, inputs)
    return year.end, keep(year, rates, inputs, extra)


def continued(keep: Keep, people: People, values: Values, inputs: Inputs, extra: Any) -> tuple[People, Any]:
    """The people after `inputs.years` more years; and what is kept, with the years first and zeros after the last.

    The years before ART are a loop of their own, which carries nobody on ART and takes a third of the time.
    """
    advance, shared = jax.jit(partial(_advance, keep)), (values, inputs, extra)
    first_rates = jax.tree.map(lambda by_year: by_year[0], inputs.rates)
    room, of_year = len(inputs.rates.demography.survival), advance.eval_shape(people, first_rates, shared)[1]
    kept = jax.tree.map(lambda result: jnp.zeros((room, *result.shape), result.dtype), of_year)

    art_starts = inputs.years_before_art
    early, kept = loop(advance, 0 * art_starts, art_starts, people.before_art(), inputs.rates, kept, shared)
    people = early._replace(on_art=people.on_art, children_on_art=people.children_on_art)
    return loop(advance, art_starts, inputs.years, people, inputs.rates, kept, shared)


def projected(keep: Keep, values: Values, inputs: Inputs, extra: Any) -> Any:
    """What is kept of each year, from a population without HIV. The less that is kept, the faster."""
    return continued(keep, without_hiv(inputs, len(values["seed"])), values, inputs, extra)[1]


def projected_in_single(keep: Keep, values: Values, inputs: Inputs, extra: Any) -> Any:
    """The same in single precision, which takes half the time."""
    values, inputs = as_floats((values, inputs), jnp.float32)
    with jax.enable_x64(False):
        return projected(keep, values, inputs, extra)


def with_no_infections(values: dict[str, Any], inputs: Inputs) -> tuple[dict[str, Any], Inputs]:
    """The shapes, and so the compiled code, stay the same."""

    def none(counts: Any) -> Any:
        return jax.tree.map(lambda x: 0 * x, counts)

    rates, children = inputs.rates, inputs.rates.children
    if isinstance(children, ChildRates):
        children = children._replace(nosocomial=none(children.nosocomial))
    infections = rates.infections._replace(incidence=none(rates.infections.incidence))
    rates = rates._replace(infections=infections, entrants=none(rates.entrants), children=children)
    return values | {"seed": none(values["seed"])}, dataclasses.replace(inputs, rates=rates)
