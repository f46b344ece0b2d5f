"""The stocks and flows of a minimalist projection, by sex and five-year age group."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hivproj.demography.ages import GROUPS, WIDTH
from hivproj.engine.parameter_map import ParameterMap
from hivproj.models.minimalist.kernel.projection import AGES, Schedules, after_infection, project

_GROUPS = (np.minimum(np.arange(AGES) // WIDTH, GROUPS - 1) == np.arange(GROUPS)[:, None]).astype(float)


def _by_age_reached(shares: Array) -> Array:
    """[duration, sex, age at infection] -> [duration, sex, age now], for each infection at the age of then."""
    return jnp.stack([jnp.pad(row, ((0, 0), (d + 1, 0)))[:, :AGES] for d, row in enumerate(shares)])


def accounts(theta: Array, parameters: ParameterMap, schedules: Schedules, years: Array) -> dict[str, Array]:
    """[year, sex, group, draws]: people at the start of each year, and events during it by their age at its start."""
    projected = project(parameters.unpack(theta), schedules, years, lambda year, _: year)
    alive, active = _by_age_reached(schedules.alive), _by_age_reached(schedules.active)
    survival, fertility = schedules.survival[..., None], schedules.fertility[..., None]
    durations = len(alive)
    # Deaths from HIV are those beyond what the same people would have had without it.
    lost = alive * schedules.survival[None] - jnp.pad(alive[1:, :, 1:], ((0, 1), (0, 0), (0, 1)))
    lost_at_once = (schedules.survival - schedules.alive[0])[..., None]
    past = jnp.pad(projected.infections, ((durations, 0), (0, 0), (durations, 0), (0, 0)))

    def year(index: Array) -> dict[str, Array]:
        window = lax.dynamic_slice_in_dim(past, index, durations)
        cohorts = [window[-1 - d, :, durations - 1 - d : -1 - d] for d in range(durations)]
        infected, infected_active, hiv_deaths = (
            sum(shares[d, ..., None] * cohort for d, cohort in enumerate(cohorts)) for shares in (alive, active, lost)
        )
        uninfected, susceptible, infections, _ = (array[index] for array in projected)
        hiv_deaths = hiv_deaths + infections * lost_at_once
        by_age = {
            "population": uninfected + infected,
            "people_with_hiv": infected,
            "new_infections": infections,
            "hiv_deaths": hiv_deaths,
            "deaths": (uninfected + infected) * (1 - survival) + hiv_deaths,
            "mothers": (susceptible + infected_active) * fertility,
            "infected_mothers": infected_active * fertility,
        }
        return {name: _GROUPS @ people for name, people in by_age.items()}

    return {**lax.map(year, jnp.arange(len(years))), "births": projected.births}


def accounts_with(theta: Array, given: Mapping[int, Any], data: Any, with_hiv: bool) -> dict[str, Array]:
    """The `accounts`, where each draw may have its own survival, hiv_survival, fertility and pattern."""
    parameters, schedules, hiv_survival, years = data

    def of_one(theta: Array, own: dict[str, Array]) -> dict[str, Array]:
        rates = schedules._replace(**{name: own[name] for name in own if name != "hiv_survival"})
        infected = after_infection(
            rates.survival, own.get("hiv_survival", hiv_survival), rates.ceasing, rates.fertility, jnp
        )
        return jax.tree.map(
            lambda x: x[..., 0], accounts(theta[:, None], parameters, Schedules(*rates[:-3], *infected), years)
        )

    if not given:
        return accounts(theta, parameters, schedules, years)
    return jax.vmap(of_one, in_axes=-1, out_axes=-1)(theta, given[0])
