"""A population's demography on the calendar, and its rates on the periods of a projection."""

from dataclasses import dataclass

import numpy as np

from hivproj.demography.ages import WIDTH, Floats


@dataclass(frozen=True)
class VitalRates:
    """What every source of demography is turned into. Before and after its periods, the nearest applies."""

    description: str
    census_years: Floats  # [census]
    population: Floats  # [census, age, sex]
    edges: Floats  # [period + 1], calendar years
    survival: Floats  # [period, age, sex], five-year ratios by the age reached; the first is from birth
    fertility: Floats  # [period, age], births per woman per year
    sex_ratio: Floats  # [period], boys per girl
    migration: Floats  # [period, age, sex], net migrants per year
    # Where they were given by single years of age, and a model asked for them
    single_population: Floats | None = None  # [census, age, sex]
    single_person_years: Floats | None = None  # [period, age, sex], for each birth
    counted: Floats | None = None  # the first and the last census, where the others are projected from them

    def population_in(self, year: float) -> Floats:
        """[age, sex]: interpolated linearly between censuses."""
        weights = [np.interp(year, self.census_years, one) for one in np.eye(len(self.census_years))]
        return np.tensordot(weights, self.population, 1)

    def period_containing(self, year: float) -> int:
        return int(np.searchsorted(self.edges[1:-1], year, side="right"))

    def averaged(self, values: Floats, start: float, periods: int) -> Floats:
        """[periods, ...]: overlap-weighted means of `values` over five-year periods from `start`."""
        edges = np.concatenate([[-np.inf], self.edges[1:-1], [np.inf]])
        starts = start + WIDTH * np.arange(periods)[:, None]
        overlap = np.minimum(starts + WIDTH, edges[1:]) - np.maximum(starts, edges[:-1])
        return np.tensordot(np.clip(overlap, 0, None) / WIDTH, values, 1)
