"""Survival with HIV by age and duration of infection (Heuveline 2003)."""

from collections.abc import Mapping, Sequence

import numpy as np

from hivproj.demography.ages import GROUPS, WIDTH, Floats

# Years lived in each of the first four five-year spans after infection, by the schedule's median survival.
SCHEDULES = {
    3: (2.775, 0.425, 0.0, 0.0),
    8: (4.71, 2.43, 0.86, 0.315),
    11: (4.8, 3.375, 2.0, 1.0),
    12: (4.831, 3.6, 2.4125, 1.5375),
}

# The schedule for each age at infection, by the first age that it applies to.
STANDARD: dict[int, Sequence[float]] = {
    0: SCHEDULES[3],
    15: SCHEDULES[12],
    20: np.mean([SCHEDULES[12], SCHEDULES[11]], axis=0).tolist(),
    25: SCHEDULES[11],
    40: np.mean([SCHEDULES[11], SCHEDULES[8]], axis=0).tolist(),
    45: SCHEDULES[8],
}


def hiv_survival(schedules: Mapping[int, Sequence[float]] = STANDARD) -> Floats:
    """[duration, age]: the share that HIV spares on the way into each cell.

    It is y[d] / y[d - 1], with y[0] = 5, under the schedule of the group in which the person was infected.
    """
    ratios = np.zeros((4, GROUPS))
    for duration in range(4):
        for age in range(GROUPS):
            infected_at = WIDTH * max(age - duration, 0)
            lived = [WIDTH, *schedules[max(start for start in schedules if start <= infected_at)]]
            ratios[duration, age] = lived[duration + 1] / lived[duration] if lived[duration] else 0
    return ratios
