"""Pool cohorts with different age groups into one standard pattern of incidence."""

from collections.abc import Sequence

import numpy as np

from hivproj.demography.ages import SEXES, Floats, age_limits
from hivproj.models.minimalist.kernel.projection import AGES
from hivproj.models.minimalist.tables import Cohort, Incidence

STANDARD_AGES = ("15-19", "20-24", "25-29", "30-34", "35-44", "45-54", "55-64")
GROWTH = 0.03  # each year of age has this many fewer people than the one before


def covers(labels: Sequence[str], ages: Floats) -> Floats:
    """[label, age]: 1 where an age range includes an exact age."""
    low, high = np.array([age_limits(label) for label in labels]).T
    return ((ages >= low[:, None]) & (ages < high[:, None])).astype(float)


def _person_years(rows: Sequence[Cohort]) -> Floats:
    """[row, single age]."""
    ages = np.arange(AGES) + 0.5
    exposure = covers([row.age for row in rows], ages) * np.exp(-GROWTH * ages)
    first = 0
    for end, row in enumerate(rows, 1):
        if row.person_years is not None:
            exposure[first:end] *= row.person_years / exposure[first:end].sum()
            first = end
    return exposure


def pool(cohorts: Sequence[Cohort]) -> list[Incidence]:
    """Cases over person-years in each standard group, summed over the cohorts that are `used`.

    A wider group's cases are shared out in proportion to those expected under the pooled rates, again and again
    until the rates settle; they are then the Poisson maximum-likelihood rates. Nobody under 15 is at risk, and
    the last group stands for all older people too.
    """
    groups = covers([*STANDARD_AGES[:-1], "55+"], np.arange(AGES) + 0.5)
    exposure, standard = _person_years(cohorts), []
    cases = exposure.sum(axis=1) * [row.incidence for row in cohorts]
    for sex in SEXES:
        of_sex = np.array([row.sex == sex and row.used for row in cohorts])
        split = exposure[of_sex] @ groups.T
        observed = split.any(axis=0)
        split, rates = split[:, observed], np.ones(observed.sum())
        for _ in range(2000):
            expected = split @ rates
            rates *= (cases[of_sex] / np.where(expected > 0, expected, np.inf)) @ split / split.sum(axis=0)
        ages = np.array(STANDARD_AGES)[observed].tolist()
        standard += [Incidence(sex=sex, age=a, incidence=min(r, 1)) for a, r in zip(ages, rates, strict=True)]  # type: ignore[arg-type]
    return standard
