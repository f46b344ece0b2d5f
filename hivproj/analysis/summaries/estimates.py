"""The table of indicators with their intervals."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from hivproj.analysis.summaries.draw_blocks import blocks
from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.errors import InputError, suggest
from hivproj.study.model import Model
from hivproj.study.plan import Series

QUANTILES = {"q2.5": 0.025, "q10": 0.1, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q90": 0.9, "q97.5": 0.975}
KEYS = ["population", "year", "indicator", "sex", "age"]


def statistics(draws: Floats, among: int | None = None) -> Floats:
    """[..., draw] -> [..., the mean and QUANTILES]; as `np.quantile`, but a full sort is three times as fast.

    A sample's quantiles lie a little inward, and a small one's more so. For draws that are a sample `among` more,
    the positions move out to those with the same expected values as in the whole, by Blom's (i - 3/8) / (n + 1/4).
    """
    ranked, count, levels = np.sort(draws, axis=-1), draws.shape[-1], np.array(list(QUANTILES.values()))
    outward = 0 if among is None else 5 / 8 * (among - count) / (among + 1 / 4)
    position = np.clip(levels * (count - 1) + (2 * levels - 1) * outward, 0, count - 1)
    below, above = ranked[..., np.floor(position).astype(int)], ranked[..., np.ceil(position).astype(int)]
    with np.errstate(invalid="ignore"):
        return np.concatenate([ranked.mean(axis=-1, keepdims=True), below + position % 1 * (above - below)], axis=-1)


def choose_indicators(model: Model, names: Sequence[str] | None) -> Sequence[str]:
    names = [names] if isinstance(names, str) else names
    for name in names or ():
        if name not in model.indicator_names:
            raise InputError(f"This model has no indicator {name!r}. {suggest(name, model.indicator_names)}")
    return list(dict.fromkeys(names or model.indicator_names))


class Table:
    """One population's statistics, averaged over blocks of its `draws`. That is exact for means, and for one block."""

    COLUMNS = (*KEYS, "mean", *QUANTILES)

    def __init__(self, population: str, draws: int) -> None:
        self.population, self.draws, self.added = population, draws, 0
        self.labels: list[tuple[str, int, str, str, str]] = []
        self.values: Floats = np.empty(0)

    def add(self, series: Iterable[Series], size: int) -> None:
        """The same series for each block, of which the first `size` draws count."""
        numbers = []
        for year, indicator, sexes, ages, draws in series:
            if not self.added:
                self.labels += [(self.population, year, indicator, sex, age) for sex in sexes for age in ages]
            numbers.append(statistics(draws[..., :size], self.draws).reshape(len(sexes) * len(ages), -1))
        values, self.added = np.concatenate(numbers), self.added + size
        with np.errstate(invalid="ignore"):
            self.values = self.values + size / self.added * (values - self.values) if self.added > size else values

    def frame(self) -> pd.DataFrame:
        """One row for each year, indicator, sex and age. Undefined values, such as a rate among nobody, have none."""
        parts = pd.DataFrame(self.labels, columns=KEYS), pd.DataFrame(self.values, columns=["mean", *QUANTILES])
        return pd.concat(parts, axis=1)[np.isfinite(self.values).all(axis=1)]


def summarised(
    model: Model, theta: Floats, population: str, series_of: Callable[[Model, Floats, str], Iterable[Series]]
) -> pd.DataFrame:
    """The statistics of the series that a function gives for each block of the draws."""
    table = Table(population, len(theta))
    for block in blocks(model, theta):
        table.add(series_of(block.model, block.theta, population), block.size)
    return table.frame()


def estimate(model: Model, theta: Floats, until: int, names: Sequence[str]) -> pd.DataFrame:
    """The named indicators of every population, from its first year to `until`."""
    firsts = {population: model.first_year(population) for population in model.populations}
    years = {name: range(first, max(until, first) + 1) for name, first in firsts.items()}
    return estimate_in(model, theta, years, names)


@compute.one_blas_thread
def estimate_in(model: Model, theta: Floats, years: Mapping[str, Sequence[int]], names: Sequence[str]) -> pd.DataFrame:
    """The named indicators of some populations, each in its own years."""

    def indicators(model: Model, theta: Floats, population: str) -> Iterable[Series]:
        return model.indicators(theta, population, years[population], names)

    frames = compute.in_threads(lambda population: summarised(model, theta, population, indicators), years)
    return pd.concat(frames, ignore_index=True)
