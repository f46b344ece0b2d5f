"""The sections that several reports share."""

from typing import Any

import pandas as pd

from hivproj.report import trend_figures
from hivproj.report.page import Section

_BANDS = "Lines are medians, and bands are 95% intervals."
_TRENDS = {
    ("prevalence", "15-49"): ("Prevalence", "The share of adults aged 15-49 who have HIV."),
    ("incidence", "15-49"): ("Incidence", "New infections a year among uninfected adults aged 15-49."),
    ("population", "all"): ("Population", "People of all ages."),
    ("life_expectancy", "all"): (
        "Life expectancy",
        "At birth, in years, under the death rates of each period.",
    ),
}


def headline(estimates: pd.DataFrame, years: dict[str, int]) -> pd.DataFrame:
    """Adult prevalence and incidence in each population's year of `years`, as text."""
    rows = estimates[estimates.age == "15-49"]
    rows = rows[(rows.sex == "both") & (rows.year == rows.population.map(years))]
    table = pd.DataFrame({"population": list(years), "year": list(years.values())})
    for indicator, title, places in (
        ("prevalence", "prevalence 15-49", 1),
        ("incidence", "incidence a year", 2),
    ):
        text = {}
        for _, row in rows[rows.indicator == indicator].iterrows():
            middle, low, high = (f"{100 * row[q]:.{places}f}" for q in ("q50", "q2.5", "q97.5"))
            text[row.population] = f"{middle}%" + (f" ({low} to {high})" if row["q2.5"] < row["q97.5"] else "")
        if text:
            table[title] = table.population.map(text).fillna("")
    return table


def trends(
    estimates: pd.DataFrame, years: dict[str, int], last_data: float | None = None, most: int = 4
) -> list[Section]:
    """Figures of those indicators that the table has."""
    bands = _BANDS if (estimates["q2.5"] < estimates["q97.5"]).any() else ""
    sections = []
    for (indicator, age), (title, text) in list(_TRENDS.items())[:most]:
        if figure := trend_figures.over_time(estimates, indicator, age, last_data):
            sections.append(Section(title, [f"{text} {bands}", figure]))
        if indicator == "incidence" and (figure := trend_figures.by_age(estimates, indicator, years)):
            text = f"New infections a year among the uninfected of each age. {bands}"
            sections.append(Section("Incidence by sex and age", [text, figure]))
    return sections


def coverage(scores: dict[str, Any], prefix: str = "") -> pd.DataFrame:
    """Where the observations lie against each interval."""
    columns = {"below": "below", "coverage": "inside", "above": "above"}
    return pd.DataFrame(
        {"interval": f"{level}%"}
        | {title: f"{scores[f'{prefix}{key}_{level}']:.0%}" for key, title in columns.items()}
        | {"mean width, points": 100 * scores[f"{prefix}width_{level}"]}
        for level in (50, 80, 95)
    )
