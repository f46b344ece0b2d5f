"""Smooth curves through the minimalist model's tables, by least squares on the means of their age groups."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares
from scipy.special import gammainc

from hivproj.demography.ages import SEXES, Floats, age_limits
from hivproj.models.minimalist.kernel.projection import AGES
from hivproj.models.minimalist.pooling import covers
from hivproj.models.minimalist.tables import Activity, Fertility, Incidence, Survival

Curve = Callable[[Floats], Floats]  # of exact ages

# The chapter prints neither this origin nor these shapes. They are set so that Uganda's peaks are the printed ones.
EARLIEST_START = 10.0
PATTERN_SHAPES = {"female": 11.0, "male": 6.0}
LONGEST_SURVIVAL = 30.0  # years
_OPEN_GROUP = 20  # years that an open age group is taken to span
_GRID = np.arange(0.05, AGES, 0.1)


def _limits(label: str) -> tuple[float, float]:
    low, high = age_limits(label)
    return low, high if np.isfinite(high) else low + _OPEN_GROUP


def group_means(labels: Sequence[str], curve: Curve) -> Floats:
    members = covers([f"{low:g}-{high - 1:g}" for low, high in map(_limits, labels)], _GRID)
    return members @ curve(_GRID) / members.sum(axis=1)


def _fitted(family: Callable[..., Curve], start: Any, rows: Sequence[Any], values: Any, most: Any = np.inf) -> Floats:
    labels = [row.age for row in rows]
    scale = np.max(values)
    return least_squares(lambda p: (group_means(labels, family(*p)) - values) / scale, start, bounds=(1e-9, most)).x


def cosine_survival(years: Floats, longest: Floats) -> Floats:
    """A quarter of a cosine wave, which reaches zero after `longest` years."""
    return np.where(years < longest, np.cos(np.pi / 2 * years / longest), 0)


def longest_survival(rows: Sequence[Survival]) -> Curve:
    """By current age: fitted to each age group, linear between their middles, and constant beyond."""
    trials, fitted = np.arange(1, LONGEST_SURVIVAL + 0.005, 0.01), {}
    for age in dict.fromkeys(row.age for row in rows):
        years, surviving = np.array([(row.years, row.surviving) for row in rows if row.age == age]).T
        errors = ((cosine_survival(years, trials[:, None]) - surviving) ** 2).sum(axis=1)
        fitted[sum(_limits(age)) / 2] = trials[errors.argmin()]
    middles, longest = np.array(sorted(fitted.items())).T
    return lambda ages: np.interp(ages, middles, longest)


def not_ceased(start: float, slope: float) -> Curve:
    """Under a force of ceasing that rises from zero at the age `start`."""
    return lambda ages: np.exp(-slope * np.maximum(ages - start, 0) ** 2 / 2)


def ever_active(rows: Sequence[Activity], never: float, continuing: dict[str, Curve]) -> dict[str, Curve]:
    """Scaled gamma distributions. Women's has the height 1 - `never`; men's has the same shape, moved and scaled."""

    def ever(shape: float, scale: float, height: float, origin: float = EARLIEST_START) -> Curve:
        return lambda ages: height * gammainc(shape, np.maximum(ages - origin, 0) / scale)

    def fit(sex: str, free: Callable[..., Curve], start: Any, most: Any) -> Floats:
        of_sex = [row for row in rows if row.sex == sex]
        values = [row.active for row in of_sex]
        return _fitted(lambda *p: lambda ages: free(*p)(ages) * continuing[sex](ages), start, of_sex, values, most)

    shape, scale = fit("female", lambda shape, scale: ever(shape, scale, 1 - never), [4, 1.5], 100)
    men = fit("male", lambda *free: ever(shape, *free), [scale, 0.95, EARLIEST_START], [200, 0.9999, 25])
    return dict(zip(SEXES, [ever(shape, scale, 1 - never), ever(shape, *men)], strict=True))


def incidence_of_the_active(rows: Sequence[Incidence], sex: str, active: Curve) -> Curve:
    """A gamma density of fixed shape, scaled both ways to the standard rates over the proportions active."""
    of_sex, power = [row for row in rows if row.sex == sex], PATTERN_SHAPES[sex] - 1
    share = group_means([row.age for row in of_sex], active)
    rates = np.array([row.incidence for row in of_sex]) / np.maximum(share, 0.01)

    def gamma(height: float, peak: float) -> Curve:
        return lambda ages: height * (ages / peak * np.exp(1 - ages / peak)) ** power

    return gamma(*_fitted(gamma, [rates.max(), 30], of_sex, rates))


def single_year_fertility(rows: Sequence[Fertility]) -> Floats:
    """[age]: from a monotone curve through cumulative fertility, which keeps each group's total."""
    low, high, rate = np.array(sorted((*age_limits(row.age), row.rate) for row in rows)).T
    cumulative = PchipInterpolator([low[0], *high], [0, *np.cumsum(rate * (high - low))])
    return np.maximum(np.diff(cumulative(np.clip(np.arange(AGES + 1), low[0], high[-1]))), 0)
