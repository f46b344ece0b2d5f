"""The likelihood and the indicators of a model that gives each region one prevalence curve."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.engine.parameter_map import ParameterMap
from hivproj.models.bounds import bounds_in_words
from hivproj.models.curves.kernel import likelihood
from hivproj.models.curves.rows import RowPlaces, population_order, shares
from hivproj.models.curves.settings import ADULTS, CurveSettings
from hivproj.models.rows import on_probit, with_sampling_error
from hivproj.study.abilities import DescribesAncSites, Projectable
from hivproj.study.inputs import StudyInputs
from hivproj.study.model import resample
from hivproj.study.plan import Input, Plan, Series

_YEARS = 25  # projections have room for a multiple of this


class CurveModel(Projectable, DescribesAncSites):
    indicator_names: tuple[str, ...] = ("prevalence", "anc_prevalence", "incidence")
    headline = ("prevalence", "anc_prevalence", "incidence")
    log_likelihood = staticmethod(likelihood.log_likelihood)
    by_row = staticmethod(likelihood.by_row)

    def __init__(self, inputs: StudyInputs) -> None:
        super().__init__(inputs)
        assert isinstance(inputs.settings, CurveSettings)
        self.settings = inputs.settings
        self.parameter_map = ParameterMap(*self.parameters.locate(self.settings.layout().arrays))
        self.site_effects = self.settings.likelihood == "clinic-effects"
        self.density_of = "probit proportions" if self.site_effects else "counts"

    @abstractmethod
    def dynamics(self, years: int) -> likelihood.Dynamics:
        """With room for an epidemic of this many years."""

    def _dynamics_until(self, last: float) -> likelihood.Dynamics:
        # Rounding may move the start back by half a year, and interpolation looks ahead.
        span = max(last - self.settings.earliest_start(), 0) + 1
        return self.dynamics(_YEARS * math.ceil(span / _YEARS))

    def data(self, rows: pd.DataFrame, weights: Floats | None = None) -> likelihood.Data:
        observed = RowPlaces(rows, self.settings).observed(np.ones(len(rows)) if weights is None else weights)
        return likelihood.Data(self.parameter_map, self._dynamics_until(observed.times.max()), observed)

    def units(self, rows: pd.DataFrame) -> list[str]:
        """A clinic's rows are left out together."""
        return list(RowPlaces(rows, self.settings).units())

    def evaluate(self, theta: Floats, rows: pd.DataFrame) -> tuple[Floats, Floats]:
        return self.expected(theta, rows), self.pointwise(theta, rows)

    def _curves(self, theta: Floats, places: RowPlaces) -> Floats:
        """[draw, all adults or pregnant women, population, time]: prevalence at the times of these rows."""
        arrays = self.parameter_map, self._dynamics_until(places.times.max()), places.times, shares(self.settings)
        return compute.over_draws(likelihood.at_times, theta, *arrays)

    def expected(self, theta: Floats, rows: pd.DataFrame) -> Floats:
        places = RowPlaces(rows, self.settings)
        return self._curves(theta, places)[:, places.antenatal.astype(int), places.population, places.time]

    def pointwise(self, theta: Floats, rows: pd.DataFrame) -> Floats:
        units = list(RowPlaces(rows, self.settings).units().values())
        return compute.over_draws(likelihood.by_unit, theta, self.data(rows))[:, units]

    def bootstrap_weights(self, rows: pd.DataFrame, count: int, rng: np.random.Generator) -> Floats:
        """Clinics are drawn within their region, and independent rows within their population and kind."""
        whole = (rows.kind == "anc") & (self.site_effects | (rows.site != ""))
        rows = rows.assign(number=np.where(whole, -1, np.arange(len(rows))))
        return resample(rows, ["population", "kind"], ["site", "number"], count, rng)

    def _at_clinics(self, theta: Floats, rows: pd.DataFrame, expected: Floats, rng: np.random.Generator) -> Floats:
        """[draw, row]: the probit of `expected`, plus each clinic's effect given the study's own observations."""
        fitted = self.inputs.observations
        both = RowPlaces(pd.concat([fitted, rows], ignore_index=True), self.settings)
        is_fitted = np.arange(len(both.rows)) < len(fitted)
        at_sites = self._curves(theta, both)[:, 1, : len(self.settings.regions)]
        curves = on_probit(np.moveaxis(at_sites, 0, -1))
        effects = both.clinics(is_fitted.astype(float)).draw_effects(curves, rng)
        probit, asked = on_probit(expected), both.at_clinic & ~is_fitted
        probit[:, asked[~is_fitted]] += effects[both.population[asked], both.site[asked]].T
        return probit

    def replicate(self, theta: Floats, rows: pd.DataFrame, expected: Floats, rng: np.random.Generator) -> Floats:
        if not self.site_effects:
            return super().replicate(theta, rows, expected, rng)
        return with_sampling_error(self._at_clinics(theta, rows, expected, rng), rows, rng)

    def predictive(
        self, theta: Floats, rows: pd.DataFrame, expected: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        if not self.site_effects:
            return super().predictive(theta, rows, expected, rng)
        probit = self._at_clinics(theta, rows, expected, rng)
        return ndtr(probit), with_sampling_error(probit, rows, rng)

    def first_year(self, population: str) -> int:
        return round(self.settings.earliest_start(1e-3))

    def rates(self) -> list[Input]:
        """Those that its dynamics can replace."""
        return []

    def planned(self, until: int) -> Plan:
        regions, first, of_total = self.settings.regions, self.first_year(self.populations[0]), shares(self.settings)
        times = np.minimum(first + np.arange(_YEARS * ((until + 1 - first) // _YEARS + 1), dtype=float), until + 1)
        weights = np.eye(len(regions)) if of_total is None else np.vstack([np.eye(len(regions)), of_total.ravel()])
        parameters = ParameterMap(*self.parameters.locate(self.settings.layout().arrays, in_full=True))
        curves = likelihood.Curves(parameters, self._dynamics_until(until + 1), times, weights)

        def read(results: Mapping[bool, Any], population: str, year: int, names: Sequence[str]) -> Iterator[Series]:
            place = population_order(self.settings).index(population)
            for name in names:
                sex = "female" if name == "anc_prevalence" else "both"
                yield Series(year, name, (sex,), (ADULTS,), results[False][name][None, None, place, year - first])

        return Plan(likelihood.indicators, curves, read, self.parameters, len(self.parameters.priors), self.rates())

    def assumptions(self, until: int) -> list[str]:
        lines = [f"The model has no ages or sexes: its adults stand for both sexes at ages {ADULTS}."]
        if self.site_effects:
            lines.append("Each clinic differs from its region by a constant on the probit scale.")
        biases = [self.parameters.root(self.settings.name_of("anc_bias", name)) for name in self.settings.regions]
        if all(self.parameters.fixed.get(name) == 0 for name in biases):
            lines.append("Pregnant women are taken to have the same prevalence as all adults.")
        else:
            lines.append("Pregnant women differ from all adults by anc_bias, a constant on the probit scale.")
        if shares(self.settings) is not None:
            lines.append("The total weights the regions by shares that do not change over time.")
        return [*lines, *bounds_in_words(self.settings.populations), "There is no antiretroviral treatment."]
