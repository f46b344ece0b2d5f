"""The projection of one period as a two-sex Leslie matrix, with rows and columns [sex, state, age].

Women at the end of the period are folded into the birth rows, so the matrix holds rates alone. Men are in it
because women bear them; both sexes share one stable growth rate.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hivproj.demography.ages import FEMALE, FERTILE, GROUPS, WIDTH, Floats
from hivproj.engine.numerics import Tensor, ratio
from hivproj.models.ccmpp.kernel.epidemic import Inputs, epidemic
from hivproj.models.ccmpp.kernel.projection import in_period, project, total

SHAPE = (2, 5, GROUPS)
SIZE = 2 * 5 * GROUPS


class PeriodRates(NamedTuple):
    """One population in one period; each array has the draws first."""

    start: Tensor  # [sex, state, age]
    survival: Tensor  # [sex, age]
    hazard: Tensor  # [sex, age]
    hiv_survival: Tensor  # [sex, duration, age]
    fertility: Tensor  # [state, fertile age], per year
    vertical_transmission: Tensor  # [duration]
    birth_shares: Tensor  # [sex]
    migration: Tensor  # [sex, age]: net migrants for each resident


def period_rates(theta: Array, inputs: Inputs, period: Array) -> PeriodRates:
    """The rates that the projection of the one population in `inputs` uses in a period."""
    demography, rates = inputs.demography, epidemic(inputs.parameters.unpack(theta), inputs)
    events = project(demography, rates, inputs.periods)
    start = jnp.where(period == 0, demography.base, jnp.stack(events.end)[:, period - 1])
    demography, rates, events = jax.tree.map(lambda x: in_period(x, period), (demography, rates, events))

    def arranged(array: Array, shape: tuple[int, ...], *order: int) -> Array:
        return jnp.broadcast_to(array[..., 0, :], (*shape, theta.shape[1])).transpose(len(shape), *order)

    relative = jnp.concatenate([jnp.ones_like(rates.fertility[:1]), rates.fertility])
    return PeriodRates(
        arranged(start, (5, GROUPS, 2), 2, 0, 1),
        arranged(demography.survival, (GROUPS, 2), 1, 0),
        arranged(events.hazard, (GROUPS, 2), 1, 0),
        arranged(rates.survival, (4, GROUPS, 2), 2, 0, 1),
        arranged(relative * demography.fertility[None], (5, 7), 0, 1),
        arranged(rates.vertical_transmission, (4,), 0),
        arranged(demography.birth_shares, (2,), 0),
        arranged(ratio(events.migrants, total(events.end) - events.migrants), (GROUPS, 2), 1, 0),
    )


def leslie_matrices(rates: PeriodRates) -> Floats:
    """[draw, SIZE, SIZE]."""
    draws = len(rates.start)
    matrix = np.zeros((draws, *SHAPE, *SHAPE))
    for sex, age in np.ndindex(2, GROUPS):
        to = min(age + 1, GROUPS - 1)
        alive, escapes = rates.survival[:, sex, to], np.exp(-rates.hazard[:, sex, to])
        matrix[:, sex, 0, to, sex, 0, age] = alive * escapes
        for state, share in enumerate([1 - escapes, 1, 1, 1, 1]):
            later = min(state + 1, 4)
            matrix[:, sex, later, to, sex, state, age] = alive * share * rates.hiv_survival[:, sex, later - 1, to]

    # Each cell's years of childbearing: half the period as it starts, and half as what it has become.
    women = (
        np.eye(SIZE).reshape(*SHAPE, SIZE)[FEMALE, :, FERTILE]
        + matrix.reshape(draws, *SHAPE, SIZE)[:, FEMALE, :, FERTILE]
    )
    births = WIDTH / 2 * np.einsum("dsa,dsac->dsc", rates.fertility, women)
    infected = np.einsum("ds,dsc->dc", rates.vertical_transmission, births[:, 1:])
    rows = matrix.reshape(draws, *SHAPE, SIZE)
    for sex in range(2):
        surviving = (rates.birth_shares[:, sex] * rates.survival[:, sex, 0])[:, None]
        rows[:, sex, 0, 0] = surviving * (births.sum(axis=1) - infected)
        rows[:, sex, 1, 0] = surviving * infected * rates.hiv_survival[:, sex, 0, :1]
    return (rows * (1 + rates.migration[:, :, None, :, None])).reshape(draws, SIZE, SIZE)
