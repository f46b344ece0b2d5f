"""The one annual projection behind fitting, forecasting and simulation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hivproj.demography.ages import AGES, FEMALE
from hivproj.engine.numerics import Tensor, share
from hivproj.models.annual.grid import ADULT, DURATIONS, PATTERN_AGES, PRIME, STAGES, STEPS
from hivproj.models.annual.kernel import children
from hivproj.models.annual.kernel.adults import Adults, Events, advance
from hivproj.models.annual.kernel.age_groups import between_ages, pooled, shifted
from hivproj.models.annual.kernel.records import Demography, Entrants, Form, NaturalHistory, People, Rates

_AGE = np.arange(AGES)[:, None, None]


class Year(NamedTuple):
    """A year's two ends and its events, [age, sex, draws] unless marked. What a caller does not use is not computed."""

    start: People
    end: People
    infections: Tensor  # at age 0, infected births
    hiv_deaths: Tensor
    other_deaths: Tensor
    births: Tensor  # [sex, draws]
    pregnant: children.Pregnancies
    treated_children: Tensor  # [draws]: their share of children with HIV


def _older(counts: Array, survival: Array, turning_15: Array) -> Array:
    """Everyone a year older, with nobody at age 0. The open age also keeps its own."""
    oldest = counts[-2:-1] * survival[-2:-1] + counts[-1:] * survival[-1:]
    young, grown = counts[: ADULT - 1] * survival[1:ADULT], counts[ADULT:-2] * survival[ADULT + 1 : -2]
    return jnp.concatenate([jnp.zeros_like(oldest), young, (turning_15 * survival[ADULT])[None], grown, oldest])


def _staged(people: People, change: Callable[[Array], Array]) -> People:
    return people._replace(untreated=change(people.untreated), treated=tuple(map(change, people.treated)))


def _in_step(people: People, staged: Array, form: Form) -> People:
    """With the stages scaled from the totals `staged` [group, sex, draws] to the infected of each group."""
    scale = share(pooled(people.plhiv[ADULT:], form.spans), staged)
    return _staged(people, lambda counts: counts * scale[None])


def _age(start: People, demography: Demography, entrants: Entrants | None, form: Form) -> tuple[People, Array]:
    """The survivors, a year older; and the totals of their stages, in which nobody has died yet."""
    hiv_negative, plhiv, spans = start.hiv_negative, start.plhiv, form.spans
    turning_15, entering = hiv_negative[ADULT - 1] + plhiv[ADULT - 1], plhiv[ADULT - 1]
    if entrants is not None and entrants.prevalence is not None:
        entering = entrants.prevalence * turning_15

    # Each group but the last passes on as much of every stage as its oldest age has of its infected.
    staged = pooled(plhiv[ADULT:], spans)
    leaving = plhiv[ADULT + np.cumsum(spans) - 1] * (np.arange(len(spans)) < len(spans) - 1)[:, None, None]
    passed = share(leaving, staged)[None]
    people = _staged(start, lambda counts: counts * (1 - passed) + shifted(counts * passed, 1, axis=1))
    staged += shifted(leaving, 1) - leaving
    if entrants is not None:
        new = (np.arange(len(spans)) == 0)[:, None, None] * entering[None]
        untreated = entrants.untreated if people.treated else entrants.untreated + entrants.treated.sum(axis=0)
        treated = (
            on_art + joining[:, None] * new[None]
            for on_art, joining in zip(people.treated, entrants.treated, strict=False)
        )
        people = people._replace(untreated=people.untreated + untreated[:, None] * new[None], treated=tuple(treated))
        staged += new
    hiv_negative = _older(hiv_negative, demography.survival, turning_15 - entering)
    plhiv = _older(plhiv, demography.survival, entering)
    return people._replace(hiv_negative=hiv_negative, plhiv=plhiv), staged


def _scaled(people: People, factor: Array) -> People:
    return people._replace(hiv_negative=people.hiv_negative * factor, plhiv=people.plhiv * factor)


def _migrate(people: People, migrants: Array) -> People:
    """Migrants are like the residents of their sex and age, and no more can leave than are there."""
    return _scaled(people, jnp.maximum(1 + share(migrants, people.hiv_negative + people.plhiv), 0))


