"""The minimalist model: two sexes, and single years of age, time and duration of infection.

Nothing that befalls the infected depends on the parameters. So they are a fixed linear function of past
infections, and the projection carries only the uninfected, and the few totals that feed back on them.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hivproj.engine.numerics import Tensor, ratio, risk
from hivproj.models.minimalist.kernel.force import multiplier

AGES = 100  # nobody survives the last
ACTIVE = 1  # of the three statuses: not yet sexually active, active, and no longer active


class Schedules(NamedTuple):
    """Probabilities are of a year from the age shown. Arrays are [sex, age] unless marked."""

    survival: Tensor  # without HIV
    starting: Tensor  # of becoming sexually active
    ceasing: Tensor
    fertility: Tensor  # of the active; zero for men
    pattern: Tensor  # of the force of infection
    newborn: Tensor  # [sex], alive at the end of the year for each birth in it
    base: Tensor  # [status, sex, age], the stable population
    # [duration, sex, age at infection]: the share still alive, and still active, at each later new year
    alive: Tensor
    active: Tensor
    # [duration x 3, sex x age at infection]: the active women, the active men and the births a year that they make
    feedback: Tensor


def after_infection(survival: Any, hiv_survival: Any, ceasing: Any, fertility: Any, xp: Any = np) -> tuple[Any, ...]:
    """The last three of the `Schedules`, given survival from HIV alone [duration, age]; in NumPy or JAX."""

    def later(rates: Any) -> Any:
        """[duration, sex, age] -> [duration, sex, age at infection]."""
        return xp.stack([xp.pad(row[:, years:], ((0, 0), (0, years))) for years, row in enumerate(rates)])

    durations = len(hiv_survival)
    alive = xp.cumprod(later(survival[None] * hiv_survival[:, None]), axis=0)
    active = alive * xp.cumprod(1 - later([ceasing] * durations), axis=0)
    births = active * later([fertility] * (durations + 1))[1:]
    by_sex = np.eye(2)[None, :, :, None] * active[:, None]
    return alive, active, xp.concatenate([by_sex, births[:, None]], axis=1).reshape(-1, 2 * AGES)


class Year(NamedTuple):
    """At the start of a year, or during it; [sex, age, draws] unless marked."""

    uninfected: Array
    susceptible: Array  # those of them who are active
    infections: Array
    births: Array  # [draws]


def project(values: Mapping[str, Array], schedules: Schedules, years: Array, keep: Callable[[Year, Array], Any]) -> Any:
    """`keep(year, index)` for each of `years`, from the stable population at the first. The less kept, the faster."""
    draws = len(values["iota"])
    survival, starting, ceasing, pattern = (
        rates[..., None] for rates in (schedules.survival, schedules.starting, schedules.ceasing, schedules.pattern)
    )

    def older(people: Array) -> Array:
        return jnp.pad((people * survival)[:, :-1], ((0, 0), (1, 0), (0, 0)))

    def birth_rate(active: Array, ahead: Array) -> Array:
        return schedules.fertility[0] @ active[0] + ahead[0, 2]

    def year(state: Any, when: Any) -> tuple[Any, Any]:
        index, now = when
        waiting, active, ceased, ahead = state  # `ahead` is [years from now, feedback, draws]
        infected = ahead[0, :2]
        of_partners = ratio(infected, infected + jnp.ones(AGES) @ active)[::-1]
        level = values["iota"][None] + multiplier(values, now)[None] * of_partners
        infections = active * risk(level[:, None] * pattern)
        spared = active - infections
        next_active = older(spared * (1 - ceasing) + waiting * starting)
        next_ahead = jnp.pad(ahead[1:], ((0, 1), (0, 0), (0, 0)))
        next_ahead += (schedules.feedback @ infections.reshape(-1, draws)).reshape(ahead.shape)
        births = (birth_rate(active, ahead) + birth_rate(next_active, next_ahead)) / 2
        infants = (schedules.newborn[:, None] * (jnp.arange(AGES) == 0)[None])[..., None] * births[None, None]
        state = older(waiting * (1 - starting)) + infants, next_active, older(ceased + spared * ceasing), next_ahead
        return state, keep(Year(waiting + active + ceased, active, infections, births), index)

    base = jnp.broadcast_to(schedules.base[..., None], (*schedules.base.shape, draws))
    return lax.scan(year, (*base, jnp.zeros((len(schedules.alive), 3, draws))), (jnp.arange(len(years)), years))[1]
