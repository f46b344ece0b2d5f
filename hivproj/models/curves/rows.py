"""Turn observations into arrays of a few shared shapes, so that many studies need few compilations."""

import numpy as np
import pandas as pd

from hivproj.demography.ages import Floats
from hivproj.engine.padding import bucket, padded
from hivproj.models.bounds import bounds_at, times_with_bounds
from hivproj.models.curves.kernel.observation import Observed, Surveys
from hivproj.models.curves.settings import CurveSettings
from hivproj.models.likelihoods.clinics import Clinics, on_probit_scale
from hivproj.models.likelihoods.counts import Counts
from hivproj.models.rows import counts
from hivproj.tables.observations.rows import effective_counts

# The smallest shapes. Times double as needed, and the others grow fourfold.
TIMES, SITES, ROWS_PER_SITE, SINGLE_ROWS = 40, 32, 16, 16


def population_order(settings: CurveSettings) -> list[str]:
    """The regions, and then their total."""
    return sorted(settings.populations, key=lambda name: settings.populations[name].total)


def shares(settings: CurveSettings) -> Floats | None:
    """[region, 1, 1] of the total, if there is one."""
    if len(settings.regions) == len(settings.populations):
        return None
    weights = np.array([settings.populations[name].weight for name in settings.regions], float)
    return (weights / weights.sum())[:, None, None]


class RowPlaces:
    """Each row's population, time and clinic. Clinics are numbered within a region, as they first appear."""

    def __init__(self, rows: pd.DataFrame, settings: CurveSettings) -> None:
        self.rows, self.settings, self.names = rows, settings, population_order(settings)
        self.population = pd.Index(self.names).get_indexer(rows.population)
        times = times_with_bounds(rows.year, settings.populations.values())
        self.time = np.searchsorted(times, rows.year)
        self.times = np.pad(times, (0, bucket(len(times), TIMES, 2) - len(times)), mode="edge")
        self.antenatal = (rows.kind == "anc").to_numpy()
        self.at_clinic = self.antenatal & (settings.likelihood == "clinic-effects")
        self.site = np.zeros(len(rows), np.intp)
        for region in np.unique(self.population[self.at_clinic]):
            members = self.at_clinic & (self.population == region)
            self.site[members] = pd.factorize(rows.site[members])[0]
        self.sites = bucket(max(int(self.site.max()) + 1, len(rows) / ROWS_PER_SITE), SITES)

    def units(self) -> dict[str, int]:
        """The label of each clinic and single row, and its place among the terms of `by_row`."""
        units, rows = {}, self.rows
        single = len(self.settings.regions) * self.sites if self.settings.likelihood == "clinic-effects" else 0
        for number, (name, site) in enumerate(zip(rows.population, rows.site, strict=True)):
            if self.at_clinic[number]:
                units[f"{name}: {site or 'clinic'}"] = self.population[number] * self.sites + self.site[number]
            else:
                units[f"row {number + 1}"], single = single, single + 1
        return units

    def clinics(self, weights: Floats) -> Clinics:
        size, positive = effective_counts(self.rows)
        at_site, shape = self.at_clinic, (len(self.settings.regions), self.sites, len(self.times))
        cells = self.population[at_site], self.site[at_site], self.time[at_site]
        return Clinics.of(cells, shape, positive[at_site], size[at_site], weights[at_site])

    def _surveys(self, cell: np.ndarray, weights: Floats) -> Surveys | None:
        is_survey = ~self.antenatal
        if not is_survey.any():
            return None
        size, positive = effective_counts(self.rows[is_survey])
        probit, variance = on_probit_scale(positive, size)
        columns = probit, weights[is_survey] / variance, -weights[is_survey] * np.log(2 * np.pi * variance) / 2
        length = bucket(is_survey.sum(), SINGLE_ROWS)
        return Surveys(padded(cell[is_survey], length), *(padded(column[:, None], length) for column in columns))

    def observed(self, weights: Floats) -> Observed:
        cell = self.population * len(self.times) + self.time
        if self.settings.likelihood == "clinic-effects":
            length, counted = self.sites * ROWS_PER_SITE, None
            clinics, surveys = self.clinics(weights), self._surveys(cell, weights)
        else:
            length, clinics, surveys = bucket(len(cell), SINGLE_ROWS, 2), None, None
            counted = Counts(*(padded(column, length) for column in counts(self.rows, weights)))
        bounds = bounds_at(self.times, [self.settings.populations[name] for name in self.names])
        cell, antenatal = padded(cell, length), padded(self.antenatal[:, None], length)
        return Observed(self.times, shares(self.settings), bounds, cell, antenatal, counted, clinics, surveys)
