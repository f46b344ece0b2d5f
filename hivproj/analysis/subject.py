"""One population of a run, a forecast or a projection, for the tools that look inside the cohort-component model."""

from typing import Any, NamedTuple

import numpy as np

from hivproj import compute
from hivproj.analysis.forecasting import Forecast
from hivproj.demography.ages import Floats, locate
from hivproj.errors import InputError, suggest
from hivproj.models.ccmpp.epidemic import Inputs
from hivproj.models.ccmpp.leslie import PeriodRates, period_rates
from hivproj.study.ccmpp.model import Ccmpp
from hivproj.study.schema import LAST_YEAR


def choose(what: str, given: str | None, known: Any) -> str:
    """The name given, which may be left out where there is only one."""
    known = list(known)
    if given is None and len(known) == 1:
        return known[0]
    if given not in known:
        problem = f"Name the {what}." if given is None else f"There is no {what} {given!r}."
        raise InputError(f"{problem} {suggest(given or '', known)}")
    return str(given)


class Subject(NamedTuple):
    model: Ccmpp
    population: str
    draws: Floats  # [draw, d], as the model's pure functions take them
    year: float

    @classmethod
    def of(cls, result: Any, population: str | None, year: float) -> "Subject":
        source = result.run if isinstance(result, Forecast) else result
        model = getattr(getattr(source, "study", None), "_model", None)
        if not isinstance(model, Ccmpp):
            raise InputError("This needs a run, forecast or projection of the model ccmpp. Give one of those.")
        population = choose("population", population, model.populations)
        if not model.base_years[population] <= year <= LAST_YEAR:
            raise InputError(f"The year is {year}. Choose one from {model.base_years[population]:g} to {LAST_YEAR}.")
        return cls(model, population, source.draws, year)

    @property
    def central(self) -> Floats:
        """[1, d]: the mean of the draws."""
        return self.draws.mean(axis=0, keepdims=True)

    @property
    def period(self) -> tuple[int, float]:
        """The period that holds the year, and how much of it has passed."""
        period, passed = locate(self.year, self.model.base_years[self.population])
        return int(period), float(passed)

    def inputs(self, theta: Floats) -> tuple[Floats, Inputs]:
        """The arguments of the model's pure functions, reaching past the year."""
        # Rounded up, so that most years and populations share one compilation.
        periods = 8 * ((self.period[0] + 1) // 8 + 1)
        return self.model.for_population(theta, self.population, periods)

    def rates(self, theta: Floats) -> PeriodRates:
        return compute.call(period_rates, *self.inputs(theta), np.array(self.period[0]))
