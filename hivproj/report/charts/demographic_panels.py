"""A demographer's figures, each a panel of one population."""

from typing import Any

import numpy as np
import pandas as pd

from hivproj.analysis.pyramids import people_by_state
from hivproj.analysis.summaries.indicator_names import described
from hivproj.demography.ages import GROUPS, LABELS, STARTS, WIDTH
from hivproj.errors import InputError, choose
from hivproj.report.charts.chart import AGES, Area, Axis, Dots, Line, Mark, Panel, Rule, band, bars, grouped
from hivproj.report.charts.colours import COLOURS, GREY, SEX_COLOURS, SEX_NAMES
from hivproj.report.charts.fit_figures import middle_age

_STATE_COLOURS = (GREY, "#f2b134", "#e0701f", "#b02a1f", "#561414")
_AGE_COLOURS = ("#d9c21a", "#90d743", "#4ec36b", "#22a884", "#218e8d", "#2d718e", "#3a538b", "#472e7c", "#440154")


def _rows(result: Any, population: str | None, indicator: str) -> tuple[str, pd.DataFrame]:
    table = result if isinstance(result, pd.DataFrame) else result.estimates
    table = table[table.indicator == indicator]
    if table.empty:
        raise InputError(f"This figure needs the indicator {indicator}. Make the forecast or projection with it.")
    population = choose("population", population, table.population.unique())
    return population, table[table.population == population]


def trend(result: Any, indicator: str, population: str | None, sex: str | None, age: str | None) -> Panel:
    population, rows = _rows(result, population, indicator)
    about, sexes, ages = described(indicator), rows.sex.unique(), rows.age.unique()
    sex, age = choose("sex", sex or sexes[-1], sexes), choose("age", age or about.age_among(ages), ages)
    rows = rows[(rows.sex == sex) & (rows.age == age)]
    marks = band(rows.year, rows, SEX_COLOURS[sex], f"{SEX_NAMES[sex]}, {'all ages' if age == 'all' else age}")
    return Panel(population, marks, y=Axis(about.title, about.unit, from_zero=about.unit != "plain"))


def pyramid(result: Any, year: float, population: str | None) -> Panel:
    population, states = people_by_state(result, year, population)
    # The infected are drawn from the axis outward, where their numbers can be read.
    labels, order = list(states), [*range(1, len(states)), 0]
    ends = np.cumsum([states[labels[state]] for state in order], axis=0)
    ages, marks = np.column_stack([STARTS, STARTS + WIDTH]).ravel(), list[Mark]()
    for place, state in reversed(list(enumerate(order))):
        women, men = np.repeat(ends[place], 2, axis=1)
        marks.append(
            Area(np.append(women, -men[::-1]), np.append(ages, ages[::-1]), _STATE_COLOURS[state], labels[state])
        )
    marks.append(Rule(0, None, "#ffffff", width=0.8))
    x = Axis("men   |   women", "size", (-1.05 * ends.max(), 1.05 * ends.max()))
    return Panel(population, marks, x, Axis("age", limits=(0, WIDTH * GROUPS)))


def prevalence_by_age(result: Any, population: str | None, sex: str = "both") -> Panel:
    population, rows = _rows(result, population, "prevalence")
    ages = grouped(rows[rows.sex == choose("sex", sex, rows.sex.unique())], "age")
    looks = [(age, colour) for age, colour in zip(LABELS[3:12], _AGE_COLOURS, strict=True) if age in ages]
    return Panel(population, [Line(ages[age]["year"], ages[age]["q50"], colour, age) for age, colour in looks])


def anc_against_population(result: Any, population: str | None) -> Panel:
    marks = []
    for indicator, sex, colour, label in (
        ("anc_prevalence", "female", COLOURS[2], "pregnant women"),
        ("prevalence", "female", SEX_COLOURS["female"], "all women"),
        ("prevalence", "male", SEX_COLOURS["male"], "all men"),
    ):
        name, rows = _rows(result, population, indicator)
        series = rows[(rows.sex == sex) & (rows.age == "15-49")]
        marks += band(series.year.to_numpy(), series, colour, label)
    return Panel(name, marks)


def forecast_errors(forecast: Any, population: str | None, year: float | None = None) -> Panel:
    rows = forecast if isinstance(forecast, pd.DataFrame) else getattr(forecast, "predictions", None)
    if rows is None or not (rows.kind == "prevalence").any():
        raise InputError("This figure needs prevalence observations. Make the forecast with against=TABLE.")
    rows = rows[rows.kind == "prevalence"]
    population = choose("population", population, rows.population.unique())
    rows = rows[rows.population == population]
    if year is not None:
        rows = rows[rows.year == float(choose("survey year", f"{year:g}", [f"{y:g}" for y in rows.year.unique()]))]
    marks: list[Mark] = [Rule(None, 0, "#808080", width=0.8)]
    for sex, group in rows.groupby("sex"):
        colour = SEX_COLOURS[sex]
        x = group.age.map(middle_age) + {"female": -0.7, "male": 0.7}.get(sex, 0)
        mean = 100 * group.error.groupby(x).mean()
        joined = mean.index.to_numpy(), mean.to_numpy(), colour
        marks += [Line(*joined, SEX_NAMES[sex], width=1), Dots(*joined)]
        if rows.year.nunique() == 1:
            for ends, width in ((("true_q25", "true_q75"), 4), (("true_q2.5", "true_q97.5"), 1)):
                low, high = (100 * (group.observed - group[end]) for end in ends)
                marks.append(bars(x, low, high, colour, width, 0.5))
        else:
            marks.append(Dots(x.to_numpy(), 100 * group.error.to_numpy(), colour, opacity=0.3))
    return Panel(population, marks, AGES, Axis("error, points"))
