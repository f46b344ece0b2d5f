"""PMTCT, vertical transmission, and children's infections by their source: the stacked bar."""

from collections.abc import Mapping
from itertools import product

import pandas as pd

from hivproj.analysis.summaries.indicator_names import CHILD_SOURCES, INDICATORS, MOTHERS, with_interval
from hivproj.report.charts.chart import Area, Axis, Figure, Panel, grouped, stacked_bars
from hivproj.report.charts.colours import COLOURS
from hivproj.report.pages.page import Folded, Section

_FIGURES = {
    ("people_with_hiv", "0-14"): "Children with HIV",
    ("new_infections", "0-14"): "Children's new infections",
    ("hiv_deaths", "0-14"): "Children's AIDS-related deaths",
    ("coverage", "0-14"): "Children's ART coverage",
    **{(name, about.age): about.title for name, about in INDICATORS.items() if name.startswith(("pmtct", "vertical"))},
}
_LOOKS = list(product([True, False], zip(MOTHERS.values(), COLOURS, strict=False)))
_YEARS_SHOWN = 15


def _stacked(name: str, sources: pd.DataFrame) -> Panel:
    means = sources.pivot(index="year", columns="indicator", values="mean")[-_YEARS_SHOWN:]
    outlines = stacked_bars(means.index.to_numpy(), means[list(CHILD_SOURCES)].to_numpy().T)
    marks = [
        Area(*outline, colour, title) if in_pregnancy else Area(*outline, colour, opacity=0.45)
        for outline, (in_pregnancy, (title, colour)) in zip(outlines, _LOOKS, strict=True)
    ]
    return Panel(name, marks, y=Axis(unit="count", from_zero=True))


def _table(estimates: pd.DataFrame, years: Mapping[str, int], titles: Mapping[tuple[str, str], str]) -> pd.DataFrame:
    rows = estimates[estimates.year == estimates.population.map(years)]
    cells = grouped(
        rows[(rows.sex == "both") | rows.indicator.str.startswith("pmtct")], "population", "indicator", "age"
    )
    table = {
        f"{name}, {year}": [with_interval(key[0], cells[name, *key]) if (name, *key) in cells else "" for key in titles]
        for name, year in years.items()
    }
    return pd.DataFrame({"": list(titles.values()), **table})


def children(estimates: pd.DataFrame, years: Mapping[str, int]) -> list[Section]:
    """Nothing, for a model without PMTCT. Each population is shown up to its year of `years`."""
    estimates = estimates[estimates.age.isin(["0-14", "15-49"]) & (estimates.year <= estimates.population.map(years))]
    sources = estimates[estimates.indicator.isin(CHILD_SOURCES)]
    if sources.indicator.nunique() < len(CHILD_SOURCES) or not sources["mean"].any():
        return []
    bars = Figure([_stacked(str(name), rows) for name, rows in sources.groupby("population", sort=False)], large=True)
    by_source = {(name, "0-14"): title.capitalize().replace("art", "ART") for name, title in CHILD_SOURCES.items()}
    text = (
        "PMTCT is the prevention of mother-to-child transmission. The bars divide each year's vertical infections by "
        "what the mother had. The solid parts are infections by the time of birth, and the pale parts those from "
        "breastfeeding. They are means over the draws, so that they add up."
    )
    folded = Folded("The last year's infections by source", _table(sources, years, by_source))
    return [Section("Children and PMTCT", [_table(estimates, years, _FIGURES), text, bars, folded])]
