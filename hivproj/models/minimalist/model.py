"""The likelihood and the indicators of the minimalist model."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hivproj.demography.ages import MOTHERS_AGES, REPORTED_AGES, REPORTED_SEXES, SEXES, Floats, age_shares, sex_shares
from hivproj.demography.stable import SIZE
from hivproj.engine.numerics import share_or_nan
from hivproj.engine.parameter_map import ParameterMap
from hivproj.models.bounds import bounds_at, bounds_in_words, times_with_bounds
from hivproj.models.minimalist.bare_bones import FORCE, RECONSTRUCTION
from hivproj.models.minimalist.kernel import observation
from hivproj.models.minimalist.kernel.accounts import accounts_with
from hivproj.models.minimalist.kernel.projection import AGES
from hivproj.models.minimalist.rows import readings
from hivproj.models.minimalist.schedules import Derivation
from hivproj.models.minimalist.settings import MinimalistSettings
from hivproj.models.rows import adult_prevalence_rows, counts
from hivproj.study.abilities import Projectable
from hivproj.study.inputs import StudyInputs
from hivproj.study.model import resample
from hivproj.study.plan import Input, Plan, Series

_COUNTS = ("population", "people_with_hiv", "new_infections", "hiv_deaths", "deaths")
_GROUPED = np.einsum(
    "xs,ya->xysa", [sex_shares(sex) for sex in REPORTED_SEXES], [age_shares(age) for age in REPORTED_AGES]
)
_MOTHERS = np.array([REPORTED_AGES.index(age) for age in MOTHERS_AGES])


class Minimalist(Projectable):
    indicator_names = ("prevalence", "anc_prevalence", "incidence", *_COUNTS, "births")
    headline = ("prevalence", "anc_prevalence", "incidence", "population")
    log_likelihood = staticmethod(observation.log_likelihood)
    by_row = staticmethod(observation.by_row)

    def __init__(self, inputs: StudyInputs) -> None:
        super().__init__(inputs)
        assert isinstance(inputs.settings, MinimalistSettings)
        self.settings = inputs.settings
        (self.population,) = self.settings.populations.values()
        self.parameter_map = ParameterMap(*self.parameters.locate(self.settings.layout().arrays))
        self.derivation = Derivation(self.settings)
        self.schedules = self.derivation.schedules()

    def _years(self, last: float) -> Floats:
        return np.arange(self.population.onset, max(math.ceil(last), self.population.onset) + 1.0)

    def data(self, rows: pd.DataFrame, weights: Floats | None = None) -> observation.Data:
        bounded = times_with_bounds([], [self.population])
        adults = adult_prevalence_rows([(self.populations[0], year) for year in bounded])
        read = pd.concat([rows, adults]) if len(adults) else rows
        years = self._years(read.year.max())
        return observation.Data(
            self.parameter_map,
            self.schedules,
            years,
            readings(read, years, self.schedules),
            counts(rows, np.ones(len(rows)) if weights is None else weights),
            bounds_at(bounded, [self.population]),
        )

    def bootstrap_weights(self, rows: pd.DataFrame, count: int, rng: np.random.Generator) -> Floats:
        """With one population, a data set is what one source found in one year."""
        return resample(rows, ["kind"], ["source", "year"], count, rng)

    def first_year(self, population: str) -> int:
        return self.population.onset

    def _read(self, results: Mapping[bool, Any], population: str, year: int, names: Sequence[str]) -> Iterator[Series]:
        now = {name: by_year[year - self.population.onset] for name, by_year in results[False].items()}
        for name in names:
            with np.errstate(divide="ignore", invalid="ignore"):
                series = Series(year, name, *_indicator(name, now))
            yield series

    def planned(self, until: int) -> Plan:
        (name,), hiv_survival = self.populations, self.derivation.hiv_survival()
        by_sex, by_duration = (
            {"sex": SEXES, "age": range(AGES)},
            {"duration": range(len(hiv_survival)), "age": range(AGES)},
        )
        inputs = [
            Input(name, key, getattr(self.schedules, key), by_sex) for key in ("survival", "fertility", "pattern")
        ]
        inputs.append(Input(name, "hiv_survival", hiv_survival, by_duration))
        parameters = ParameterMap(*self.parameters.locate(self.settings.layout().arrays, in_full=True))
        data = parameters, self.schedules, hiv_survival, self._years(until)
        return Plan(accounts_with, data, self._read, self.parameters, len(self.parameters.priors), inputs)

    def assumptions(self, until: int) -> list[str]:
        lines = [
            RECONSTRUCTION,
            f"{FORCE} Prevalence is that of the sexually active of the other sex.",
            f"The population is stable at its onset, {self.population.onset}, with {SIZE:,} people and no migration.",
            "Background mortality, fertility, sexual activity and the age pattern of infection never change.",
            "The infected are as fertile as others, and their children are not infected.",
            "There is no antiretroviral treatment.",
        ]
        if self.settings.start_from is not None:
            lines.append(
                "The priors are centred on a bare-bones fit. If that used these observations, the evidence is too "
                "high to be compared with that of other models."
            )
        return [*lines, *bounds_in_words(self.settings.populations)]


def _indicator(name: str, now: dict[str, Floats]) -> tuple[Sequence[str], Sequence[str], Floats]:
    """Sexes, ages and draws, from one year's accounts [sex, group, draw]."""

    def total(key: str) -> Floats:
        return now[key].__array_namespace__().tensordot(_GROUPED, now[key], 2)

    if name == "births":
        return ("both",), ("all",), now[name][None, None]
    if name == "anc_prevalence":
        return ("female",), MOTHERS_AGES, share_or_nan(total("infected_mothers"), total("mothers"))[:1, _MOTHERS]
    if name == "prevalence":
        return REPORTED_SEXES, REPORTED_AGES, share_or_nan(total("people_with_hiv"), total("population"))
    if name == "incidence":
        new = total("new_infections")
        return (
            REPORTED_SEXES,
            REPORTED_AGES,
            share_or_nan(new, total("population") - total("people_with_hiv") - new / 2),
        )
    return REPORTED_SEXES, REPORTED_AGES, total(name)
