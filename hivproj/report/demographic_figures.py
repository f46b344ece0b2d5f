"""A demographer's figures, each of one population on one pair of axes."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from hivproj.analysis.population_year import population_of
from hivproj.demography.ages import GROUPS, LABELS, STARTS, WIDTH
from hivproj.errors import InputError, choose
from hivproj.report.fit_figures import middle_age
from hivproj.report.style import COLOURS, GREY, SEX_COLOURS, SEX_NAMES, band, per_cent
from hivproj.study.abilities import DrawsPyramids

_STATE_COLOURS = (GREY, "#f2b134", "#e0701f", "#b02a1f", "#561414")


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot

    return matplotlib.pyplot.subplots()[1]


def _rows(result: Any, population: str | None, indicator: str) -> pd.DataFrame:
    table = result if isinstance(result, pd.DataFrame) else result.estimates
    table = table[table.indicator == indicator]
    if table.empty:
        raise InputError(f"This figure needs the indicator {indicator}. Make the forecast or projection with it.")
    return table[table.population == choose("population", population, table.population.unique())]


def pyramid(
    result: Any, year: float, population: str | None = None, *, ax: Axes | None = None, legend: bool = True
) -> Axes:
    """The population by sex, age and state of infection, at the mean of the parameters: men left, women right."""
    model, population, _, central = population_of(result, DrawsPyramids, population, year)
    ax, states = _axes(ax), model.pyramid(central, population, year)
    # The infected are drawn from the axis outward, where their numbers can be read.
    labels, order = list(states), [*range(1, len(states)), 0]
    ends = np.cumsum([states[labels[state]] for state in order], axis=0)
    for place, state in reversed(list(enumerate(order))):
        women, men = np.repeat(ends[place], 2, axis=1)
        ages = np.column_stack([STARTS, STARTS + WIDTH]).ravel()
        ax.fill_betweenx(ages, -men, women, color=_STATE_COLOURS[state], linewidth=0, label=labels[state])
    ax.axvline(0, color="white", linewidth=0.8)
    ax.xaxis.set_major_formatter(lambda value, _: EngFormatter(sep="")(abs(value)))
    ax.set(xlabel="men   |   women", ylabel="age", xlim=1.05 * ends.max() * np.array([-1, 1]), ylim=(0, WIDTH * GROUPS))
    if legend:
        ax.legend()
    return ax


def prevalence_by_age(
    result: Any, population: str | None = None, *, sex: str = "both", ax: Axes | None = None, legend: bool = True
) -> Axes:
    """Median prevalence over time in each five-year group from 15-19 to 55-59."""
    ax, rows = _axes(ax), _rows(result, population, "prevalence")
    rows = rows[rows.sex == choose("sex", sex, rows.sex.unique())]
    ages = LABELS[3:12]
    for age, colour in zip(ages, matplotlib.colormaps["viridis"](np.linspace(0.95, 0, len(ages))), strict=True):
        series = rows[rows.age == age]
        ax.plot(series.year.to_numpy(), series["q50"].to_numpy(), color=colour, linewidth=1.3, label=age)
    per_cent(ax)
    if legend:
        ax.legend(title="age", ncols=2)
    return ax


def anc_against_population(
    result: Any, population: str | None = None, *, ax: Axes | None = None, legend: bool = True
) -> Axes:
    """Prevalence at ages 15-49 among pregnant women, all women and all men, with 95% bands."""
    ax = _axes(ax)
    for indicator, sex, colour, label in (
        ("anc_prevalence", "female", COLOURS[2], "pregnant women"),
        ("prevalence", "female", SEX_COLOURS["female"], "all women"),
        ("prevalence", "male", SEX_COLOURS["male"], "all men"),
    ):
        rows = _rows(result, population, indicator)
        series = rows[(rows.sex == sex) & (rows.age == "15-49")]
        band(ax, series.year.to_numpy(), series, colour, label)
    per_cent(ax)
    if legend:
        ax.legend()
    return ax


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
    rows = forecast if isinstance(forecast, pd.DataFrame) else getattr(forecast, "predictions", None)
    if rows is None or not (rows.kind == "prevalence").any():
        raise InputError("This figure needs prevalence observations. Make the forecast with against=TABLE.")
    rows = rows[rows.kind == "prevalence"]
    rows = rows[rows.population == choose("population", population, rows.population.unique())]
    if year is not None:
        rows = rows[rows.year == float(choose("survey year", f"{year:g}", [f"{y:g}" for y in rows.year.unique()]))]
    ax = _axes(ax)
    ax.axhline(0, color="grey", linewidth=0.8)
    for sex, group in rows.groupby("sex"):
        colour = SEX_COLOURS[sex]
        x = group.age.map(middle_age) + {"female": -0.7, "male": 0.7}.get(sex, 0)
        mean = 100 * group.error.groupby(x).mean()
        ax.plot(mean.index, mean.to_numpy(), "o-", color=colour, markersize=3, linewidth=1, label=SEX_NAMES[sex])
        if rows.year.nunique() == 1:
            for ends, width in ((("true_q25", "true_q75"), 4), (("true_q2.5", "true_q97.5"), 1)):
                low, high = (100 * (group.observed - group[end]) for end in ends)
                ax.vlines(x, low, high, color=colour, linewidth=width, alpha=0.5)
        else:
            ax.plot(x, 100 * group.error, ".", color=colour, alpha=0.3)
    ax.set(xlabel="age", ylabel="error, points")
    if legend:
        ax.legend()
    return ax
