"""Yearly indicators by sex and age, read off one population's projection.

Counts are linear within a period, so events are spread evenly over it and every year's accounts balance. The
functions take NumPy arrays, for many draws, or JAX arrays, for derivatives.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.demography.ages import (
    FEMALE,
    FERTILE,
    GROUPS,
    MOTHERS_AGES,
    REPORTED_AGES,
    REPORTED_SEXES,
    WIDTH,
    age_shares,
    locate,
    sex_shares,
)
from hivproj.engine.numerics import share_or_nan
from hivproj.models.ccmpp.kernel.epidemic import Inputs, epidemic
from hivproj.models.ccmpp.kernel.projection import Demography, Epidemic, project

_BY_SEX = np.array([sex_shares(sex) for sex in REPORTED_SEXES])
_BY_GROUP = np.einsum("xs,ya->xyas", _BY_SEX, [age_shares(age) for age in REPORTED_AGES]).reshape(-1, 2 * GROUPS)
_BY_MOTHERS_AGE = np.array([age_shares(age)[FERTILE] for age in MOTHERS_AGES])


class History(NamedTuple):
    """One population. Counts are [time, age, sex, draws]; events [period, age reached, sex, draws]."""

    uninfected: Array
    infected: Array
    hazard: Array
    infections: Array
    hiv_deaths: Array
    other_deaths: Array
    migrants: Array
    births: Array  # [period, sex, draws]
    fertility: Array  # [period, fertile age, 1]
    infected_mothers: tuple[Array, Array]  # [period, fertile age, draws], at the start and the end


def history_of(demography: Demography, rates: Epidemic, periods: int) -> History:
    def from_base(base: Array, later: Array) -> Array:
        return jnp.concatenate([jnp.broadcast_to(base[..., 0, :], later.shape[1:])[None], later])

    events = jax.tree.map(lambda array: array[..., 0, :], project(demography, rates, periods))
    return History(
        uninfected=from_base(demography.base[0], events.end[0]),
        infected=from_base(demography.base[1:].sum(axis=0), events.infected),
        fertility=demography.fertility[..., 0, :],
        **{name: getattr(events, name) for name in History._fields[2:] if name != "fertility"},
    )


def history(with_events: bool, theta: Array, inputs: Inputs) -> History:
    """The history of the one population in `inputs`, for parameters [d, draws]."""
    whole = history_of(inputs.demography, epidemic(inputs.parameters.unpack(theta), inputs), inputs.periods)
    events = ("infections", "hiv_deaths", "other_deaths", "migrants", "births")
    return whole if with_events else whole._replace(**dict.fromkeys(events))  # type: ignore[arg-type]


def history_without_hiv(periods: int, demography: Demography) -> History:
    """The same people under the same rates, had nobody ever been infected."""
    base = jnp.zeros_like(demography.base).at[0].set(demography.base.sum(axis=0))
    ages = base.shape[1]
    shapes = (1, 1, 1, 1), (1, ages, 1, 1, 1), (1, 4, ages, 1, 1, 1), (1, 4, 7, 1, 1), (1, 4, 1, 1)
    return history_of(demography._replace(base=base), Epidemic(*map(jnp.zeros, shapes)), periods)


def _grouped(cells: Any) -> Any:
    """[age, sex, draws] -> [REPORTED_SEXES, REPORTED_AGES, draws]."""
    return (_BY_GROUP @ cells.reshape(2 * GROUPS, -1)).reshape(len(REPORTED_SEXES), len(REPORTED_AGES), -1)


class Year:
    """The year that starts `elapsed` years after the onset: counts at its start, and events during it."""

    def __init__(self, history: History, elapsed: float) -> None:
        self.history, self.elapsed = history, elapsed
        self.xp = history.uninfected.__array_namespace__()
        period, passed = locate(elapsed, 0)
        self.period, self.passed = int(period), float(passed)

    def _between(self, start: Any, end: Any) -> Any:
        return start + self.passed * (end - start)

    def _now(self, counts: Any) -> Any:
        return self._between(counts[self.period], counts[self.period + 1])

    def _during(self, of_period: Callable[[int], Any]) -> Any:
        """The mean over the year of something constant in each period; a year can straddle two."""
        beyond = max(WIDTH * self.passed + 1 - WIDTH, 0)
        if beyond < 1e-9:
            return of_period(self.period)
        return (1 - beyond) * of_period(self.period) + beyond * of_period(self.period + 1)

    def _everyone(self, time: int) -> Any:
        return self.history.uninfected[time] + self.history.infected[time]

    def events(self, by_age_reached: Any) -> Any:
        """Events by the age at which they happen: a cohort lives half a period in each of two groups."""

        def of_period(k: int) -> Any:
            cohorts, oldest = by_age_reached[k], self._everyone(k)[-2:]
            entering = oldest[:1] / self.xp.maximum(oldest[:1] + oldest[1:], 1e-300)
            earlier = self.xp.concatenate([cohorts[1:-1], cohorts[-1:] * entering]) / 2
            none = 0 * earlier[:1]
            return cohorts + self.xp.concatenate([earlier, none]) - self.xp.concatenate([none, earlier])

        return _grouped(self._during(of_period)) / WIDTH

    def newborn(self, by_sex: Any) -> Any:
        return (_BY_SEX @ self._during(lambda k: by_sex[k]))[:, None] / WIDTH

    @cached_property
    def uninfected(self) -> Any:
        return self._now(self.history.uninfected)

    @cached_property
    def people_with_hiv(self) -> Any:
        return _grouped(self._now(self.history.infected))

    @cached_property
    def susceptible(self) -> Any:
        return _grouped(self.uninfected)

    @cached_property
    def population(self) -> Any:
        return self.susceptible + self.people_with_hiv

    @cached_property
    def next_population(self) -> Any:
        return Year(self.history, self.elapsed + 1).population

    @cached_property
    def hiv_deaths(self) -> Any:
        return self.events(self.history.hiv_deaths)

    @cached_property
    def deaths(self) -> Any:
        return self.hiv_deaths + self.events(self.history.other_deaths)

    def rate(self, events: Any) -> Any:
        return share_or_nan(events, (self.population + self.next_population) / 2)

    def incidence(self) -> Any:
        """Those of an age are half in the cohort that ends the period there, and half in the next."""
        hazard = self.history.hazard[self.period]
        by_age = (hazard + self.xp.concatenate([hazard[1:], hazard[-1:]])) / (2 * WIDTH)
        return share_or_nan(_grouped(by_age * self.uninfected), self.susceptible)

    def anc_prevalence(self) -> Any:
        fertility = self.history.fertility[self.period]
        mothers = self._between(*(women[self.period] for women in self.history.infected_mothers))
        uninfected, infected = (_BY_MOTHERS_AGE @ (fertility * w) for w in (self.uninfected[FERTILE, FEMALE], mothers))
        return share_or_nan(infected, uninfected + infected)[None]

    def total_fertility(self) -> Any:
        """Of the period: its births at each age over the years that women live at that age."""

        def of_period(k: int) -> Any:
            history = self.history
            uninfected = (history.uninfected[k] + history.uninfected[k + 1])[FERTILE, FEMALE]
            women = (self._everyone(k) + self._everyone(k + 1))[FERTILE, FEMALE]
            mothers = uninfected + history.infected_mothers[0][k] + history.infected_mothers[1][k]
            return WIDTH * (history.fertility[k] * mothers / women).sum(axis=0)

        return self._during(of_period)[None, None]

    def _person_years(self, k: int) -> Any:
        """[age, REPORTED_SEXES, draws]: the period life table that has the survival of this period's cohorts."""
        start, history = self._everyone(k), self.history
        entering = _BY_SEX @ self.xp.concatenate([history.births[k][None], start[:-2], start[-2:-1] + start[-1:]])
        survival = 1 - _BY_SEX @ (history.hiv_deaths[k] + history.other_deaths[k]) / entering
        lived = WIDTH * self.xp.cumprod(survival, axis=0)
        return self.xp.concatenate([lived[:-1], lived[-1:] / (1 - survival[-1:])])

    @cached_property
    def person_years(self) -> Any:
        return self._during(self._person_years)

    def adult_mortality(self) -> Any:
        lived = self.person_years
        return (1 - (lived[11] + lived[12]) / (lived[2] + lived[3]))[:, None]


