"""The one annual projection behind fitting, forecasting and simulation: a loop over `one_year`, and its reverse.

How many years there are, and when ART starts, are data. So JAX cannot reverse the loop by itself.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from hivproj.demography.ages import AGES
from hivproj.engine.one_kernel import one_kernel
from hivproj.engine.short_loops import in_short_loops
from hivproj.models.annual.grid import ADULT, DURATIONS, MODES, STAGES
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


def _at(by_year: Any, index: Array) -> Any:
    return jax.tree.map(lambda values: lax.dynamic_index_in_dim(values, index, keepdims=False), by_year)


def _with(by_year: Any, index: Array, of_year: Any) -> Any:
    return jax.tree.map(lambda values, new: lax.dynamic_update_index_in_dim(values, new, index, 0), by_year, of_year)


def _zeros_by_year(of_year: Any, inputs: Inputs) -> Any:
    years = len(inputs.rates.demography.survival)
    return jax.tree.map(lambda values: jnp.zeros((years, *values.shape), values.dtype), of_year)


def _advance(keep: Keep, start: People, values: Values, index: Array, inputs: Inputs, extra: Any) -> tuple[People, Any]:
    rates = _at(inputs.rates, index)
    year = one_year(start, values, rates, inputs)
    return year.end, keep(year, rates, inputs, extra)


def _with_art(people: People, like: People) -> People:
    return people._replace(on_art=like.on_art, children_on_art=like.children_on_art)


def continued(keep: Keep, people: People, values: Values, inputs: Inputs, extra: Any) -> tuple[People, Any]:
    """The people after `inputs.years` more years; and what is kept, with the years first and zeros after the last."""
    advance = jax.jit(partial(_advance, keep))

    @jax.checkpoint
    def year(index: Array, carried: tuple[People, Any]) -> tuple[People, Any]:
        people, kept = advance(carried[0], values, index, inputs, extra)
        return people, _with(carried[1], index, kept)

    shapes = advance.eval_shape(people, values, jnp.asarray(0), inputs, extra)[1]
    return lax.fori_loop(0, inputs.years, year, (people, _zeros_by_year(shapes, inputs)))


def _forward(keep: Keep, reversible: bool, values: Values, inputs: Inputs, extra: Any) -> tuple[Any, People | None]:
    """What is kept, and the people at the start of each year if the loop is to be reversed.

    The years before ART are a loop of their own, which carries nobody on ART and takes a third of the time.
    """
    advance, nobody = jax.jit(partial(_advance, keep)), without_hiv(inputs, len(values["seed"]))

    def years(first: Array, end: Array, carried: Any, values: Values, inputs: Inputs, extra: Any) -> Any:
        def year(index: Array, carried: tuple[People, Any, Any]) -> tuple[People, Any, Any]:
            start, kept, starts = carried
            people, of_year = advance(start, values, index, inputs, extra)
            return people, _with(kept, index, of_year), starts and _with(starts, index, start)

        return lax.fori_loop(first, end, year, carried)

    loop = years if reversible else partial(one_kernel, years)
    kept = _zeros_by_year(advance.eval_shape(nobody, values, inputs.years, inputs, extra)[1], inputs)
    starts = _zeros_by_year(nobody, inputs) if reversible else None
    early = nobody.before_art(), kept, starts and starts.before_art()
    people, kept, early_starts = loop(0 * inputs.years, inputs.years_before_art, early, values, inputs, extra)
    late = _with_art(people, nobody), kept, starts and _with_art(early_starts, starts)
    return loop(inputs.years_before_art, inputs.years, late, values, inputs, extra)[1:]


def _backward(keep: Keep, slopes: Any, starts: People, values: Values, inputs: Inputs, extra: Any) -> Values:
    """From the `slopes` of some function by what was kept, its slopes by the parameters."""

    def years(first: Array, end: Array, starts: People, carried: tuple[People, Values]) -> tuple[People, Values]:
        def year(back: Array, carried: tuple[People, Values]) -> tuple[People, Values]:
            index = end - 1 - back
            advance = partial(_advance, keep, index=index, inputs=inputs, extra=extra)
            by_people, by_values = jax.vjp(advance, _at(starts, index), values)[1]((carried[0], _at(slopes, index)))
            return by_people, jax.tree.map(jnp.add, carried[1], by_values)

        return lax.fori_loop(0 * end, end - first, year, carried)

    none = jax.tree.map(jnp.zeros_like, (_at(starts, inputs.years * 0), values))
    by_people, by_values = years(inputs.years_before_art, inputs.years, starts, none)
    return years(0 * inputs.years, inputs.years_before_art, starts.before_art(), (by_people.before_art(), by_values))[1]


def projected(keep: Keep, values: Values, inputs: Inputs, extra: Any) -> Any:
    """What is kept of each year, from a population without HIV. The less that is kept, the faster."""
    return _forward(keep, False, values, inputs, extra)[0]


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def reversibly_projected(keep: Keep, values: Values, inputs: Inputs, extra: Any) -> Any:
    """As `projected`, with derivatives by the `values` in reverse mode alone."""
    return projected(keep, values, inputs, extra)


def with_starts(keep: Keep, values: Values, inputs: Inputs, extra: Any) -> tuple[Any, People | None]:
    """As `projected`, and the people at the start of each year, from whom `reversed_from` works each year out again."""
    return _forward(keep, True, values, inputs, extra)


def reversed_from(keep: Keep, slopes: Any, starts: People, values: Values, inputs: Inputs, extra: Any) -> Values:
    """The reverse pass for a batch of draws, compiled by itself."""
    return in_short_loops(partial(_backward, keep), slopes, starts, values, inputs, extra)


def _saving_starts(keep: Keep, *arguments: Any) -> tuple[Any, tuple[Any, ...]]:
    kept, starts = with_starts(keep, *arguments)
    return kept, (starts, *arguments)


def _from_starts(keep: Keep, saved: tuple[Any, ...], slopes: Any) -> tuple[Values, None, None]:
    """Not as one kernel, which would take four times as long to compile and run no faster."""
    return _backward(keep, slopes, *saved), None, None


reversibly_projected.defvjp(_saving_starts, _from_starts)
