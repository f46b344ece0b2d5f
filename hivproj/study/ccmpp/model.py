"""Bind a study's inputs to the cohort-component model."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import jax
import numpy as np
import pandas as pd

from hivproj import compute
from hivproj.demography.ages import GROUPS, Floats, locate
from hivproj.errors import InputError
from hivproj.models.ccmpp import indicators, observation
from hivproj.models.ccmpp.epidemic import Inputs
from hivproj.models.ccmpp.trends import Trend
from hivproj.models.parameter_map import ParameterMap
from hivproj.numerics import SMALLEST_PROPORTION
from hivproj.study.ccmpp.assumptions import assumptions
from hivproj.study.ccmpp.parameters import BY_POPULATION, layout
from hivproj.study.ccmpp.rates import PopulationRates
from hivproj.study.ccmpp.rows import RowCells, adult_prevalence_rows, counts
from hivproj.study.ccmpp.settings import CcmppSettings
from hivproj.study.inputs import StudyInputs
from hivproj.study.model import Model, Series
from hivproj.study.observations import whole_sizes

WITHOUT_HIV = "_without_hiv"


class Ccmpp(Model):
    indicator_names = (
        *indicators.INDICATORS,
        *(name + WITHOUT_HIV for name, indicator in indicators.INDICATORS.items() if indicator.demographic),
    )
    headline = ("prevalence", "anc_prevalence", "incidence", "population")
    log_likelihood = staticmethod(observation.log_likelihood)
    by_row = staticmethod(observation.by_row)

    def __init__(self, inputs: StudyInputs) -> None:
        super().__init__(inputs)
        assert isinstance(inputs.settings, CcmppSettings)
        self.settings = inputs.settings
        self.parameter_map = ParameterMap(*self.parameters.locate(layout(self.settings).arrays))

    @cached_property
    def base_years(self) -> dict[str, float]:
        for name, population in self.settings.populations.items():
            if population.prevalence:
                raise InputError(
                    f"{self.inputs.file}, key populations.{name}.prevalence: this is a target for hivproj project. "
                    "To fit the study, make it a row of the observations."
                )
        return {name: population.base_year for name, population in self.settings.populations.items()}

    def for_population(self, theta: Floats, population: str, periods: int) -> tuple[Floats, Inputs]:
        """The parameters [d, draws] and the inputs with which the pure functions project one population."""
        return np.ascontiguousarray(theta.T), self.projection_inputs(periods, only=population)

    def projection_inputs(self, periods: int, ages: int = GROUPS, only: str | None = None) -> Inputs:
        """For all populations, or `only` one."""
        names = self.populations if only is None else [only]
        each = [PopulationRates(self.settings, name, self.inputs.rates[name], periods, ages).arrays() for name in names]
        demography, survival, factors = jax.tree.map(lambda *arrays: np.stack(arrays, axis=-1)[..., None], *each)
        if (survival == survival[..., :1, :]).all():
            survival = survival[..., :1, :]
        fixed, places = self.parameter_map
        columns = [self.populations.index(name) for name in names]
        places = {key: index[..., columns] if key in BY_POPULATION else index for key, index in places.items()}
        trend = Trend(self.settings.trend, self.settings.plateau)
        return Inputs(ParameterMap(fixed, places), demography, survival, factors, trend, periods)

    def data(self, rows: pd.DataFrame, weights: Floats | None = None) -> observation.Data:
        count, weights = len(rows), np.ones(len(rows)) if weights is None else weights
        bounds = {
            (name, year): limits
            for name, population in self.settings.populations.items()
            for year, limits in population.prevalence_bounds.items()
        }
        if bounds:  # each is one more row, which counts for nothing in the likelihood
            rows = pd.concat([rows, adult_prevalence_rows(list(bounds))], ignore_index=True)
            weights = np.concatenate([weights, np.zeros(len(bounds))])
        cells = RowCells(rows, self.base_years, self.settings.transmission_varies)
        inputs = self.projection_inputs(cells.periods, cells.ages)
        blocks, order = cells.blocks(inputs.demography.fertility)
        data = observation.Data(inputs, blocks, counts(rows.iloc[order], weights[order]), np.argsort(order)[:count])
        if not bounds:
            return data
        limits = np.array([*[(-np.inf, np.inf)] * count, *bounds.values()])[order]
        return data._replace(bounds=(limits[:, :1], limits[:, 1:]))

    def replicate(self, theta: Floats, rows: pd.DataFrame, expected: Floats, rng: np.random.Generator) -> Floats:
        p = np.clip(expected, SMALLEST_PROPORTION, 1 - SMALLEST_PROPORTION)
        if self.settings.likelihood == "beta-binomial":
            concentration = self.parameters.values("concentration", theta)[:, None]
            p = rng.beta(p * concentration, (1 - p) * concentration)
        size = whole_sizes(rows)
        return rng.binomial(size, p) / size

    def first_year(self, population: str) -> int:
        return math.ceil(self.base_years[population])

    def indicators(
        self, theta: Floats, population: str, years: Sequence[int], names: Sequence[str]
    ) -> Iterator[Series]:
        # The earliest base year sets the number of periods, so that all populations share one compilation.
        periods = int(locate(max(years) + 1, min(self.base_years.values()))[0]) + 1
        theta, inputs = self.for_population(theta, population, periods)
        histories = {}
        if any(not name.endswith(WITHOUT_HIV) for name in names):
            histories[False] = compute.call(indicators.history, theta, inputs)
        if any(name.endswith(WITHOUT_HIV) for name in names):
            histories[True] = compute.call(indicators.history_without_hiv, inputs.demography, static=(periods,))
        for year in years:
            moments = {key: indicators.Year(h, year - self.base_years[population]) for key, h in histories.items()}
            for name in names:
                indicator = indicators.INDICATORS[name.removesuffix(WITHOUT_HIV)]
                with np.errstate(divide="ignore", invalid="ignore"):
                    values = indicator.compute(moments[name.endswith(WITHOUT_HIV)])
                yield Series(year, name, indicator.sexes, indicator.ages, values)

    def assumptions(self, until: int) -> list[str]:
        return assumptions(self.settings, self.inputs.rates, until)
