"""The table of indicators with their intervals."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.errors import InputError, suggest
from hivproj.io.schema import LAST_YEAR
from hivproj.study.model import Model, Series

QUANTILES = {"q2.5": 0.025, "q10": 0.1, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q90": 0.9, "q97.5": 0.975}
KEYS = ["population", "year", "indicator", "sex", "age"]


def statistics(draws: Floats) -> Floats:
    """[..., draw] -> [..., the mean and QUANTILES]; as `np.quantile`, but a full sort is three times as fast."""
    ranked = np.sort(draws, axis=-1)
    position = np.array(list(QUANTILES.values())) * (draws.shape[-1] - 1)
    below, above = ranked[..., np.floor(position).astype(int)], ranked[..., np.ceil(position).astype(int)]
    with np.errstate(invalid="ignore"):
        return np.concatenate([ranked.mean(axis=-1, keepdims=True), below + position % 1 * (above - below)], axis=-1)


def choose_indicators(model: Model, names: Sequence[str] | None) -> Sequence[str]:
    names = [names] if isinstance(names, str) else names
    for name in names or ():
        if name not in model.indicator_names:
            raise InputError(f"This model has no indicator {name!r}. {suggest(name, model.indicator_names)}")
    return list(dict.fromkeys(names or model.indicator_names))


def check_until(model: Model, until: int) -> None:
    first = max(model.first_year(population) for population in model.populations)
    if not first <= until <= LAST_YEAR:
        raise InputError(f"The last year is {until}. Choose one from {first} to {LAST_YEAR}.")


def tabulate(population: str, series: Iterable[Series]) -> pd.DataFrame:
    """One row for each year, indicator, sex and age. Undefined values, such as a rate among nobody, have none."""
    labels, numbers = [], []
    for year, indicator, sexes, ages, draws in series:
        labels += [(population, year, indicator, sex, age) for sex in sexes for age in ages]
        numbers.append(statistics(draws).reshape(len(sexes) * len(ages), -1))
    values = np.concatenate(numbers)
    table = pd.concat([pd.DataFrame(labels, columns=KEYS), pd.DataFrame(values, columns=["mean", *QUANTILES])], axis=1)
    return table[np.isfinite(values).all(axis=1)]


@compute.one_blas_thread
def estimate(model: Model, theta: Floats, until: int, names: Sequence[str]) -> pd.DataFrame:
    """The named indicators of every population, from its first year to `until`."""

    def of(population: str) -> pd.DataFrame:
        years = range(model.first_year(population), max(until, model.first_year(population)) + 1)
        return tabulate(population, model.indicators(theta, population, years, names))

    return pd.concat(compute.in_threads(of, model.populations), ignore_index=True)