def _surviving_migrants(start: People, aged: People, demography: Demography) -> Array:
    """Those who come during the year face its mortality for half of it, or for a third if they are newborn."""
    before, survival = start.hiv_negative + start.plhiv, demography.survival[:-1]
    oldest = share((aged.hiv_negative + aged.plhiv)[-1:], before[-2:-1] + before[-1:])
    alive = jnp.where(
        _AGE == AGES - 1, (1 + oldest) / 2, jnp.where(_AGE == 0, (1 + 2 * survival) / 3, (1 + survival) / 2)
    )
    return demography.migrants * alive


def _births(start: People, aged: People, demography: Demography) -> Array:
    """[ages 15-49, draws], to the mean of the women at the year's two ends."""
    women = (start.hiv_negative + start.plhiv + aged.hiv_negative + aged.plhiv)[ADULT : ADULT + PRIME, FEMALE]
    return demography.fertility * women / 2


def _epidemic(
    start: People, people: People, rates: Rates, history: NaturalHistory, form: Form
) -> tuple[People, Events]:
    """Ten steps among the adults."""
    spread = rates.spread
    if spread.age_factors is not None:
        spread = spread._replace(age_pattern=spread.age_pattern * between_ages(spread.age_factors, PATTERN_AGES))
    pattern = spread.age_pattern if spread.factor is None else spread.age_pattern * spread.factor
    spread = spread._replace(highest_level=share(jnp.ones(()), pattern.max(axis=0)))
    if spread.incidence is None:
        at_risk = people.hiv_negative[ADULT : ADULT + PRIME].sum(axis=0)
    else:
        at_risk = start.hiv_negative[ADULT : ADULT + form.incidence_ages].sum(axis=0)
    if rates.hiv_mortality is not None:
        factor = (pooled(rates.hiv_mortality[ADULT:], form.spans) / np.array(form.spans)[:, None, None])[None]
        history = history.with_mortality_times(factor)

    def step(carried: tuple[Adults, Events], index: Array) -> tuple[tuple[Adults, Events], None]:
        adults, events = advance(carried[0], index, spread, history, rates.treatment, form)
        return (adults, jax.tree.map(jnp.add, carried[1], events)), None

    grown = people._replace(hiv_negative=people.hiv_negative[ADULT:], plhiv=people.plhiv[ADULT:])
    adults, none = Adults(grown, pooled(grown.plhiv, form.spans), at_risk), jnp.zeros_like(grown.plhiv)
    (adults, events), _ = lax.scan(step, (adults, Events(none, none, none)), jnp.arange(STEPS))
    hiv_negative = jnp.concatenate([people.hiv_negative[:ADULT], adults.people.hiv_negative])
    plhiv = jnp.concatenate([people.plhiv[:ADULT], adults.people.plhiv])
    return adults.people._replace(hiv_negative=hiv_negative, plhiv=plhiv), events


def _childhood(
    before: People, people: People, pregnant: children.Pregnancies, rates: Rates
) -> tuple[People, Array, Array]:
    """The people; the share of births that are infected; and the children's deaths from HIV."""
    if rates.children is None:
        return people, 0 * pregnant.treated, 0 * people.plhiv[:ADULT]
    at_risk, escaped = (state.hiv_negative[ADULT : ADULT + PRIME, FEMALE] for state in (before, people))
    incidence = share(at_risk - escaped, at_risk)
    born_infected = children.infected_births(pregnant, incidence, rates.children)
    infants = (_AGE == 0) * people.hiv_negative * born_infected[None, None]
    people = people._replace(hiv_negative=people.hiv_negative - infants, plhiv=people.plhiv + infants)
    risk = children.risk_of_death(children.coverage(people, rates.children))
    if rates.hiv_mortality is not None:
        risk = 1 - (1 - risk) ** rates.hiv_mortality[:ADULT]
    deaths = people.plhiv[:ADULT] * risk
    plhiv = people.plhiv - jnp.pad(deaths, ((0, AGES - ADULT), (0, 0), (0, 0)))
    return people._replace(plhiv=plhiv), born_infected, deaths


