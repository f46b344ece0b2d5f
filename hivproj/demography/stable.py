"""The stable population, for a site with no census."""

import numpy as np

from hivproj.demography.ages import FEMALE, FERTILE, GROUPS, STARTS, WIDTH, Floats, close_at_80
from hivproj.demography.life_tables import brass_person_years, survival_ratios
from hivproj.demography.vital_rates import VitalRates

# Shares of total fertility from 15-19: the UN's Eastern Africa of 1975-80, smoothed.
FERTILITY_SHARES = (0.10, 0.21, 0.215, 0.195, 0.15, 0.09, 0.04)
SEX_RATIO = 1.03
SIZE = 100_000


def lotka_growth_rate(daughters: Floats) -> float:
    """The r that solves sum(daughters exp(-r a)) = 1, for daughters born per girl at each mid-age a."""
    ages = STARTS + WIDTH / 2
    rate = 0.0
    for _ in range(50):  # Newton's method on the logarithm, which is convex and almost linear
        terms = daughters * np.exp(-rate * ages)
        rate += np.log(terms.sum()) * terms.sum() / (ages @ terms)
    return rate


def stable_rates(female_life_expectancy: float, male_life_expectancy: float, tfr: float) -> VitalRates:
    """Constant Brass mortality and fertility, with the population of 100,000 that they keep stable."""
    lived = np.stack([brass_person_years(e) for e in (female_life_expectancy, male_life_expectancy)], axis=1)
    fertility = np.zeros(GROUPS)
    fertility[FERTILE] = tfr * np.array(FERTILITY_SHARES) / WIDTH
    growth = lotka_growth_rate(lived[:GROUPS, FEMALE] * fertility / (1 + SEX_RATIO))
    mid_ages = WIDTH * (np.arange(len(lived))[:, None] + 0.5)
    population = close_at_80(lived * np.exp(-growth * mid_ages)) * [1, SEX_RATIO]
    return VitalRates(
        description=(
            f"a stable population of {SIZE:,} with life expectancies of {female_life_expectancy:g} (women) "
            f"and {male_life_expectancy:g} (men) and total fertility of {tfr:g}"
        ),
        census_years=np.zeros(1),
        population=(SIZE * population / population.sum())[None],
        edges=np.array([-np.inf, np.inf]),
        survival=survival_ratios(lived)[None],
        fertility=fertility[None],
        sex_ratio=np.array([SEX_RATIO]),
        migration=np.zeros((1, GROUPS, 2)),
    )
