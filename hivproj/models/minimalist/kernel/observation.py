"""The likelihood of the minimalist model. Every observed proportion is a ratio of two sums over its projection."""

from typing import Any, NamedTuple

from jax import Array

from hivproj.engine.numerics import Tensor, ratio, risk, take
from hivproj.engine.parameter_map import ParameterMap
from hivproj.models.likelihoods.bounds import Bounds
from hivproj.models.likelihoods.counts import Counts, log_probability
from hivproj.models.minimalist.kernel.projection import Schedules, Year, project


class Readings(NamedTuple):
    """Weights on the flattened [sex, age] of each year, for each row and then each bound. None stands for zeros."""

    infections: Tensor  # [year, reading, cell], which gives the infected, or else the new infections
    uninfected: Tensor | None
    susceptible: Tensor | None
    follow_up: Tensor  # [reading, 1], in years, for incidence; otherwise 0


class Data(NamedTuple):
    parameters: ParameterMap
    schedules: Schedules
    years: Tensor  # [year]
    readings: Readings
    counts: Counts
    bounds: Bounds


def _evaluate(theta: Array, data: Data) -> tuple[Array, Array]:
    """The proportions [reading, draws], and the log-likelihoods [row, draws]."""
    values, readings = data.parameters.unpack(theta), data.readings

    def read(year: Year, index: Array) -> tuple[Any, Any]:
        def total(weights: Array | None, people: Array) -> Array | float:
            return 0.0 if weights is None else take(weights, index) @ people.reshape(-1, theta.shape[1])

        uninfected = total(readings.uninfected, year.uninfected) + total(readings.susceptible, year.susceptible)
        return total(readings.infections, year.infections), uninfected

    cases, others = (each.sum(axis=0) for each in project(values, data.schedules, data.years, read))
    cohort = readings.follow_up > 0
    # The person-years of a cohort are the uninfected at the start of the year, less half of the new infections.
    share = ratio(cases, others + (1 - 1.5 * cohort) * cases)
    share = cohort * risk(share * readings.follow_up) + ~cohort * share
    return share, log_probability(share[: len(data.counts.weight)], data.counts, values.get("concentration"))


def by_row(theta: Array, data: Data) -> tuple[Array, Array]:
    share, terms = _evaluate(theta, data)
    return share[: len(terms)], terms


def log_likelihood(theta: Array, data: Data) -> Array:
    """[d] -> [], or [d, draws] -> [draws]."""
    share, terms = _evaluate(theta.reshape(len(theta), -1), data)
    return (terms.sum(axis=0) + data.bounds.log_indicator(share[None, len(terms) :])).reshape(theta.shape[1:])
