"""Survival after infection, in a form that makes the sum over past infections cheap.

The infected of the future are a linear function of all past infections, through the matrix S(i + j) of survival
over i + j steps. To rounding error that matrix has rank 22. So 22 numbers stand for the whole past, and one small
matrix product a year brings them up to date, however long the epidemic has run.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from hivproj.demography.ages import Floats

STEPS = 10  # in a year
SHAPE, SCALE = 2.4, 10.5  # of the Weibull distribution, in years
_LONGEST = 48 * STEPS  # survival is below 1e-16 from here
_RANK = 22


def survival(steps: Floats) -> Floats:
    return np.exp(-((steps / (STEPS * SCALE)) ** SHAPE))


class Recurrence(NamedTuple):
    """The state is the survivors of earlier years at each step of this one, followed by the summary of the past."""

    seed: Floats  # [state, 1], after one infection at the start
    yearly: Floats  # [state, step + rank]: next year's state, from this year's infections and the summary
    within: Floats  # [step, step, 1]: survival from the infections of one step to each later step of the year


@cache
def recurrence() -> Recurrence:
    lags, steps = np.arange(float(_LONGEST)), np.arange(STEPS)
    future = survival(lags[:, None] + lags)  # [steps ahead, steps since infection]
    values, vectors = np.linalg.eigh(future)
    basis = vectors[:, np.argsort(-abs(values))[:_RANK]]
    a_year_on = np.concatenate([basis[STEPS:], np.zeros((STEPS, _RANK))])
    to_state = np.concatenate([np.eye(STEPS, _LONGEST), basis.T])
    yearly = to_state @ np.concatenate([future[:, steps[::-1]], a_year_on], axis=1)
    waited = steps - steps[:, None] - 1  # the clock starts at the end of the step
    within = np.where(waited >= 0, survival(abs(waited)), 0)
    return Recurrence(to_state @ future[:, :1], yearly, within[..., None])
