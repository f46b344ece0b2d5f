"""The standard normal steps by which populations depart from what they share.

A step is a parameter only as far as a population's observations reach. The data say nothing of later ones, so
they are drawn from their prior when a forecast needs them, and the forecast's uncertainty keeps growing.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hivproj.demography.ages import WIDTH, locate
from hivproj.inference.priors import Normal
from hivproj.models.ccmpp.kernel.departures import SHAPES
from hivproj.models.ccmpp.settings import CcmppSettings
from hivproj.study.inputs import StudyInputs

_SHARED_YEARS = 10  # after the onset, in which the trend departs only through the onset and the scale
_AGE_DRIFT = 0.5  # a step of the age pattern after the data, relative to a population's own departure


def _flat(items: Any) -> Iterator[Any]:
    return (leaf for item in items for leaf in _flat(item)) if isinstance(items, list) else iter([items])


@dataclass(frozen=True)
class Steps:
    settings: CcmppSettings
    inputs: StudyInputs

    @property
    def observations(self) -> pd.DataFrame:
        return self.inputs.observations

    def _observed_periods(self, name: str) -> int:
        """How far the population's observations reach, or its bounds, which a fit must be able to honour."""
        rows, population = self.observations, self.settings.populations[name]
        years = [*rows.year[(rows.population == name) & (rows.kind != "vertical")], *population.prevalence_bounds]
        years += [year + 1 for year in self.inputs.last_read(name)]  # an indicator covers the year that follows
        return int(locate(max(years), population.base_year)[0]) + 1 if years and len(rows) else 0

    def _of(self, name: str, periods: int, forecast: bool) -> dict[str, Any]:
        population, observed = self.settings.populations[name], self._observed_periods(name)
        years = population.base_year + WIDTH * np.arange(periods)
        arrays: dict[str, Any] = {}
        if self.settings.trend_departures:
            first = max(population.base_year + population.delay + _SHARED_YEARS, years[0] + WIDTH)
            arrays["trend_departure"] = [
                f"trend_departure[{name},{year:g}]" if year >= first and (forecast or k < observed) else 0.0
                for k, year in enumerate(years)
            ]
        if self.settings.age_departures:
            arrays["age_departure"] = [[f"age_departure[{name},{s}]" if forecast or observed else 0.0 for s in SHAPES]]
            for k, year in enumerate(years[1:] if forecast else [], 1):
                arrays["age_departure"].append(
                    [f"drift[{name},{s},{year:g}]" if k >= observed else 0.0 for s in SHAPES]
                )
        if self.settings.anc_bias:
            rows = self.observations
            has_rows = ((rows.population == name) & (rows.kind == "anc")).any()
            arrays["anc_departure"] = f"anc_departure[{name}]" if forecast or has_rows else 0.0
        return arrays

    def arrays(self, populations: Sequence[str], periods: int, forecast: bool) -> dict[str, Any]:
        """Nested lists of names and zeros, with the populations last; only a `forecast` has undrawn names."""
        each = [self._of(name, periods, forecast) for name in populations]
        return {key: np.stack([np.array(steps[key], object) for steps in each], axis=-1).tolist() for key in each[0]}

    def estimated(self) -> list[str]:
        settings = self.settings
        if not (settings.trend_departures or settings.age_departures or settings.anc_bias) or self.observations.empty:
            return []
        each = [self._of(name, max(self._observed_periods(name), 1), False) for name in settings.populations]
        return [name for key in each[0] for steps in each for name in _flat(steps[key]) if isinstance(name, str)]


def undrawn(arrays: Mapping[str, Any], estimated: Mapping[str, Any]) -> dict[str, Normal]:
    """The prior of each step that is not estimated."""
    names = [name for name in _flat(list(arrays.values())) if isinstance(name, str) and name not in estimated]
    return {name: Normal(0, _AGE_DRIFT if name.startswith("drift[") else 1) for name in names}