class Indicator(NamedTuple):
    compute: Callable[[Year], Any]  # -> [sex, age, draws]
    demographic: bool = False  # whether it has a counterpart without HIV
    sexes: tuple[str, ...] = REPORTED_SEXES
    ages: tuple[str, ...] = REPORTED_AGES
    needs_events: bool = True  # births, deaths, infections or migrants, which take most of a history's time


INDICATORS = {
    "prevalence": Indicator(lambda year: share_or_nan(year.people_with_hiv, year.population), needs_events=False),
    "anc_prevalence": Indicator(Year.anc_prevalence, sexes=("female",), ages=MOTHERS_AGES, needs_events=False),
    "incidence": Indicator(Year.incidence, needs_events=False),
    "population": Indicator(lambda year: year.population, True, needs_events=False),
    "people_with_hiv": Indicator(lambda year: year.people_with_hiv, needs_events=False),
    "new_infections": Indicator(lambda year: year.events(year.history.infections)),
    "hiv_deaths": Indicator(lambda year: year.hiv_deaths),
    "hiv_death_rate": Indicator(lambda year: year.rate(year.hiv_deaths)),
    "deaths": Indicator(lambda year: year.deaths, True),
    "death_rate": Indicator(lambda year: year.rate(year.deaths), True),
    "births": Indicator(lambda year: year.newborn(year.history.births), True, ages=("all",)),
    "infected_births": Indicator(lambda year: year.newborn(year.history.infections[:, 0]), ages=("all",)),
    "net_migrants": Indicator(lambda year: year.events(year.history.migrants)[:, -1:], True, ages=("all",)),
    "total_fertility": Indicator(Year.total_fertility, True, ("female",), ("15-49",), needs_events=False),
    "life_expectancy": Indicator(lambda year: year.person_years.sum(axis=0)[:, None], True, ages=("all",)),
    "adult_mortality": Indicator(Year.adult_mortality, True, ages=("15-59",)),
    "growth_rate": Indicator(
        lambda year: year.xp.log(year.next_population / year.population), True, needs_events=False
    ),
}
