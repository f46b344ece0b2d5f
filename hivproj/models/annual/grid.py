"""The ages, stages and steps of the annual model. No JAX is needed."""

import numpy as np

from hivproj.demography.ages import AGES

ADULT = 15  # the first age that has stages
PRIME = 35  # ages from 15 to 49, in which people give birth and incidence is measured
STEPS = 10  # in a year
STAGES = ("500+", "350-499", "250-349", "200-249", "100-199", "50-99", "0-49")  # CD4 counts
DURATIONS = ("0-5 months", "6-11 months", "12+ months")  # of treatment
KNOTS = range(2005, 2101, 5)  # where the slope of log r takes a new value
BIAS_KNOTS = range(2000, 2101, 5)  # and that of the clinics' bias
PATTERN_AGES = (17, 22, 27, 37, 52)  # where incidence by age may depart from its table, and between them linearly
REFERENCE_AGE = 27  # where it does not

# How many ages each group of adults spans.
NINE_GROUPS = (2, 3, 5, 5, 5, 5, 5, 5, 31)
SINGLE_AGES = (1,) * (AGES - ADULT)


def first_ages(spans: tuple[int, ...]) -> np.ndarray:
    """[group], counted from 15."""
    return np.cumsum(spans) - spans


def prime_groups(spans: tuple[int, ...]) -> int:
    """How many groups are under 50."""
    return int((first_ages(spans) < PRIME).sum())


def spans_of(edges: tuple[int, ...]) -> tuple[int, ...]:
    """The widths of the age groups that start at these ages, and at 0, 15 and 50."""
    return tuple(np.diff(sorted({0, ADULT, ADULT + PRIME, *edges, AGES})).tolist())