def one_year(start: People, rates: Rates, history: NaturalHistory, form: Form) -> Year:
    demography, entrants = rates.demography, rates.entrants
    if entrants is not None and entrants.prevalence is None and rates.children is not None:
        treated = children.coverage(start, rates.children)
        entrants = Entrants(
            None, entrants.untreated * (1 - treated[None, None]), entrants.treated * treated[None, None, None]
        )

    # Everyone ages and some die of other causes; children with HIV who reach 15 enter the adults' stages.
    aged, staged = _age(start, demography, entrants, form)

    # A year that runs from one midsummer to the next takes its migrants now.
    people, newcomers = aged, jnp.zeros(())
    if demography.migrants is not None and not form.calendar:
        migrants = _surviving_migrants(start, aged, demography)
        people, newcomers = _migrate(people, migrants * (_AGE > 0)), migrants[0]
    people = _in_step(people, staged, form)

    # Women give birth.
    by_mother = _births(start, people, demography)
    births = demography.birth_shares * by_mother.sum(axis=0)[None]
    infants = jnp.maximum(births * demography.survival[0] + newcomers, 0)
    people = people._replace(hiv_negative=jnp.where(_AGE == 0, infants[None], people.hiv_negative))

    # Adults are infected, fall ill, start treatment and die, in ten steps.
    before_steps, (people, events) = people, _epidemic(start, people, rates, history, form)

    # Some of the year's infants are infected, and some children die of it.
    pregnant = children.pregnancies(start, people, by_mother, rates.mothers, form.spans)
    people, born_infected, child_deaths = _childhood(before_steps, people, pregnant, rates)

    # A calendar year takes its migrants at its end. A known population takes the place of all other causes.
    if demography.population is not None or (demography.migrants is not None and form.calendar):
        staged = pooled(people.plhiv[ADULT:], form.spans)
        if demography.population is None:
            people = _migrate(people, demography.migrants)
        else:
            people = _scaled(people, share(demography.population, people.hiv_negative + people.plhiv))
        people = _in_step(people, staged, form)

    def all_ages(young: Array, adults: Array) -> Array:
        return jnp.concatenate([young, adults])

    before = start.hiv_negative + start.plhiv
    entering = jnp.where(_AGE == 0, births[None], _older(before, jnp.ones((AGES + 1, 1, 1)), before[ADULT - 1]))
    survivors = jnp.where(_AGE == 0, (births * demography.survival[0])[None], aged.hiv_negative + aged.plhiv)
    return Year(
        start,
        people,
        infections=all_ages((_AGE[:ADULT] == 0) * (births * born_infected[None])[None], events.infections),
        hiv_deaths=all_ages(child_deaths, events.deaths - events.excess_deaths),
        other_deaths=entering - survivors + all_ages(0 * child_deaths, events.excess_deaths),
        births=births,
        pregnant=pregnant,
        treated_children=0 * born_infected if rates.children is None else children.coverage(people, rates.children),
    )


def project(
    base: Array, rates: Rates, history: NaturalHistory, form: Form, draws: int, keep: Callable[..., Any]
) -> Any:
    """`keep(year, its rates)` for each year after that of `base` [age, sex, 1], in which nobody has HIV.

    `rates` and the result have the years first. The less that is kept, the faster.
    """

    def year(start: People, of_year: Rates) -> tuple[People, Any]:
        result = one_year(start, of_year, history, form)
        return result.end, keep(result, of_year)

    nobody = jnp.zeros((len(STAGES), len(form.spans), 2, draws))
    people = People(jnp.broadcast_to(base, (AGES, 2, draws)), jnp.zeros((AGES, 2, draws)), nobody, ())
    years, kept = len(rates.demography.survival), []
    # The years before treatment are a loop of their own, which carries no treated and takes a third of the time.
    for span in (slice(0, min(form.untreated_years, years)), slice(form.untreated_years, years)):
        if span.start < span.stop:
            people, part = lax.scan(year, people, jax.tree.map(lambda x, span=span: x[span], rates))
            kept.append(part)
        people = people._replace(treated=(nobody,) * len(DURATIONS))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *kept)
