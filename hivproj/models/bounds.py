"""A study's `prevalence_bounds`, on the times at which a model is read."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hivproj.demography.ages import Floats
from hivproj.models.likelihoods.bounds import Bounds
from hivproj.study.settings import Population


def times_with_bounds(years: Iterable[float], populations: Iterable[Population]) -> Floats:
    return np.unique([*years, *(year for population in populations for year in population.prevalence_bounds)])


def bounds_at(times: Floats, populations: Sequence[Population]) -> Bounds:
    free = (-np.inf, np.inf)
    limits = np.array([[population.prevalence_bounds.get(time, free) for time in times] for population in populations])
    limits = limits.reshape(len(populations), len(times), 2)
    return Bounds(limits[..., :1], limits[..., 1:])


def bounds_in_words(populations: Mapping[str, Population]) -> list[str]:
    return [
        f"Adult prevalence in {name} in {year:g} is held between {100 * low:g}% and {100 * high:g}%."
        for name, population in populations.items()
        for year, (low, high) in population.prevalence_bounds.items()
    ]
