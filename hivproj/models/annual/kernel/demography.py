"""Ageing, deaths of other causes, births and migration. Counts are [age, sex, draws] unless marked."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.demography.ages import AGES
from hivproj.engine.numerics import Tensor, share, take_rows
from hivproj.models.annual.grid import ADULT
from hivproj.models.annual.kernel.age_groups import pooled, shifted
from hivproj.models.annual.kernel.mothers import FERTILE
from hivproj.models.annual.kernel.records import Demography, People

AGE = np.arange(AGES)[:, None, None]


class Turning15(NamedTuple):
    """Those who enter the adults' stages."""

    plhiv: Tensor  # [sex, draws]
    untreated: Tensor  # [stage, sex, draws]
    on_art: tuple[Tensor, ...]  # the same, for each duration that the adults have


def older(counts: Array, survival: Array, turning_15: Array) -> Array:
    """Everyone a year older, with nobody at age 0. The open age also keeps its own."""
    oldest = counts[-2:-1] * survival[-2:-1] + counts[-1:] * survival[-1:]
    young, grown = counts[: ADULT - 1] * survival[1:ADULT], counts[ADULT:-2] * survival[ADULT + 1 : -2]
    return jnp.concatenate([jnp.zeros_like(oldest), young, (turning_15 * survival[ADULT])[None], grown, oldest])


def _staged(people: People, change: Callable[[Array], Array]) -> People:
    return people._replace(untreated=change(people.untreated), on_art=tuple(map(change, people.on_art)))


def in_step(people: People, staged: Array, spans: tuple[int, ...]) -> People:
    """With the adults' stages scaled from the totals `staged` [group, sex, draws] to the PLHIV of each group."""
    scale = share(pooled(people.plhiv[ADULT:], spans), staged)
    return _staged(people, lambda counts: counts * scale[None])


def aged(start: People, survival: Array, entrants: Turning15, spans: tuple[int, ...]) -> tuple[People, Array]:
    """The survivors, a year older; and the totals of the adults' stages, in which nobody has died yet."""
    hiv_negative, plhiv, groups = start.hiv_negative, start.plhiv, np.arange(len(spans))[:, None, None]

    # Each group but the last passes on as much of every stage as its oldest age has of its PLHIV.
    staged = pooled(plhiv[ADULT:], spans)
    leaving = take_rows(plhiv, ADULT + np.cumsum(spans) - 1) * (groups < len(spans) - 1)
    passed = share(leaving, staged)[None]
    people = _staged(start, lambda counts: counts * (1 - passed) + shifted(counts * passed, 1, axis=1))
    staged += shifted(leaving, 1) - leaving + (groups == 0) * entrants.plhiv[None]

    def joined(counts: Array, new: Array) -> Array:
        return counts + (groups == 0)[None] * new[:, None]

    negative_at_15 = hiv_negative[ADULT - 1] + plhiv[ADULT - 1] - entrants.plhiv
    people = people._replace(
        hiv_negative=older(hiv_negative, survival, negative_at_15),
        plhiv=older(plhiv, survival, entrants.plhiv),
        untreated=joined(people.untreated, entrants.untreated),
        on_art=tuple(map(joined, people.on_art, entrants.on_art)),
    )
    return people, staged


def scaled(people: People, factor: Array) -> People:
    return people._replace(hiv_negative=people.hiv_negative * factor, plhiv=people.plhiv * factor)


def migration_factor(people: People, migrants: Array) -> Array:
    """Migrants are like the residents of their sex and age, and no more can leave than are there."""
    return jnp.maximum(1 + share(migrants, people.hiv_negative + people.plhiv), 0)


def surviving_migrants(start: People, aged: People, demography: Demography) -> Array:
    """Those who come during the year face its mortality for half of it, or for a third if they are newborn."""
    before, survival = start.hiv_negative + start.plhiv, demography.survival[:-1]
    oldest = share((aged.hiv_negative + aged.plhiv)[-1:], before[-2:-1] + before[-1:])
    alive = jnp.where(AGE == 0, (1 + 2 * survival) / 3, (1 + survival) / 2)
    return demography.migrants * jnp.where(AGE == AGES - 1, (1 + oldest) / 2, alive)


def births_by_mothers_age(start: People, aged: People, demography: Demography) -> Array:
    """[ages 15-49, draws], to the mean of the women at the year's two ends."""
    women = (start.hiv_negative + start.plhiv + aged.hiv_negative + aged.plhiv)[FERTILE]
    return demography.fertility * women / 2
