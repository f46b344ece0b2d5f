"""Figures on a user's own matplotlib axes. Each returns its axes, and makes new ones if given none."""

from typing import Any

from matplotlib.axes import Axes

from hivproj.report.charts import demographic_panels as panels
from hivproj.report.charts.chart import Panel
from hivproj.report.charts.with_matplotlib import draw

__all__ = ["anc_against_population", "forecast_errors", "prevalence_by_age", "pyramid", "trend"]


def _drawn(panel: Panel, ax: Axes | None, legend: bool, **options: Any) -> Axes:
    if ax is None:
        import matplotlib.pyplot

        ax = matplotlib.pyplot.subplots()[1]
    draw(panel, ax)
    if legend:
        ax.legend(**options)
    return ax


def trend(
    result: Any,
    indicator: str = "prevalence",
    population: str | None = None,
    *,
    sex: str | None = None,
    age: str | None = None,
    ax: Axes | None = None,
    legend: bool = True,
) -> Axes:
    """One indicator over time, with its 95% band; by default for both sexes and the indicator's usual ages."""
    return _drawn(panels.trend(result, indicator, population, sex, age), ax, legend)


def pyramid(
    result: Any, year: float, population: str | None = None, *, ax: Axes | None = None, legend: bool = True
) -> Axes:
    """The population by sex, age and state of infection, in the means of the estimates: men left, women right."""
    return _drawn(panels.pyramid(result, year, population), ax, legend)


def prevalence_by_age(
    result: Any, population: str | None = None, *, sex: str = "both", ax: Axes | None = None, legend: bool = True
) -> Axes:
    """Median prevalence over time in each five-year group from 15-19 to 55-59."""
    return _drawn(panels.prevalence_by_age(result, population, sex), ax, legend, title="age", ncols=2)


def anc_against_population(
    result: Any, population: str | None = None, *, ax: Axes | None = None, legend: bool = True
) -> Axes:
    """Prevalence at ages 15-49 among pregnant women, all women and all men, with 95% bands."""
    return _drawn(panels.anc_against_population(result, population), ax, legend)


def forecast_errors(
    forecast: Any,
    population: str | None = None,
    *,
    year: float | None = None,
    ax: Axes | None = None,
    legend: bool = True,
) -> Axes:
    """Observed minus forecast prevalence by sex and age, in points, for one survey or averaged over all.

    For one `year`, thick and thin bars are the 50% and 95% intervals of the error over the draws.
    """
    return _drawn(panels.forecast_errors(forecast, population, year), ax, legend)
