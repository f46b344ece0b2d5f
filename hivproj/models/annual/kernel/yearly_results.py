"""What is kept of each year of a projection, pooled into a few spans of ages."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.demography.ages import AGES
from hivproj.engine.numerics import Tensor, share, total
from hivproj.models.annual.grid import ADULT, PRIME
from hivproj.models.annual.kernel.age_groups import at_each_age, pooled
from hivproj.models.annual.kernel.projection import Year
from hivproj.models.annual.kernel.records import Rates
from hivproj.models.annual.kernel.transmission import Inputs, projected

_WITH_BOTH = np.array([[1.0, 0], [0, 1], [1, 1]])


class YearlyResults(NamedTuple):
    """[year, span, sex, draws] unless marked: people at the end of each year from the start, and events during it."""

    hiv_negative: Tensor
    plhiv: Tensor
    treated: Tensor
    infections: Tensor
    mothers: Tensor  # [year, span from 15 to 49, 1, draws], like the next: births
    infected_mothers: Tensor
    hiv_deaths: Tensor
    r: Tensor  # [year, draws]
    # Only for the full list of indicators
    other_deaths: Tensor = None
    untreated: Tensor = None  # [year, stage, span from 15, sex, draws]
    births: Tensor = None  # [year, sex, draws], like the next
    infected_births: Tensor = None
    total_fertility: Tensor = None  # [year, draws]
    life_expectancy: Tensor = None  # [year, women or men or both, draws], like the next
    adult_mortality: Tensor = None


def spans_within(spans: tuple[int, ...], low: int, high: int) -> tuple[int, ...]:
    starts = np.cumsum(spans) - spans
    return tuple(span for span, start in zip(spans, starts, strict=True) if low <= start < high)


def _life_table(year: Year) -> tuple[Array, Array]:
    """Life expectancy and 45q15, from the share of each cohort that lives through the year."""
    deaths = year.hiv_deaths + year.other_deaths
    survival = 1 - share(_WITH_BOTH @ deaths, _WITH_BOTH @ (year.end.hiv_negative + year.end.plhiv + deaths))
    lived = jnp.cumprod(survival, axis=0)
    expectancy = lived[:-1].sum(axis=0) + share(lived[-1], 1 - survival[-1])
    return expectancy, 1 - share(lived[59] + lived[60], lived[14] + lived[15])


def _kept(year: Year, rates: Rates, spans: tuple[int, ...], groups: tuple[int, ...], full: bool) -> YearlyResults:
    end, draws = year.end, year.end.plhiv.shape[-1]
    adults, in_group = end.plhiv[ADULT:], pooled(end.plhiv[ADULT:], groups)

    def by_age(staged: Array) -> Array:
        """Every age of a group has the same stages."""
        return adults * at_each_age(share(staged, in_group), groups)

    treated = by_age(total(end.treated).sum(axis=0)) if end.treated else 0 * adults
    treated = jnp.concatenate([end.plhiv[:ADULT] * year.treated_children[None, None], treated])
    counts = (pooled(single, spans) for single in (end.hiv_negative, end.plhiv, treated, year.infections))
    births = (pooled(single, spans_within(spans, ADULT, ADULT + PRIME))[:, None] for single in year.pregnant[:2])
    r = jnp.full(draws, jnp.nan) if rates.spread.transmission is None else rates.spread.transmission.mean(axis=0)
    results = YearlyResults(*counts, *births, pooled(year.hiv_deaths, spans), r)  # type: ignore[call-arg]
    if not full:
        return results
    life_expectancy, adult_mortality = _life_table(year)
    return results._replace(
        other_deaths=pooled(year.other_deaths, spans),
        untreated=jax.vmap(lambda stage: pooled(by_age(stage), spans_within(spans, ADULT, AGES)))(end.untreated),
        births=year.births,
        infected_births=year.infections[0],
        total_fertility=jnp.broadcast_to(rates.demography.fertility.sum(axis=0), (draws,)),
        life_expectancy=life_expectancy,
        adult_mortality=adult_mortality,
    )


def yearly_results(spans: tuple[int, ...], full: bool, values: Mapping[str, Array], inputs: Inputs) -> YearlyResults:
    """`spans` cover all ages, and break at 15 and at 50. What the caller does not use is never computed."""
    later = projected(values, inputs, partial(_kept, spans=spans, groups=inputs.form.spans, full=full))
    first = jax.tree.map(lambda counts: jnp.zeros_like(counts[:1]), later)
    first = first._replace(hiv_negative=first.hiv_negative + pooled(inputs.base, spans)[None])
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), first, later)
