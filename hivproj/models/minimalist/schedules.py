"""The single-year schedules of the minimalist model: what the chapter on Uganda gives of each, and what is assumed.

Background mortality is Brass's general standard. Assumed: survivors are linear between its abridged ages, and nobody
reaches 100.

HIV mortality is a scaled cosine through Table 1, by current age and duration, for both sexes. Assumed: it is a quarter
wave, at most 30 years long, whose length is linear between the ages 20, 35 and 55. Background mortality acts as well.

Starting sexual activity is a scaled gamma distribution, and men's has women's shape, later. Assumed: it is fitted to
Table 3's proportions active. Women's starts at age 10, which puts the peak of their force at the printed 19.

Ceasing it has a force that rises linearly with age. Assumed: nobody returns.

Fertility of the active is the ordinary rate over the proportion active, capped under age 17. Assumed: total fertility
is 6.86 in an East African pattern, and the cap rises from zero at 12 to the highest adult rate at 17.

The age pattern of infection is a gamma curve, scaled both ways to Table 3's incidence among the active. Assumed: its
shapes are chosen to meet the printed peaks, which therefore do not test them. With its shape free, the women's curve
would peak near 1.4% at age 22. A year's infections follow from its start, and fall in its middle.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq

from hivproj.demography.ages import FEMALE, SEXES, Floats
from hivproj.demography.life_tables import BRASS_AGES, brass_survivors
from hivproj.demography.stable import SEX_RATIO, SIZE
from hivproj.models.minimalist import curves
from hivproj.models.minimalist.kernel.projection import ACTIVE, AGES, Schedules, after_infection
from hivproj.models.minimalist.pooling import pool
from hivproj.models.minimalist.settings import MinimalistSettings

# Fecundity rises linearly between these ages, to the highest rate of older active women.
_FECUNDITY = (12.0, 17.0)
_MIDDLE = np.arange(AGES + 1) + 0.5  # the mean age of each single-year group


def person_years(level: float) -> Floats:
    """[age]: years lived for each birth, in a Brass life table with survivors linear between its ages."""
    survivors = np.interp(np.arange(AGES + 1), BRASS_AGES, brass_survivors(level))
    lived = (survivors[:-1] + survivors[1:]) / 2
    lived[0] = 0.3 * survivors[0] + 0.7 * survivors[1]
    return lived


class Derivation:
    """The curves of exact age that a study's tables give, each by sex."""

    def __init__(self, settings: MinimalistSettings) -> None:
        tables: Any = settings.tables
        self.settings = settings
        self.continuing = {
            sex: curves.not_ceased(getattr(settings.ceasing_age, sex), getattr(settings.ceasing_slope, sex))
            for sex in SEXES
        }
        self.ever_active = curves.ever_active(tables.activity, settings.never_active, self.continuing)
        self.standard = tables.incidence if tables.cohorts is None else pool(tables.cohorts)
        self.incidence = {sex: curves.incidence_of_the_active(self.standard, sex, self.active(sex)) for sex in SEXES}
        self.longest_survival = curves.longest_survival(tables.survival)
        self.fertility = curves.single_year_fertility(tables.fertility)

    def active(self, sex: str) -> curves.Curve:
        return lambda ages: self.ever_active[sex](ages) * self.continuing[sex](ages)

    def hiv_survival(self) -> Floats:
        """[years since the year of infection, age]: of HIV alone. Infection falls in the middle of its year."""
        longest = self.longest_survival(_MIDDLE[:-1] + 0.5)
        edges = np.maximum(np.arange(math.ceil(longest.max()) + 2) - 0.5, 0)[:, None]
        surviving = curves.cosine_survival(edges, longest)
        return surviving[1:] / np.where(surviving[:-1] > 0, surviving[:-1], 1)

    def _fertility_of_the_active(self, active: Floats) -> Floats:
        rates = np.divide(self.fertility, active, out=np.zeros(AGES), where=active > 0)
        young, ages = _MIDDLE[:-1] < _FECUNDITY[1], _MIDDLE[:-1]
        return np.where(young, np.minimum(rates, rates[~young].max() * np.interp(ages, _FECUNDITY, [0, 1])), rates)

    def schedules(self) -> Schedules:
        lived = np.array([person_years(getattr(self.settings.brass_level, sex)) for sex in SEXES])
        survival = np.pad(lived[:, 1:] / lived[:, :-1], ((0, 0), (0, 1)))
        waiting = 1 - np.array([self.ever_active[sex](_MIDDLE) for sex in SEXES])
        continuing = np.array([self.continuing[sex](_MIDDLE) for sex in SEXES])
        starting, ceasing = (1 - share[:, 1:] / share[:, :-1] for share in (waiting, continuing))

        status = np.zeros((3, 2, AGES))
        status[0, :, 0] = 1
        for age in range(AGES - 1):
            started, stopped = status[0, :, age] * starting[:, age], status[1, :, age] * ceasing[:, age]
            status[..., age + 1] = status[..., age] + [-started, started - stopped, stopped]
        fertility = np.stack([self._fertility_of_the_active(status[ACTIVE, FEMALE]), np.zeros(AGES)])
        born = np.array([1, SEX_RATIO]) / (1 + SEX_RATIO)
        base = status * _stable(lived * born[:, None], status[ACTIVE] * fertility)

        # The level of the force is its mean over the active adults of each sex, before the epidemic.
        pattern = np.array([self.incidence[sex](_MIDDLE[:-1] + 0.5) for sex in SEXES])
        pattern /= np.average(pattern[:, 15:50], axis=1, weights=base[ACTIVE, :, 15:50])[:, None]

        of_the_infected = after_infection(survival, self.hiv_survival(), ceasing, fertility)
        return Schedules(survival, starting, ceasing, fertility, pattern, born * lived[:, 0], base, *of_the_infected)


def _stable(lived: Floats, fertility: Floats) -> Floats:
    """[sex, age]: the population that the projection only scales. A year's births are the mean of its two ends."""

    def surplus(growth: float) -> float:
        return float((lived * fertility * growth ** -np.arange(1.0, AGES + 1)).sum() * (1 + growth) / 2 - 1)

    people = lived * brentq(surplus, 0.2, 2, xtol=1e-15) ** -np.arange(float(AGES))
    return SIZE * people / people.sum()
