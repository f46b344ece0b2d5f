"""The life table of a cohort with HIV."""

from typing import Any

import numpy as np
import pandas as pd

from hivproj.analysis.leslie.matrix import rates_in
from hivproj.analysis.population_year import population_of
from hivproj.demography.ages import GROUPS, SEXES, STARTS, WIDTH
from hivproj.errors import InputError, choose
from hivproj.study.abilities import HasLeslieMatrix

_RADIX = 100_000


def infected_life_table(
    result: Any, year: float, population: str | None = None, *, age: int = 15, sex: str = "female"
) -> pd.DataFrame:
    """The life table of 100,000 people infected at `age`, under the rates of the period that holds `year`.

    As in Table 4 of Thomas and Clark (2008), each row's `px` is the survival into that age group, from HIV and
    all other causes; those who die live half the interval, and the last row's `px` applies for ever.
    Each `px` is the mean over up to 1,000 of the draws.
    """
    if age not in STARTS:
        raise InputError(f"The age at infection is {age}. Use the start of a five-year group: 0, 5, ... 80.")
    chosen = population_of(result, HasLeslieMatrix, population, year)
    rates, s = rates_in(chosen, year)[1], SEXES.index(choose("sex", sex, SEXES))
    # Past the last age group, the cohort goes on through the durations that are left.
    steps = np.arange(max(GROUPS - age // WIDTH, 4))
    groups = np.minimum(age // WIDTH + steps, GROUPS - 1)
    px = (rates.survival[:, s, groups] * rates.hiv_survival[:, s, np.minimum(steps, 3), groups]).mean(axis=0)
    lx = _RADIX * np.concatenate([[1], np.cumprod(px[:-1])])
    lived = WIDTH * lx * (1 + px) / 2
    lived[-1] /= 1 - px[-1]
    table = pd.DataFrame({"px": px, "qx": 1 - px, "lx": lx, "dx": lx * (1 - px), "Lx": lived})
    table["Tx"] = lived[::-1].cumsum()[::-1]
    table["ex"] = table.Tx / table.lx
    return table.set_axis(pd.Index(age + WIDTH * steps, name="age"))[lx > 0]
