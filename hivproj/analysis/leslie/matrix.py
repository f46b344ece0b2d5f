"""The Leslie matrix of a period, and the stable population that it leads to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hivproj.analysis.population_year import Chosen, population_of
from hivproj.analysis.summaries.estimates import QUANTILES, statistics
from hivproj.demography.ages import LABELS, SEXES, WIDTH, Floats
from hivproj.engine import compute
from hivproj.models.ccmpp.kernel.leslie import SIZE, PeriodRates, leslie_matrices
from hivproj.models.ccmpp.parameters import STATES
from hivproj.study.abilities import HasLeslieMatrix

CELLS = pd.MultiIndex.from_product([SEXES, STATES, LABELS], names=["sex", "state", "age"])
_MOST_DRAWS, _PIECE = 1000, 25
_NOBODY = 1e-100  # the weight of a draw in an empty cell
_SQUARINGS = 10  # 1,024 periods, after which only the dominant eigenvalue is left
_TOLERANCE = 0.01


def rates_in(chosen: Chosen, year: float) -> tuple[float, PeriodRates]:
    """The start of the period that holds a year, and its rates in evenly spaced draws."""
    return chosen.model.rates_in(chosen.draws[:: -(-len(chosen.draws) // _MOST_DRAWS)], chosen.population, year)


def _in_pieces(function: Callable[[PeriodRates], Floats], rates: PeriodRates) -> list[Floats]:
    pieces = [PeriodRates(*(x[first : first + _PIECE] for x in rates)) for first in range(0, len(rates.start), _PIECE)]
    return compute.one_blas_thread(compute.in_threads)(function, pieces)


def _mean_matrix(rates: PeriodRates) -> Floats:
    """Each column's draws are weighted by the people in its cell, so that it projects the mean population exactly."""

    def sums(rates: PeriodRates) -> Floats:
        return (leslie_matrices(rates) * (rates.start.reshape(-1, 1, SIZE) + _NOBODY)).sum(axis=0)

    return sum(_in_pieces(sums, rates)) / (rates.start.reshape(-1, SIZE) + _NOBODY).sum(axis=0)


def _stable(rates: PeriodRates) -> Floats:
    """[draw, 2 + 2 SIZE]: the growth rate, the years to stability, the structure and the reproductive values."""
    power = matrices = leslie_matrices(rates)
    for _ in range(_SQUARINGS):
        power = power @ power
        power /= power.sum(axis=(1, 2), keepdims=True)
    structure, values = power.sum(axis=2), power.sum(axis=1)
    growth = np.log((matrices @ structure[..., None]).sum(axis=(1, 2))) / WIDTH

    shares, years = rates.start.reshape(-1, SIZE), np.zeros(len(matrices))
    for period in range(2**_SQUARINGS):
        shares = shares / shares.sum(axis=1, keepdims=True)
        distance = abs(shares - structure).sum(axis=1) / 2
        years[distance >= _TOLERANCE] = WIDTH * (period + 1)
        if distance.max() < _TOLERANCE / 10:
            break
        shares = (matrices @ shares[..., None])[..., 0]
    return np.column_stack([growth, years, structure, values / values[:, :1]])


@dataclass(frozen=True, eq=False, repr=False)
class Leslie:
    """One period of one population. Cells are labelled by `sex`, `state` (years infected) and `age`.

    Attributes:
        start: the year in which the period starts.
        matrix: a mean over the draws, such that `matrix @ population` is the population five years later.
        population: the mean counts at the start.
    """

    start: float
    matrix: pd.DataFrame
    population: pd.Series
    _rates: PeriodRates

    @cached_property
    def _statistics(self) -> pd.DataFrame:
        values = np.concatenate(_in_pieces(_stable, self._rates))
        return pd.DataFrame(statistics(np.ascontiguousarray(values.T)), columns=["mean", *QUANTILES])

    @property
    def growth_rate(self) -> pd.Series:
        """The stable growth rate per year, log(dominant eigenvalue) / 5: its mean and quantiles over the draws."""
        return self._statistics.iloc[0].rename("growth_rate")

    @property
    def time_to_stability(self) -> pd.Series:
        """Years under these rates until less than 1% of people are out of place for the stable structure."""
        return self._statistics.iloc[1].rename("time_to_stability")

    @property
    def stable_structure(self) -> pd.DataFrame:
        """Each cell's share of the stable population: the dominant right eigenvector."""
        return self._statistics.iloc[2 : 2 + SIZE].set_axis(CELLS)

    @property
    def reproductive_values(self) -> pd.DataFrame:
        """The dominant left eigenvector, with an uninfected girl aged 0-4 as 1. Births are counted to women."""
        return self._statistics.iloc[2 + SIZE :].set_axis(CELLS)


def leslie(result: Any, year: float, population: str | None = None) -> Leslie:
    """The Leslie matrix of the period that holds `year`, from a run, a forecast or a projection.

    Migration, and incidence that depends on prevalence, enter at the rates that they have in that period.
    Means and intervals come from up to 1,000 of the draws.
    """
    start, rates = rates_in(population_of(result, HasLeslieMatrix, population, year), year)
    matrix = pd.DataFrame(_mean_matrix(rates), CELLS, CELLS)
    return Leslie(start, matrix, pd.Series(rates.start.mean(axis=0).ravel(), CELLS), rates)
