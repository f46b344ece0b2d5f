"""Bind a study's inputs to the cohort-component model."""

import math
from collections.abc import Iterator, Sequence

import jax
import numpy as np
import pandas as pd

from hivproj import compute
from hivproj.demography.ages import FERTILE, GROUPS, Floats, locate
from hivproj.models.ccmpp import indicators, observation
from hivproj.models.ccmpp.epidemic import Inputs
from hivproj.models.ccmpp.projection import Demography
from hivproj.models.ccmpp.survival import hiv_survival
from hivproj.models.ccmpp.trends import Trend
from hivproj.models.parameter_map import ParameterMap
from hivproj.numerics import SMALLEST_PROPORTION
from hivproj.study.ccmpp.assumptions import assumptions
from hivproj.study.ccmpp.parameters import BY_POPULATION, layout
from hivproj.study.ccmpp.rows import RowCells, counts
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
        self.onsets = {name: population.onset for name, population in self.settings.populations.items()}
        self.parameter_map = ParameterMap(*self.parameters.locate(layout(self.settings).arrays))

    def _demography(self, name: str, periods: int, ages: int) -> Demography:
        """One population's rates, without the axes of populations and draws."""
        rates, onset = self.inputs.rates[name], self.onsets[name]
        base = np.zeros((5, GROUPS, 2))
        base[0] = rates.population_in(onset)
        girls = 1 / (1 + rates.averaged(rates.sex_ratio, onset, periods))
        return Demography(
            base=base[:, :ages],
            # Later death rates include AIDS, which the model adds by itself.
            survival=rates.survival[[rates.period_containing(onset)], :ages],
            fertility=rates.averaged(rates.fertility, onset, periods)[:, FERTILE],
            birth_shares=np.stack([girls, 1 - girls], axis=1),
        )

    def projection_inputs(self, periods: int, ages: int = GROUPS, only: str | None = None) -> Inputs:
        """For all populations, or `only` one."""
        names = self.populations if only is None else [only]
        each = [self._demography(name, periods, ages) for name in names]
        demography = jax.tree.map(lambda *arrays: np.stack(arrays, axis=-1)[..., None], *each)
        fixed, places = self.parameter_map
        columns = [self.populations.index(name) for name in names]
        places = {key: index[..., columns] if key in BY_POPULATION else index for key, index in places.items()}
        survival, trend = hiv_survival()[:, :ages], Trend(self.settings.trend)
        return Inputs(ParameterMap(fixed, places), demography, survival, trend, periods)

    def data(self, rows: pd.DataFrame, weights: Floats | None = None) -> observation.Data:
        cells = RowCells(rows, self.onsets)
        inputs = self.projection_inputs(cells.periods, cells.ages)
        blocks, order = cells.blocks(inputs.demography.fertility)
        weights = np.ones(len(rows)) if weights is None else weights
        return observation.Data(inputs, blocks, counts(rows.iloc[order], weights[order]), np.argsort(order))

    def replicate(self, theta: Floats, rows: pd.DataFrame, expected: Floats, rng: np.random.Generator) -> Floats:
        p = np.clip(expected, SMALLEST_PROPORTION, 1 - SMALLEST_PROPORTION)
        if self.settings.likelihood == "beta-binomial":
            concentration = self.parameters.values("concentration", theta)[:, None]
            p = rng.beta(p * concentration, (1 - p) * concentration)
        size = whole_sizes(rows)
        return rng.binomial(size, p) / size

    def first_year(self, population: str) -> int:
        return math.ceil(self.onsets[population])

    def indicators(
        self, theta: Floats, population: str, years: Sequence[int], names: Sequence[str]
    ) -> Iterator[Series]:
        # The earliest onset sets the number of periods, so that all populations share one compilation.
        periods = int(locate(max(years) + 1, min(self.onsets.values()))[0]) + 1
        inputs = self.projection_inputs(periods, only=population)
        histories = {}
        if any(not name.endswith(WITHOUT_HIV) for name in names):
            histories[False] = compute.call(indicators.history, np.ascontiguousarray(theta.T), inputs)
        if any(name.endswith(WITHOUT_HIV) for name in names):
            histories[True] = compute.call(indicators.history_without_hiv, inputs.demography, static=(periods,))
        for year in years:
            moments = {key: indicators.Year(h, year - self.onsets[population]) for key, h in histories.items()}
            for name in names:
                indicator = indicators.INDICATORS[name.removesuffix(WITHOUT_HIV)]
                with np.errstate(divide="ignore", invalid="ignore"):
                    values = indicator.compute(moments[name.endswith(WITHOUT_HIV)])
                yield Series(year, name, indicator.sexes, indicator.ages, values)

    def assumptions(self, until: int) -> list[str]:
        return assumptions(self.settings, self.inputs.rates, until)
