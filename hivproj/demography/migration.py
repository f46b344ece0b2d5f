"""An age pattern for migrants, where only their total is known."""

import numpy as np

from hivproj.demography.ages import GROUPS, WIDTH, Floats
from hivproj.demography.life_tables import BRASS_AGES, BRASS_STANDARD


def migrant_shares() -> Floats:
    """[age, sex], adding up to 1 and equal for the sexes.

    Rogers and Castro's (1981) basic schedule of rates, with children, a peak in the early twenties and a constant,
    is applied to the survivors of Brass's standard.
    """
    age = np.arange(GROUPS * WIDTH) + 0.5
    rates = 0.02 * np.exp(-0.1 * age) + 0.06 * np.exp(-0.1 * (age - 20) - np.exp(-0.4 * (age - 20))) + 0.003
    migrants = (rates * np.interp(age, BRASS_AGES, BRASS_STANDARD)).reshape(GROUPS, WIDTH).sum(axis=1)
    return np.outer(migrants / migrants.sum(), [0.5, 0.5])
