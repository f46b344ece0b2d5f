"""One population in one year of a run, a forecast or a projection, for the tools that look inside a model."""

from typing import Any, NamedTuple

from hivproj.analysis.forecasting import Forecast
from hivproj.demography.ages import Floats
from hivproj.errors import InputError, choose
from hivproj.io.schema import LAST_YEAR
from hivproj.study.abilities import require
from hivproj.study.study import Study, model_of


class Chosen(NamedTuple):
    model: Any  # with the ability that was asked for
    population: str
    draws: Floats  # [draw, d]


def population_of(result: Any, ability: type, population: str | None, year: float) -> Chosen:
    source = result.run if isinstance(result, Forecast) else result
    if not isinstance(getattr(source, "study", None), Study):
        raise InputError("This needs a run, a forecast or a projection. Give one of those.")
    model: Any = require(model_of(source.study), ability)
    population = choose("population", population, model.populations)
    if not (first := model.first_moment(population)) <= year <= LAST_YEAR:
        raise InputError(f"The year is {year}. Choose one from {first:g} to {LAST_YEAR}.")
    return Chosen(model, population, source.draws)
