"""The figures of an annual report: a few indicators for a few groups in one year, and their changes since 2010."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from hivproj.analysis.summaries.estimates import Table, summarised
from hivproj.analysis.summaries.headline_layout import BASE_YEAR, CHANGES, FIGURES
from hivproj.demography.ages import Floats
from hivproj.engine import compute
from hivproj.study.model import Model
from hivproj.study.plan import Series


def _cells(series: Series) -> Iterator[Series]:
    for sex, age in FIGURES[series.indicator].groups.values():
        if sex in series.sexes and age in series.ages:
            draws = series.draws[series.sexes.index(sex), series.ages.index(age)]
            yield series._replace(sexes=[sex], ages=[age], draws=draws[None, None])


def headline_draws(model: Model, theta: Floats, population: str, year: int, names: Sequence[str]) -> list[Series]:
    """One series for each figure that the indicators in `names` give. A change is taken within each draw."""
    years = [BASE_YEAR, year] if model.first_year(population) <= BASE_YEAR < year else [year]
    every = model.indicators(theta, population, years, [name for name in FIGURES if name in names])
    figures, at_base = list[Series](), dict[str, Floats]()
    for series in every:
        if series.year != year:
            at_base[series.indicator] = series.draws
            continue
        figures += _cells(series)
        if series.indicator in CHANGES and series.indicator in at_base:
            with np.errstate(divide="ignore", invalid="ignore"):
                change = series.draws / at_base[series.indicator] - 1
            figures += _cells(series._replace(indicator=CHANGES[series.indicator], draws=change))
    return sorted(figures, key=lambda figure: list(FIGURES).index(figure.indicator))


@compute.one_blas_thread
def headline_figures(model: Model, theta: Floats, years: Mapping[str, int], names: Sequence[str]) -> pd.DataFrame:
    """As the table of estimates, for each population in its year."""
    if not FIGURES.keys() & names:
        return pd.DataFrame(columns=Table.COLUMNS)

    def figures(model: Model, theta: Floats, population: str) -> list[Series]:
        return headline_draws(model, theta, population, years[population], names)

    frames = [summarised(model, theta, population, figures) for population in model.total_first(years)]
    return pd.concat(frames, ignore_index=True)
